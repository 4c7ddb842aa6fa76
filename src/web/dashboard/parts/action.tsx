import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../lib/errors.ts";
import { sentence } from "../format.ts";
import { refresh } from "../live.ts";
import { Dialog } from "./dialog.tsx";
import { Notice } from "./notice.tsx";

interface ActionProps {
  run(): Promise<unknown>;
  children: ComponentChildren;
}

/** A button for an action that needs no confirmation. It shows a message only if the action fails. */
export function Action({ run, children }: ActionProps): VNode {
  const [problem, setProblem] = useState<string>();
  const [isBusy, setBusy] = useState(false);
  const dismiss = (): void => setProblem(undefined);
  const press = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    await run().catch((error) => setProblem(messageOf(error)));
    setBusy(false);
    refresh();
  };
  return (
    <>
      <button type="button" aria-busy={isBusy} onClick={press}>
        {children}
      </button>
      {problem && (
        <Dialog title="That did not work" onClose={dismiss}>
          <Notice tone="bad">{sentence(problem)}</Notice>
          <footer>
            <button type="button" onClick={dismiss}>
              Close
            </button>
          </footer>
        </Dialog>
      )}
    </>
  );
}

interface DownloadProps {
  fileName: string;
  /** Runs an operation that offers a one-time URL. */
  offer(): Promise<{ download_url?: string }>;
}

export function Download({ fileName, offer }: DownloadProps): VNode {
  const run = async (): Promise<void> => {
    const { download_url } = await offer();
    if (!download_url) throw new Error("it has been deleted meanwhile");
    Object.assign(document.createElement("a"), { href: download_url, download: fileName }).click();
  };
  return <Action run={run}>Download</Action>;
}
