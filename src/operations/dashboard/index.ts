import { dashboardContext } from "./context.ts";
import { keyList } from "./keys.ts";
import { namespaceList } from "./namespaces.ts";
import { dashboardLink, dashboardSignIn, dashboardSignOut } from "./sign-in.ts";

export const dashboardOperations = [
  dashboardLink,
  dashboardSignIn,
  dashboardSignOut,
  dashboardContext,
  namespaceList,
  keyList,
] as const;
