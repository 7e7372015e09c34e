import type { ComponentProps, MouseEvent, ReactNode } from "react";
import { BASE } from "./base.ts";
import { createStore, useStore } from "./store.ts";

type Params = Record<string, string | null | undefined>;

const address = createStore(new URL(location.href));
addEventListener("popstate", () => address.set(new URL(location.href)));

export function withParams(path: string, params: Params): string {
  const given = Object.entries(params).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export function navigate(to: string): void {
  history.pushState(null, "", BASE + to);
  address.set(new URL(location.href));
}

/** The path below /console, and the query string, which holds every filter. */
export function useAddress(): {
  path: string;
  params: Record<string, string | undefined>;
  setParams(change: Params): void;
} {
  const url = useStore(address);
  const path = url.pathname.slice(BASE.length).replace(/\/+$/, "") || "/";
  const params = Object.fromEntries([...url.searchParams].filter(([, value]) => value !== ""));
  return { path, params, setParams: (change) => navigate(withParams(path, { ...params, ...change })) };
}

export function Link({ to, ...rest }: { to: string } & ComponentProps<"a">): ReactNode {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return <a {...rest} href={BASE + to} onClick={follow} />;
}
