// The page of one campaign.

import { COLORS, chart } from "./chart.js";
import { count, figure, html, mark, note, table } from "./elements.js";
import { experimentSection } from "./experiment.js";

const MOST_ITEMS = 200;
const SEGMENTS = 40;

/** What each group has earned up to each point, from the rounds themselves. */
function totalsOf(rounds) {
  const groups = new Map();
  return rounds.map(({ round, rewards }) => {
    for (const [name, reward] of Object.entries(rewards)) {
      const before = groups.get(name) ?? { rounds: 0, total: 0 };
      groups.set(name, { rounds: before.rounds + 1, total: before.total + reward });
    }
    return { round, groups: Object.fromEntries(groups) };
  });
}

/** A group's mean reward over a window that ends at each point. */
function movingMean(totals, name, reach) {
  const own = totals.filter(({ groups }) => Object.hasOwn(groups, name));
  return own.flatMap(({ round, groups }, at) => {
    const [now, then] = [groups[name], own[at - reach]?.groups[name] ?? { rounds: 0, total: 0 }];
    const whole = at >= reach - 1 || own.length < 2 * reach;
    return whole && now.rounds > then.rounds
      ? [[round, (now.total - then.total) / (now.rounds - then.rounds)]]
      : [];
  });
}

function driftsIn({ summary, points, rounds }, recent) {
  const listed = recent
    ? rounds.flatMap(({ round, drift }) => drift.map((group) => [round, group]))
    : [...points, summary].flatMap(({ drift }) =>
        Object.entries(drift).map(([group, { round }]) => [round, group]),
      );
  return [...new Map(listed.map((drift) => [JSON.stringify(drift), drift])).values()];
}

function rewardSection(data, view) {
  const { summary, points, rounds } = data;
  const worstFirst = Object.entries(summary.rewards).sort((one, other) => one[1] - other[1]);
  const shown = worstFirst.slice(0, COLORS.length).map(([name]) => name).sort();
  const color = (name) => COLORS[shown.indexOf(name)];
  const totals = view.recent ? totalsOf(rounds) : points;
  const reach = Math.ceil(totals.length / SEGMENTS);
  const span = reach * (totals.length > 1 ? totals[1].round - totals[0].round : 1);
  const marks = driftsIn(data, view.recent)
    .filter(([, group]) => shown.includes(group))
    .map(([round, group]) => ({ round, color: color(group), text: `drift in ${group}, round ${round}` }));
  const series = shown.map((name) => ({ name, color: color(name), points: movingMean(totals, name, reach) }));
  const range = (recent, text) =>
    html("button", { "data-recent": recent, "aria-pressed": recent === view.recent }, text);
  const drifts = new Map(Object.entries(summary.drift));
  const drift = (found) => (found ? [`${found.count}, last in round ${count(found.round)}`, mark("drift")] : "none");
  return [
    html("h2", {}, "Reward per group", html("span", { class: "ranges" }, range(false, "All rounds"), range(true, "Latest"))),
    chart({ label: "Reward per group", series, marks, width: view.width }),
    note(
      `${span > 1 ? `Means of ${count(span)} rounds. ` : ""}A dashed line marks a drift in that group's reward.` +
        (shown.length < worstFirst.length ? ` The ${shown.length} worst-off groups are drawn.` : ""),
    ),
    table(["Group", "Mean reward", "Drifts"], worstFirst.map(([name, mean]) => [name, figure(mean), drift(drifts.get(name))])),
  ];
}

function regretSection({ summary, points }, view) {
  const all = summary.rounds ? [...points, { ...summary, round: summary.rounds }] : [];
  const series = [
    ["hindsight_ceiling", "ceiling on the best fixed set"],
    ["regret_ceiling", "ceiling on regret"],
    ["mean_reward", "mean reward"],
  ].map(([key, name], at) => ({ name, color: COLORS[at], points: all.map((point) => [point.round, point[key]]) }));
  return [
    html("h2", {}, "Regret"),
    chart({ label: "Regret", series, width: view.width }),
    note(
      "Means per round so far. Regret is how much more the best fixed set would have earned. " +
        (summary.estimated ? "The ceilings are estimates, since these functions are sampled." : "The ceilings are proven."),
    ),
  ];
}

function selectionSection({ round, items, arm }) {
  const more = items.length - MOST_ITEMS;
  return [
    html("h2", {}, `Selection for round ${count(round)}`, arm === undefined ? "" : `, by ${arm}`),
    html("ul", { class: "selection" }, items.slice(0, MOST_ITEMS).map((item) => html("li", {}, item))),
    more > 0 && note(`And ${count(more)} more.`),
    !items.length && note("No item is available."),
  ];
}

export function campaignPage(data, view) {
  const { summary } = data;
  const known = (value, rounding) => figure(summary.rounds > summary.empty_rounds ? value : null, rounding);
  const tiles = [
    ["Rounds", count(summary.rounds)],
    ["Mean worst-group reward", known(summary.mean_reward)],
    [summary.estimated ? "Regret ceiling (estimate)" : "Regret is at most", known(summary.regret_ceiling, "ceil")],
    ["Items chosen per round", known(summary.mean_size)],
  ];
  const unavailable = summary.unavailable_count ? `, ${count(summary.unavailable_count)} unavailable` : "";
  return [
    html("h1", {}, summary.name),
    note(
      `${summary.policy ?? "experiment"} · ${count(summary.item_count)} items${unavailable} · ` +
        `${summary.constraint.kind} budget, up to ${count(summary.constraint.rank)} items a set`,
    ),
    html("dl", {}, tiles.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
    ...selectionSection(data.decision),
    ...(summary.experiment ? experimentSection(data, view) : []),
    ...rewardSection(data, view),
    ...regretSection(data, view),
  ].filter(Boolean);
}
