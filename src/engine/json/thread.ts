import { limits } from "../../config/limits.ts";
import { serveCalls } from "../../store/threads.ts";
import { type JsonJob, runJob } from "./jobs.ts";

serveCalls((job: JsonJob) => runJob(job, limits.editSteps));
