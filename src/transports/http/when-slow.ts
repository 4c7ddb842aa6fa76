// Nearly every request is over within a millisecond, and a timer of its own would be a good part of its cost.

const stepMs = 50;

interface SlowTask {
  run: (() => void) | undefined;
}

let recent: SlowTask[] = [];
let earlier: SlowTask[] = [];

function step(): void {
  const due = earlier;
  earlier = recent;
  recent = [];
  if (earlier.length > 0) setTimeout(step, stepMs).unref();
  for (const { run } of due) run?.();
}

/** Calls `run` in 50 to 100 ms, unless the returned function is called first. All callers share one timer. */
export function whenSlow(run: () => void): () => void {
  if (recent.length === 0 && earlier.length === 0) setTimeout(step, stepMs).unref();
  const task: SlowTask = { run };
  recent.push(task);
  return () => {
    task.run = undefined;
  };
}
