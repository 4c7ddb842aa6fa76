import type { VNode } from "preact";
import { Command } from "../parts/command.tsx";
import { Dialog } from "../parts/dialog.tsx";

/** A token or secret that was just issued, and cannot be shown again. */
export interface Secret {
  readonly title: string;
  readonly values: Readonly<Record<string, string | undefined>>;
}

export function SecretDialog({ secret: { title, values }, onClose }: { secret: Secret; onClose(): void }): VNode {
  return (
    <Dialog title={title} onClose={onClose}>
      <p class="quiet">Copy what you need now; this page will not show it again.</p>
      {Object.entries(values).map(
        ([label, value]) =>
          value && (
            <div key={label} class="field">
              <b>{label}</b>
              <Command line={value} secret />
            </div>
          ),
      )}
      <footer>
        <button type="button" class="primary" onClick={onClose}>
          Done
        </button>
      </footer>
    </Dialog>
  );
}
