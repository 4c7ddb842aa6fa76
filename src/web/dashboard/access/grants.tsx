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

function PermissionChoice({ name, label, initial }: { name: string; label: string; initial: Permission }): VNode {
  const [chosen, choose] = useState<string>(initial);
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

/** The part of a form that `grantsOf` reads. */
export function GrantFields({ grants = { "*": "read_write" } }: { grants?: GrantsByNamespace | undefined }): VNode {
  const { "*": rest = "none", ...named } = grants;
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
        <PermissionChoice name="rest" label="Permission elsewhere" initial={rest} />
        <button type="button" class="plain" aria-label="Add a namespace" title="Add a namespace" onClick={add}>
          <Icon name="add" />
        </button>
      </div>
    </fieldset>
  );
}

export function grantsOf(fields: Record<string, string>): GrantsByNamespace {
  const named = Object.entries(fields)
    .filter(([name]) => name.startsWith("namespace "))
    .map(([name, namespace]) => [namespace.trim(), fields[name.replace("namespace", "permission")]]);
  return Object.fromEntries([["*", fields.rest], ...named]);
}
