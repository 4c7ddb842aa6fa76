import { limits } from "../../config/limits.ts";
import { serveCalls } from "../../store/threads.ts";
import { type JsonTask, runJsonTask } from "./json-tasks.ts";

serveCalls((task: JsonTask) => runJsonTask(task, limits.editSteps));
