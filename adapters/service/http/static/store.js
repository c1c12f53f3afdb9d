// What the page shows: its address, and what the service last said. It asks again and again.

import { get, pathOf } from "./api.js";

const { shallowReactive, shallowRef, watch } = Vue;
const PERIOD_MS = 2000;

const addressed = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const live = shallowReactive({
  place: addressed(),
  locked: false,
  trouble: "",
  campaigns: null,
  summary: null,
  decision: null,
  absent: false,
  /** Grows whenever the open campaign may have changed. */
  version: 0,
  polls: 0,
});

export const hrefOf = (place) => `#${new URLSearchParams(place)}`;
export const tabHref = (tab, more) => hrefOf({ campaign: live.place.campaign, tab, ...more });
export const go = (place) => void (location.hash = hrefOf(place));

/** A route of the open campaign. */
export const here = (rest = "", kind = "campaigns") => pathOf(live.place.campaign, kind) + rest;

async function fetchPlace() {
  if (live.place.campaign === undefined) return get("campaigns");
  const [summary, decision] = await Promise.all([get(here()), get(here("/decision"))]);
  return { summary, decision };
}

let [asked, answered] = [0, 0];

/** An answer that a later one has overtaken is dropped. */
export async function refresh({ changed = false } = {}) {
  const turn = ++asked;
  const { error, ...found } = await fetchPlace().catch((error) => ({ error }));
  if (turn < answered) return;
  answered = turn;
  live.locked = error?.reason === "unauthorized" || (live.locked && Boolean(error));
  live.absent = error?.reason === "not-found";
  live.trouble = error && !live.absent && error.reason !== "unauthorized" ? error.message : "";
  const differs = ([key, value]) => JSON.stringify(value) !== JSON.stringify(live[key]);
  if (changed || Object.entries(found).some(differs)) {
    Object.assign(live, found, { version: live.version + 1 });
  }
  live.polls += 1;
}

/** What `load` gives, fetched again when `key()` changes, and after a failure. */
export function loaded(load, key = () => live.version) {
  const [value, retries] = [shallowRef(null), shallowRef(0)];
  let [latest, failed] = [0, false];
  const fetchAgain = async () => {
    const turn = ++latest;
    failed = false;
    try {
      const found = await load();
      if (turn === latest) value.value = found;
    } catch {
      failed ||= turn === latest;
    }
  };
  watch(() => live.polls, () => failed && retries.value++);
  watch(() => JSON.stringify([key(), retries.value]), fetchAgain, { immediate: true });
  return value;
}

export function signIn(token) {
  sessionStorage.setItem("token", token);
  return refresh();
}

export function signOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

export async function follow() {
  addEventListener("hashchange", () => {
    const place = addressed();
    if (place.campaign !== live.place.campaign) {
      Object.assign(live, { campaigns: null, summary: null, decision: null, absent: false });
      answered = ++asked;
      scrollTo(0, 0);
    }
    live.place = place;
    refresh();
  });
  for (;;) {
    if (!document.hidden && !live.locked) await refresh();
    await new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
  }
}
