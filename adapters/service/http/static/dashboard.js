// Polls the API, and redraws what has changed.

import { get, pathOf } from "./api.js";
import { campaignPage } from "./campaign.js";
import { amount, counted, html, mark, note } from "./elements.js";
import { PAST_ROUNDS } from "./picks.js";

const PERIOD_MS = 2000;
const LATEST_ROUNDS = 500;
const [trouble, login, page, filter, list, main, said, metrics] = [
  "trouble", "login", "page", "filter", "campaigns", "campaign", "said", "metrics",
].map((id) => document.getElementById(id));
const drawn = new Map();
// The picks may be in use already, and the next upload is scored on them.
const settings = { redraw: false };
let recent = false;
let latestRefresh = 0;

/** Runs what a user asked for, and shows the sentences that it gives, or its error. */
async function act(action) {
  const say = (lines, failed) => {
    said.firstElementChild.replaceChildren(...lines.map((text) => html("p", {}, text)));
    [said.hidden, said.className] = [!lines.length, failed ? "failed" : ""];
  };
  say(["Working…"]);
  try {
    say((await action()) ?? []);
  } catch (error) {
    say([error.status ? error.message : "The service does not answer. It is safe to try again."], true);
  }
  refresh();
}

/** Leaves `node` alone while `key` is the same, so that focus and selected text stay. */
async function draw(node, key, build) {
  const [text, refresh] = [JSON.stringify(key), latestRefresh];
  if (drawn.get(node) === text) return;
  const children = await build();
  if (refresh !== latestRefresh) return;
  node.replaceChildren(...children);
  drawn.set(node, text);
}

function listEntry({ name, policy, rounds, mean_reward, unit, drift, warnings }, current) {
  const link = html(
    "a",
    { href: `#${new URLSearchParams({ campaign: name })}`, "aria-current": name === current },
    name,
    Object.values(drift).some(({ round }) => rounds - round < LATEST_ROUNDS) && mark("drift"),
    warnings?.length > 0 && mark("warning"),
    html("small", {}, `${policy ?? "experiment"} · ${counted(rounds, "round")} · ${amount(rounds ? mean_reward : null, unit)}`),
  );
  return html("li", {}, link);
}

async function details(summary, view) {
  const path = pathOf(summary.name);
  const [decision, { points }, { rounds }, { unavailable }] = await Promise.all([
    get(`${path}/decision?explain=true`),
    get(`${path}/timeline`),
    get(`${path}/rounds?limit=${view.recent ? LATEST_ROUNDS : PAST_ROUNDS}`),
    summary.unavailable_count ? get(`${path}/items`) : { unavailable: [] },
  ]);
  const known = points.filter(({ round }) => round <= summary.rounds);
  return campaignPage({ summary, decision, points: known, rounds, unavailable }, { ...view, act, settings });
}

function absence(wanted) {
  if (wanted !== null) return [note(`There is no campaign ${wanted}.`)];
  return [
    html("h1", {}, "No campaigns yet"),
    html("p", {}, "Create one with online-robust campaign create, or on the ", html("a", { href: "docs" }, "API page"), "."),
  ];
}

async function show() {
  const { campaigns } = await get("campaigns");
  [login.hidden, page.hidden] = [true, false];
  // A link can't carry the token.
  metrics.hidden = sessionStorage.getItem("token") !== null;
  const wanted = new URLSearchParams(location.hash.slice(1)).get("campaign");
  const summary = campaigns.find(({ name }) => wanted === null || name === wanted);
  const listed = campaigns.filter(({ name }) => name.toLowerCase().includes(filter.value.toLowerCase()));
  const view = { recent, width: Math.max(300, main.clientWidth - 64) };
  await Promise.all([
    draw(list, [listed, summary?.name], () => listed.map((each) => listEntry(each, summary?.name))),
    draw(main, [summary, wanted, view], () => (summary ? details(summary, view) : absence(wanted))),
  ]);
}

async function refresh() {
  latestRefresh += 1;
  try {
    await show();
    trouble.textContent = "";
  } catch (error) {
    if (error.status === 401) {
      [login.hidden, page.hidden] = [false, true];
      trouble.textContent = sessionStorage.getItem("token") ? "That token was refused." : "";
    } else {
      trouble.textContent = `Not up to date: ${error.status ? error.message : "the service does not answer"}.`;
    }
  }
}

login.addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", login.querySelector("input").value.trim());
  refresh();
});
main.addEventListener("click", ({ target }) => {
  if (!target.dataset.recent) return;
  recent = target.dataset.recent === "true";
  refresh();
});
said.querySelector("button").addEventListener("click", () => (said.hidden = true));
// On a phone the last message could cover the button that comes next.
main.addEventListener("change", () => (said.hidden = true), { capture: true });
filter.addEventListener("input", refresh);
addEventListener("hashchange", refresh);

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
}
