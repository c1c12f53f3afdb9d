// The page of one campaign.

import { COLORS, chart } from "./chart.js";
import { amount, count, counted, figure, html, mark, note, table } from "./elements.js";
import { experimentSection } from "./experiment.js";
import { pastSection, picksSection, rulesSection, uploadSection } from "./picks.js";

const SEGMENTS = 40;

/** What has been earned up to each point, from the rounds themselves. */
function totalsOf(rounds) {
  const none = { rounds: 0, total: 0 };
  const plus = ({ rounds, total } = none, reward) => ({ rounds: rounds + 1, total: total + reward });
  const groups = new Map();
  let worst = none;
  return rounds.map(({ round, reward, rewards }) => {
    for (const [name, own] of Object.entries(rewards)) groups.set(name, plus(groups.get(name), own));
    if (reward !== null) worst = plus(worst, reward);
    return { round, worst, groups: Object.fromEntries(groups) };
  });
}

/** The mean of what `pick` finds in the totals, over a window that ends at each point. */
function movingMean(totals, pick, reach) {
  const own = totals.filter(pick);
  return own.flatMap((point, at) => {
    const [now, then] = [pick(point), at >= reach ? pick(own[at - reach]) : { rounds: 0, total: 0 }];
    const whole = at >= reach - 1 || own.length < 2 * reach;
    return whole && now.rounds > then.rounds
      ? [[point.round, (now.total - then.total) / (now.rounds - then.rounds)]]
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
  if (summary.rounds === summary.empty_rounds) return [];
  const worstFirst = Object.entries(summary.rewards).sort((one, other) => one[1] - other[1]);
  const shown = worstFirst.slice(0, COLORS.length).map(([name]) => name).sort();
  const color = (name) => COLORS[shown.indexOf(name)];
  const totals = view.recent ? totalsOf(rounds) : points;
  const reach = Math.ceil(totals.length / SEGMENTS);
  const span = reach * (totals.length > 1 ? totals[1].round - totals[0].round : 1);
  const marks = driftsIn(data, view.recent)
    .filter(([, group]) => shown.includes(group))
    .map(([round, group]) => ({ round, color: color(group), text: `drift in ${group}, round ${round}` }));
  const own = (name) => ({ groups }) => Object.hasOwn(groups, name) && groups[name];
  const series = shown.map((name) => ({ name, color: color(name), points: movingMean(totals, own(name), reach) }));
  const worst = movingMean(totals, (point) => point.worst, reach);
  if (shown.length > 1) series.unshift({ name: "worst-off in each round", color: "#1c2530", bold: true, points: worst });
  const format = (value) => amount(value, summary.unit);
  const range = (recent, text) =>
    html("button", { "data-recent": recent, "aria-pressed": recent === view.recent }, text);
  const drifts = new Map(Object.entries(summary.drift));
  const drift = (found) => (found ? [`${found.count}, last in round ${count(found.round)}`, mark("drift")] : "none");
  return [
    html("h2", {}, "Reward per group", html("span", { class: "ranges" }, range(false, "All rounds"), range(true, "Latest"))),
    chart({ label: "Reward per group", series, marks, format, width: view.width }),
    note(
      (span > 1 ? `Means of ${count(span)} rounds.` : "") +
        (marks.length ? " A dashed line marks a drift in that group's reward." : "") +
        (shown.length < worstFirst.length ? ` The ${shown.length} worst-off groups are drawn.` : ""),
    ),
    table(["Group", "Mean reward", "Drifts"], worstFirst.map(([name, mean]) => [name, format(mean), drift(drifts.get(name))])),
  ];
}

function regretSection({ summary, points }, view) {
  if (summary.regret_ceiling === null || summary.rows_missing || !summary.rounds) return [];
  const all = [...points, { ...summary, round: summary.rounds }];
  const series = [
    ["hindsight_ceiling", "ceiling on the best fixed set"],
    ["regret_ceiling", "ceiling on regret"],
    ["mean_reward", "mean reward"],
  ].map(([key, name], at) => ({ name, color: COLORS[at], points: all.filter((point) => point[key] !== null).map((point) => [point.round, point[key]]) }));
  return [
    html("h2", {}, "Regret"),
    chart({ label: "Regret", series, format: amount, width: view.width }),
    note(
      "Means per round so far. Regret is how much more the best fixed set would have earned. " +
        (summary.estimated ? "The ceilings are estimates, since these functions are sampled." : "The ceilings are proven."),
    ),
  ];
}

export function campaignPage(data, view) {
  const { summary } = data;
  const known = (value) => (summary.rounds > summary.empty_rounds ? (value ?? null) : null);
  const ceiling = summary.rows_missing ? "not known" : amount(known(summary.regret_ceiling), summary.unit, "ceil");
  const tiles = [
    ["Rounds played", count(summary.rounds)],
    [summary.unit === "count" ? "Reached in the worst-off group" : "Share of the worst-off group", amount(known(summary.mean_reward), summary.unit)],
    ["Reached in a round", figure(known(summary.reach))],
    summary.feedback === "played"
      ? ["Picks spent on trying out", amount(known(summary.exploration))]
      : [summary.estimated ? "Regret ceiling (estimate)" : "Regret is at most", ceiling],
  ];
  const unavailable = summary.unavailable_count ? `, ${count(summary.unavailable_count)} excluded` : "";
  const { kind, rank } = summary.constraint;
  return [
    html("h1", {}, summary.name),
    note(
      `${summary.policy ?? "experiment"} · ${summary.feedback ?? "full"} feedback · ${counted(summary.item_count, "item")}${unavailable} · ` +
        (kind === "uniform" ? `budget of ${count(rank)}` : `${kind} budget, up to ${counted(rank, "item")}`),
    ),
    ...(summary.warnings ?? []).map((text) => html("p", { class: "warning" }, text)),
    html("dl", {}, tiles.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
    ...(summary.item_count
      ? [picksSection, rulesSection, uploadSection].flatMap((section) => section(data, view))
      : [html("p", {}, "It has no items yet. Send its history, with online-robust campaign history.")]),
    ...(summary.experiment ? experimentSection(data, view) : []),
    ...rewardSection(data, view),
    ...pastSection(data, view),
    ...regretSection(data, view),
  ].filter(Boolean);
}
