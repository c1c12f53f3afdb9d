// How each group is doing, and the report that says so on paper.

import { get } from "./api.js";
import { COLORS, chart } from "./chart.js";
import { verdictCard } from "./experiment.js";
import { networkCard } from "./network.js";
import { roundsOn } from "./rounds.js";
import { here, live, loaded } from "./store.js";
import { action, card, component, grid, mark, note, pager, row, tags, waiting } from "./view.js";
import { amount, count, counted, hasRates, some, worstFirst } from "./words.js";

const { reactive } = Vue;
const { dd, div, dl, dt, p, small, span } = tags;
const SHOWN_ROUNDS = 26;
const MOST_COMPARED = 8;

/** The one figure by which a campaign is judged, and what it means. */
export function headline(summary) {
  const { once, mean_reward, unit } = summary;
  if (hasRates(summary)) return [amount(mean_reward, unit), "is the rate of each round's worst-off group, on average"];
  if (once) return [amount(once.worst, "share"), "of the group furthest behind reached so far"];
  const what = unit === "share" ? "of each round's worst-off group reached" : "reached in each round's worst-off group";
  return [amount(mean_reward, unit), `${what}, on average`];
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const figureOf = (byGroup, group) => (Object.hasOwn(byGroup ?? {}, group) ? byGroup[group] : null);
const inRounds = (rounds, group) =>
  rounds.map(({ round, rewards }) => [round, figureOf(rewards, group)]).filter(([, value]) => value !== null);

/** The latest rounds against as many before them. A gap within two standard errors is no change. */
function trend(points, unit) {
  const [values, span] = [points.map(([, value]) => value), Math.min(MOST_COMPARED, points.length >> 1)];
  if (span < 3) return "Too early to say";
  const halves = [values.slice(-2 * span, -span), values.slice(-span)];
  const [before, now] = halves.map((own) => sum(own) / span);
  const squares = sum(halves.map((own, at) => sum(own.map((value) => (value - [before, now][at]) ** 2))));
  const moved = Math.abs(now - before) > 2 * Math.sqrt(squares / (span - 1) / span) + 1e-9;
  const word = moved ? mark(...(now > before ? ["Improving", "good"] : ["Falling", "alarm"])) : mark("No clear change");
  return [word, small(`${amount(now, unit)} in the last ${span} rounds, ${amount(before, unit)} before`)];
}

function tiles(summary) {
  const { once, rounds, reach, feedback, exploration, regret_ceiling, rows_missing, estimated, unit } = summary;
  const bounded = regret_ceiling !== null && !rows_missing;
  const regret = `is the most that any fixed picks could have added${estimated ? " (an estimate)" : ""}`;
  const entries = [
    headline(summary),
    once && [count(sum(Object.values(once.counts))), "reached so far, adding up the groups"],
    !once && !hasRates(summary) && [amount(reach), "reached in a round, on average"],
    [count(rounds), rounds === 1 ? "round played" : "rounds played"],
    feedback === "played" && exploration > 0 && [amount(exploration, "share"), "of picks spent on trying out"],
    bounded && [amount(regret_ceiling, unit, "ceil"), regret],
  ];
  return dl({ class: "tiles" }, entries.filter(Boolean).map(([figure, meaning]) => div(dt(meaning), dd(figure))));
}

function groupsCard({ once, rewards, unit, drift }, latest, colorOf) {
  const filled = (group, share) => span({ style: { width: `${100 * share}%`, background: colorOf(group) } });
  if (once) {
    const line = ([group, share]) =>
      [group, div({ class: "bar" }, filled(group, share)), amount(share, "share"), count(once.counts[group])];
    return card("Reached so far", grid(["Group", "", "Share", "People"], worstFirst(once.shares).map(line), "bars"));
  }
  const shifted = (group) => figureOf(drift, group) && mark(`shifted in round ${count(drift[group].round)}`, "alarm");
  const line = ([group, mean]) => [[group, shifted(group)], amount(mean, unit), trend(inRounds(latest, group), unit)];
  return card(
    "Each group",
    grid(["Group", "Its own mean, over all rounds", "Lately (a rough guide)"], worstFirst(rewards).map(line)),
    note("The worst-off group may differ from round to round, so the figure at the top can be below all of these."),
  );
}

/** Each group's mean between one point of the timeline and the next. */
function overAllRounds(points, group) {
  return points.flatMap(({ round, groups }, at) => {
    const now = figureOf(groups, group);
    const then = figureOf(points[at - 1]?.groups, group) ?? { rounds: 0, total: 0 };
    return now?.rounds > then.rounds ? [[round, (now.total - then.total) / (now.rounds - then.rounds)]] : [];
  });
}

const roundsCard = component(["groups", "colorOf", "latest"], (props) => {
  const state = reactive({ page: 0, whole: false });
  const earlier = loaded(() => state.page && roundsOn(state.page, SHOWN_ROUNDS), () => [live.version, state.page]);
  const timeline = loaded(() => state.whole && get(here("/timeline")), () => [live.version, state.whole]);
  const widen = () => (state.whole = !state.whole);
  return () => {
    const [{ groups, colorOf }, { unit, once, rounds: played }] = [props, live.summary];
    const [rounds, points, columns] = [earlier.value || props.latest, timeline.value?.points, groups.toSorted()];
    const lineOf = (group) => (points ? overAllRounds(points, group) : inRounds(rounds, group));
    const drawn = groups.slice(0, COLORS.length).sort();
    const series = drawn.map((name) => ({ name, color: colorOf(name), points: lineOf(name) }));
    const marks = rounds.flatMap(({ round, drift }) => drift.map((group) => ({ round, color: colorOf(group) })));
    const dates = new Map(points ? [] : rounds.map(({ round, label }) => [round, label]));
    const format = (value) => amount(value, unit);
    const reached = unit === "share" ? "The share of each group reached " : "How many of each group were reached ";
    const line = ({ round, label, rewards }) =>
      [[`Round ${count(round)}`, small(label)], ...columns.map((group) => format(figureOf(rewards, group)))];
    return card(
      "Round by round",
      note(
        hasRates(live.summary) ? "Each group's rate " : reached,
        once ? "up to each round." : "in each round.",
        points?.[0]?.round > 1 && ` The chart has means of ${count(points[0].round)} rounds.`,
        marks.length > 0 && " A dashed line marks a lasting shift.",
        drawn.length < groups.length && ` The ${drawn.length} groups furthest behind are drawn.`,
      ),
      chart({ label: "Each group, by round", series, format, marks, dates }),
      played > SHOWN_ROUNDS && row(action("Draw all rounds", widen, { "aria-pressed": state.whole })),
      grid(["Round", ...columns], rounds.toReversed().map(line), "figures"),
      pager(state, played, SHOWN_ROUNDS, ["Newer", "Older"]),
    );
  };
});

export const progressTab = component([], () => {
  const latest = loaded(() => roundsOn(0, SHOWN_ROUNDS));
  return () => {
    const { summary } = live;
    const groups = worstFirst(summary.once?.shares ?? summary.rewards).map(([name]) => name);
    const drawn = (summary.network ? groups : groups.slice(0, COLORS.length)).toSorted();
    const colorOf = (group) => COLORS[drawn.indexOf(group) % COLORS.length] ?? "#777";
    const scored = summary.rounds > summary.empty_rounds;
    return [
      scored ? [tiles(summary), groupsCard(summary, latest.value ?? [], colorOf)] : note("No round has results yet."),
      summary.network && networkCard(),
      scored && (latest.value ? roundsCard({ groups, colorOf, latest: latest.value }) : waiting()),
    ];
  };
});

export function reportTab() {
  const { experiment, constraint, pinned = [], unavailable_count, cooldown, open_rounds = [] } = live.summary;
  const picks = `Picks for round ${count(live.decision.round)}: ${some(live.decision.items, 60) || "none"}.`;
  const today = new Date().toLocaleDateString(undefined, { dateStyle: "long" });
  const rules = [
    `Up to ${counted(constraint.rank, "pick")} in a round.`,
    cooldown > 0 && `Whoever takes part rests for ${counted(cooldown, "round")}.`,
    pinned.length > 0 && `Always picked: ${some(pinned)}.`,
    unavailable_count > 0 && `Never picked: ${counted(unavailable_count, "name")}.`,
  ];
  return div(
    { class: "report" },
    row(action("Print, or save as PDF", () => print(), { class: "primary" })),
    p(`Report of ${today}.`, open_rounds.length > 0 && ` Late results may still raise round ${some(open_rounds)}.`),
    experiment && verdictCard(),
    progressTab(),
    card("What comes next", p(picks), p(rules.filter(Boolean).join(" "))),
  );
}
