import { dashboardContext } from "./context.ts";
import { keyList, namespaceList } from "./keys.ts";
import { dashboardLink, dashboardSignIn, dashboardSignOut } from "./sign-in.ts";

export const dashboardOperations = [
  dashboardLink,
  dashboardSignIn,
  dashboardSignOut,
  dashboardContext,
  namespaceList,
  keyList,
] as const;
