// An experiment's verdict, and its intervals over time.

import { COLORS, chart } from "./chart.js";
import { amount, count, figure, html, note, table } from "./elements.js";

/** Every other arm against the first. */
function intervalChart({ summary, points }, view) {
  const verdict = summary.experiment;
  const [before, last] = [summary.rounds_before ?? 0, (summary.rounds_before ?? 0) + verdict.rounds];
  const earlier = points.filter(({ round, pairs }) => pairs.length && before < round && round < last);
  const all = verdict.rounds ? [...earlier, { round: last, pairs: verdict.pairs }] : [];
  const shown = verdict.pairs.filter(({ first }) => first === verdict.pairs[0].first).slice(0, COLORS.length);
  const series = shown.map(({ first, second }, at) => ({
    name: `${first} − ${second}`,
    color: COLORS[at],
    points: all.map(({ round, pairs }) => [round, pairs[at].estimate, pairs[at].lower, pairs[at].upper]),
  }));
  // Earlier intervals are far wider than the latest, and would flatten the effect.
  const ends = series.flatMap(({ points: own }) => [
    ...own.slice(own.length >> 2).map(([, estimate]) => estimate),
    ...(own.at(-1)?.slice(2) ?? []),
  ]);
  const [low, high] = [Math.min(0, ...ends), Math.max(0, ...ends)];
  const margin = (high - low) / 4 || 1;
  const format = verdict.design.reported === null ? (value) => amount(value, verdict.unit) : figure;
  return chart({ label: "Difference between arms", series, format, range: [low - margin, high + margin], width: view.width });
}

export function experimentSection(data, view) {
  const verdict = data.summary.experiment;
  const { promoted, design } = verdict;
  const reported = design.reported !== null;
  const arms = Object.entries(verdict.arms).map(([name, arm]) => [
    name,
    arm.policy,
    count(arm.played),
    amount(arm.mean_reward, verdict.unit),
    figure(arm.mean_size),
    ...(reported ? [figure(arm.mean_reported)] : []),
  ]);
  const groups = Object.entries(verdict.groups).map(([name, { text }]) => [name, text]);
  return [
    html("h2", {}, `Experiment, in ${verdict.mode} mode`),
    html("p", { class: "verdict" }, verdict.text),
    verdict.advice?.length > 0 && html("p", {}, verdict.advice.join(" ")),
    promoted && html("p", {}, `${promoted.arm} was promoted on this verdict, and decides from round ${count(promoted.round)}.`),
    ...verdict.warnings.filter((text) => !data.summary.warnings?.includes(text)).map((text) => html("p", { class: "warning" }, text)),
    intervalChart(data, view),
    note(
      `The difference in mean ${reported ? "reported outcome" : "reward"}, with a band that holds at every ` +
        `round at once, with a chance of at least ${+(100 * (1 - verdict.level)).toPrecision(14)}%.`,
    ),
    table(["Arm", "Policy", "Rounds played", "Mean reward", "Items per round", ...(reported ? ["Mean outcome"] : [])], arms),
    groups.length > 0 && table(["Group", "Verdict on its reward"], groups),
  ];
}
