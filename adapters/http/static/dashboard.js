// Polls the API, and redraws what has changed.

import { campaignPage } from "./campaign.js";
import { count, figure, html, mark, note } from "./elements.js";

const PERIOD_MS = 2000;
const LATEST_ROUNDS = 500;
const [trouble, login, page, filter, list, main] = [
  "trouble", "login", "page", "filter", "campaigns", "campaign",
].map((id) => document.getElementById(id));
const drawn = new Map();
let recent = false;
let latestRefresh = 0;

async function get(path) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/campaigns${path}`, { headers });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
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

function listEntry({ name, policy, rounds, mean_reward, drift }, current) {
  const link = html(
    "a",
    { href: `#${new URLSearchParams({ campaign: name })}`, "aria-current": name === current },
    name,
    Object.values(drift).some(({ round }) => rounds - round < LATEST_ROUNDS) && mark("drift"),
    html("small", {}, `${policy ?? "experiment"} · ${count(rounds)} rounds · ${figure(rounds ? mean_reward : null)}`),
  );
  return html("li", {}, link);
}

async function details(summary, view) {
  const path = `/${encodeURIComponent(summary.name)}`;
  const [decision, { points }, { rounds }] = await Promise.all([
    get(`${path}/decision`),
    get(`${path}/timeline`),
    view.recent ? get(`${path}/rounds?limit=${LATEST_ROUNDS}`) : { rounds: [] },
  ]);
  const known = points.filter(({ round }) => round <= summary.rounds);
  return campaignPage({ summary, decision, points: known, rounds }, view);
}

function absence(wanted) {
  if (wanted !== null) return [note(`There is no campaign ${wanted}.`)];
  return [
    html("h1", {}, "No campaigns yet"),
    html("p", {}, "Create one with PUT /v1/campaigns/{name}; you can try it on the ", html("a", { href: "docs" }, "API page"), "."),
  ];
}

async function show() {
  const { campaigns } = await get("");
  [login.hidden, page.hidden] = [true, false];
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
filter.addEventListener("input", refresh);
addEventListener("hashchange", refresh);

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
}
