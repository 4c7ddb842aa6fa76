import { queueAckBatch, queueDequeueBatch, queueExtendBatch, queueWatchBatch } from "./batches.ts";
import { queueDeadDelete, queueDeadList, queueDeadRequeue } from "./dead-letters.ts";
import { queueList, queueStats } from "./depths.ts";
import { queueDequeue } from "./dequeue.ts";
import { queueEnqueue, queueEnqueueBatch, queueWriteStream } from "./enqueue.ts";
import { queueCancel, queueJob, queueJobs } from "./jobs.ts";
import { queueConfigure, queuePause, queueResume } from "./policy.ts";
import { queuePurge } from "./purge.ts";
import { queueSchedule, queueScheduleList, queueScheduleRemove } from "./schedules.ts";
import { queueAck, queueDefer, queueExtend, queueNack } from "./settle.ts";
import { queueSubscribe, queueUnsubscribe, queueWatch } from "./watch.ts";

export const queueOperations = [
  queueEnqueue,
  queueDequeue,
  queueAck,
  queueNack,
  queueDefer,
  queueExtend,
  queueStats,
  queueList,
  queueWatch,
  queueSubscribe,
  queueUnsubscribe,
  queueDeadList,
  queueDeadRequeue,
  queueDeadDelete,
  queuePurge,
  queueEnqueueBatch,
  queueDequeueBatch,
  queueAckBatch,
  queueExtendBatch,
  queueWatchBatch,
  queueJob,
  queueJobs,
  queueCancel,
  queueConfigure,
  queuePause,
  queueResume,
  queueSchedule,
  queueScheduleList,
  queueScheduleRemove,
  ...queueWriteStream,
] as const;
