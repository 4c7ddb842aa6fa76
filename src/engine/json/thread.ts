import { limits } from "../../config/limits.ts";
import { serveCalls } from "../../lib/worker-rpc.ts";
import { type JsonJob, runJob } from "./jobs.ts";

serveCalls((job: JsonJob) => runJob(job, limits.editSteps));
