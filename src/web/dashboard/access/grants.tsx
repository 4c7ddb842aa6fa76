import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Permission } from "../../../access/principal.ts";
import { Icon } from "../parts/icon.tsx";

export type GrantsByNamespace = Record<string, Permission>;

const labels: Record<Permission, string> = {
  read_write: "read and write",
  manage: "read, write and break locks",
  read: "read",
  write: "write",
  none: "nothing",
};

export function GrantTags({ grants }: { grants: GrantsByNamespace }): VNode {
  const { "*": rest = "none", ...named } = grants;
  const entries = Object.entries(named);
  return (
    <span class="tags">
      {entries.map(([namespace, permission]) => (
        <span key={namespace} class="tag">
          <b>{namespace}:</b> {labels[permission]}
        </span>
      ))}
      {(rest !== "none" || entries.length === 0) && (
        <span class="tag">
          <b>{entries.length > 0 ? "all others" : "all shared"}:</b> {labels[rest]}
        </span>
      )}
    </span>
  );
}

interface PermissionChoiceProps {
  name: string;
  label: string;
  /** Shown until the user chooses. */
  initial: Permission;
}

function PermissionChoice({ name, label, initial }: PermissionChoiceProps): VNode {
  const [chosen = initial, choose] = useState<string | undefined>(undefined);
  return (
    <select name={name} aria-label={label} value={chosen} onChange={({ currentTarget }) => choose(currentTarget.value)}>
      {Object.entries(labels).map(([permission, word]) => (
        <option key={permission} value={permission}>
          {word}
        </option>
      ))}
    </select>
  );
}

/** The part of a form that `grantsOf` reads. Without `grants` it is for a new agent, which gets all or else only what is named. */
export function GrantFields({ grants }: { grants?: GrantsByNamespace | undefined }): VNode {
  const { "*": rest = "none", ...named } = grants ?? {};
  const [rows, setRows] = useState(
    Object.entries(named).map(([namespace, permission], id) => ({ id, namespace, permission })),
  );
  const add = (): void =>
    setRows([...rows, { id: (rows.at(-1)?.id ?? 0) + 1, namespace: "", permission: "read_write" }]);
  return (
    <fieldset class="field grants">
      <legend>Shared namespaces</legend>
      {rows.map(({ id, namespace, permission }) => (
        <div key={id}>
          <input
            name={`namespace ${id}`}
            aria-label="Namespace"
            placeholder="Namespace"
            defaultValue={namespace}
            autocapitalize="off"
            required
          />
          <PermissionChoice name={`permission ${id}`} label="Permission" initial={permission} />
          <button
            type="button"
            class="plain"
            aria-label="Remove this grant"
            onClick={() => setRows(rows.filter((row) => row.id !== id))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      <div>
        <span>{rows.length > 0 ? "All others" : "All of them"}</span>
        <PermissionChoice
          name="rest"
          label="Permission elsewhere"
          initial={grants || rows.length > 0 ? rest : "read_write"}
        />
        <button type="button" class="plain" aria-label="Add a namespace" title="Add a namespace" onClick={add}>
          <Icon name="add" />
        </button>
      </div>
    </fieldset>
  );
}

export function grantsOf(fields: Record<string, string>): GrantsByNamespace {
  const grants = new Map([["*", fields.rest]]);
  for (const [name, typed] of Object.entries(fields)) {
    if (!name.startsWith("namespace ")) continue;
    const namespace = typed.trim().toLowerCase();
    if (grants.has(namespace)) throw new Error(`there are two rows for "${namespace}"; remove one`);
    grants.set(namespace, fields[name.replace("namespace", "permission")]);
  }
  if (fields.rest === "none") grants.delete("*");
  return Object.fromEntries(grants) as GrantsByNamespace;
}

/** Only the entries that the user edited, so that a change made elsewhere meanwhile stays. `null` removes an entry. */
export function editsOf(shown: GrantsByNamespace, saved: GrantsByNamespace): Record<string, Permission | null> {
  const [before, after] = [new Map(Object.entries(shown)), new Map(Object.entries(saved))];
  const edited = [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) => before.get(name) !== after.get(name),
  );
  const isUnchanged = (name: string): boolean => name === "*" && before.get(name) === "none" && !after.has(name);
  return Object.fromEntries(edited.filter((name) => !isUnchanged(name)).map((name) => [name, after.get(name) ?? null]));
}
