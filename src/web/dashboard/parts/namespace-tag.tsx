import type { VNode } from "preact";
import { viewer } from "../session.ts";

/** Labels a namespace, unless it is the viewer's default one. */
export function NamespaceTag({ namespace }: { namespace: string }): VNode | null {
  return namespace === viewer.value?.default_namespace ? null : (
    <span class="tag" title="Namespace">
      {namespace}
    </span>
  );
}
