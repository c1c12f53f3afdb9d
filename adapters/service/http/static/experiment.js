// An experiment: starting one, its verdict, its arms' picks and outcomes, and promoting an arm.

import { get, pathOf, send, withQuery } from "./api.js";
import { COLORS, chart } from "./chart.js";
import { numberIn, otherField, otherSettings, requireUnused } from "./create.js";
import { itemField, namesIn } from "./rules.js";
import { go, here, live, loaded, tabHref } from "./store.js";
import { action, card, choice, component, confirmed, field, fields, folded, grid, inline, note, row } from "./view.js";
import { sending, submit, tags, task, warnings, worded } from "./view.js";
import { POLICIES, amount, count, some } from "./words.js";

const { reactive } = Vue;
const { a, div, p } = tags;

const MODES = {
  shadow: ["On paper", "Your picks stay as they are, and the rivals are scored on the same results."],
  live: ["Take turns", "Each round, a lot decides whose picks are used."],
  split: ["Split the users", "Each user sees one side's picks. You report successes and trials."],
};
const RIVALS = { ...POLICIES, "": "The recommended method, from scratch", posted: "Picks that I post myself" };

const post = (route, body) => send("POST", here(`/${route}`, "experiments"), body);

/** The interval of `arm` less `other`, as [estimate, low, high]. */
function leadIn(pairs, arm, other) {
  const isTheirs = ({ first, second }) => [first, second].every((own) => own === arm || own === other);
  const { first, estimate, lower, upper } = pairs.find(isTheirs);
  return first === arm ? [estimate, lower, upper] : [-estimate, -upper, -lower];
}

/** The winner, or else the arm that is ahead, less each other arm: above zero is what the verdict says. */
function leadChart(verdict, timeline) {
  const [arms, before] = [Object.keys(verdict.arms), live.summary.rounds_before ?? 0];
  const leader = verdict.winner ?? arms.reduce((best, arm) => (leadIn(verdict.pairs, arm, best)[0] > 0 ? arm : best));
  const last = before + verdict.rounds;
  const earlier = timeline.filter(({ round, pairs }) => pairs.length && before < round && round < last);
  const all = [...earlier, { round: last, pairs: verdict.pairs }];
  const series = arms.filter((arm) => arm !== leader).slice(0, COLORS.length).map((other, at) => ({
    name: `Lead of ${leader} over ${other}`,
    color: COLORS[at],
    points: all.map(({ round, pairs }) => [round, ...leadIn(pairs, leader, other)]),
  }));
  // Earlier intervals are far wider than the latest, and would flatten the effect.
  const lateLeads = (points) => points.slice(points.length >> 2).map(([, lead]) => lead);
  const ends = series.flatMap(({ points }) => [...lateLeads(points), ...points.at(-1).slice(2)]);
  const [low, high] = [Math.min(0, ...ends), Math.max(0, ...ends)];
  const margin = (high - low) / 4 || 1;
  // A verdict that release 1.1 stored does not say.
  const inPoints = verdict.in_points ?? false;
  const format = (value) => amount(inPoints ? 100 * value : value);
  return [
    chart({ label: "The lead", series, format, range: [low - margin, high + margin] }),
    note(
      `The lead${inPoints ? ", in percentage points" : ""}. The true one stays in the band with a chance of at least `,
      `${+(100 * (1 - verdict.level)).toPrecision(14)}%. There is a winner once the band is clear of zero.`,
    ),
  ];
}

function armTable({ arms, unit, mode, design: { reported } }) {
  const rate = (arm) => [amount(arm.successes), amount(arm.trials), amount(arm.mean_reported, "share")];
  const means = (arm) => [count(arm.played), amount(arm.mean_reward, unit), reported && amount(arm.mean_reported)];
  const [header, cells] = mode === "split"
    ? [["Successes", "Trials", "Rate"], rate]
    : [["Rounds played", "Worst-off group", reported && "Mean outcome"], means];
  return grid(["Side", ...header], Object.entries(arms).map(([name, arm]) => [name, ...cells(arm)]), "figures");
}

export const verdictCard = component([], () => {
  const timeline = loaded(() => get(here("/timeline")));
  return () => {
    const verdict = live.summary.experiment;
    const { text, promoted, advice = [], assumes, groups } = verdict;
    const byGroup = Object.entries(groups).map(([name, finding]) => [name, finding.text]);
    return card(
      "Verdict",
      p({ class: "verdict" }, text),
      promoted && p(`${promoted.arm} decides from round ${count(promoted.round)}.`),
      advice.length > 0 && p(worded(advice.join(" "))),
      warnings(verdict.warnings),
      assumes && note(assumes),
      verdict.rounds > 0 && leadChart(verdict, timeline.value?.points ?? []),
      armTable(verdict),
      byGroup.length > 0 && folded("Verdicts for each group", grid(["Group", "Verdict"], byGroup)),
    );
  };
});

const picksCard = component([], () => {
  const [typed, asked, posting] = [reactive({}), reactive({ unit: "" }), task()];
  const explained = loaded(() => get(here("/decision?explain=true")));
  const lookUp = async () => {
    const { arm, items } = await get(withQuery(here("/decision"), asked));
    return `${asked.unit} is on the side ${arm}, and gets ${some(items)}.`;
  };
  return () => {
    const { summary: { experiment }, decision: { round, arm: playing, items, awaited = [], arms } } = live;
    const posted = new Map(Object.entries(explained.value?.posted ?? {}));
    const postFor = (arm, key) => () => posting.run(async () => {
      await post("picks", { round, arm, items: await namesIn(typed[key] ?? "") });
      typed[key] = "";
    });
    const postingForm = ([arm, { policy }], at) => policy === "posted" && div(
      awaited.includes(arm)
        ? p({ class: "warning" }, `${arm} has no picks for this round yet.`)
        : p(`You posted for ${arm}: ${some(posted.get(arm) ?? [], 200)}`),
      inline(itemField(typed, `picks${at}`, `Picks of ${arm}`), "Post them", postFor(arm, `picks${at}`)),
    );
    const plays = ([arm, own]) => p(`${arm} plays this round${own.items.length ? `: ${some(own.items)}` : ""}.`);
    const unit = field(asked, "unit", "text", { text: "Which side is a user on?", required: true });
    return card(
      `Round ${count(round)}`,
      Object.entries(arms ?? { [playing]: { items } }).map(plays),
      Object.entries(experiment.arms).map(postingForm),
      arms && inline(unit, "Look up", () => posting.run(lookUp)),
      posting.shown(),
      p(a({ class: "button primary", href: tabHref("round") }, "Enter this round's results")),
    );
  };
});

const outcomeCard = component([], () => {
  const [form, reporting] = [reactive({}), task()];
  return () => {
    const { summary: { experiment: { mode, arms, design }, rounds }, decision } = live;
    const [split, [min, max]] = [mode === "split", design.reported ?? [0]];
    const given = { round: split ? decision.round : rounds, arm: Object.keys(arms)[0], ...form };
    const own = (name, text, type = "number", more = {}) =>
      field(given, name, type, { text, into: form, required: true, ...more });
    const report = async () => {
      const { round, value, arm, successes, trials, group } = given;
      const counts = { arm, successes: Number(successes), trials: Number(trials), group: group || undefined };
      await post("outcomes", { round: Number(round), ...(split ? counts : { value: Number(value) }) });
      for (const name of ["round", "value", "successes", "trials"]) delete form[name];
      return `The outcome of round ${round} is stored.`;
    };
    const ofSplit = () => [
      own("arm", "Side", new Map(Object.keys(arms).map((arm) => [arm, arm]))),
      own("successes", "Successes"),
      own("trials", "Trials"),
      own("group", "Group, if any", "text", { required: false }),
    ];
    const outcome = own("value", `Outcome, from ${min} to ${max}`, "number", { min, max, step: "any" });
    return card("Report an outcome", sending(
      () => reporting.once(report),
      fields(own("round", "Round"), split ? ofSplit() : outcome),
      submit("Store the outcome"),
      reporting.shown(),
    ));
  };
});

const promotionCard = component([], () => {
  const promoting = task();
  return () => {
    const { arms, winner } = live.summary.experiment;
    const offer = ([arm, { policy }]) => policy !== "posted" && confirmed({
      text: `Promote ${arm}`,
      question: `${arm} ${arm === winner ? "has won" : "is not shown to be better"}. It takes over after this round.`,
      work: () => promoting.once(async () => void (await post("promotion", { arm }))),
    });
    return card("End the experiment", row(Object.entries(arms).map(offer)), promoting.shown());
  };
});

const newExperiment = component([], () => {
  const full = live.summary.feedback !== "played";
  const form = reactive({ mode: full ? "shadow" : "live", rivals: [{ policy: "posted" }] });
  const starting = task();
  const rival = ({ name: called, policy, budget }) => ({
    name: called?.trim() || (policy === "posted" ? "manual" : undefined),
    policy: policy || undefined,
    budget: numberIn(budget),
  });
  const needsPicks = ({ policy }) => policy === "posted" && form.mode !== "shadow";
  const picksOf = (at) => form.rivals[at][`picks${at}`]?.trim();
  async function start() {
    const [own, name] = [live.summary.name, form.name?.trim() || live.summary.name];
    if (name !== own) await requireUnused(name);
    const posts = [];
    for (const [at, each] of form.rivals.entries()) {
      if (needsPicks(each) && picksOf(at)) posts.push({ arm: rival(each).name, items: await namesIn(picksOf(at)) });
    }
    const range = [form.least, form.most].map(numberIn);
    await send("PUT", pathOf(name, "experiments"), {
      arms: [{ name: "current", campaign: own }, ...form.rivals.map(rival)],
      mode: form.mode,
      reported: form.mode === "live" && range[1] !== undefined ? [range[0] ?? 0, range[1]] : undefined,
      reward_bound: numberIn(form.reward_bound),
      level: form.level ? form.level / 100 : undefined,
      ...otherSettings(form.other),
    });
    const { round } = await get(`${pathOf(name)}/decision`);
    for (const picks of posts) await send("POST", `${pathOf(name, "experiments")}/picks`, { round, ...picks });
    scrollTo(0, 0);
    go({ campaign: name, tab: "experiment" });
  }
  /** A side that has posted nothing plays nothing, and it may be drawn for the pending round. */
  function startButton() {
    const idle = form.rivals.filter((each, at) => needsPicks(each) && !picksOf(at)).map((each) => rival(each).name);
    if (!idle.length || form.name?.trim()) return submit("Start the experiment");
    const lost = form.mode === "live" ? "If the lot falls on it, the pending picks are emptied" : "Its users get no picks";
    return confirmed({
      text: "Start the experiment",
      question: `${some(idle)} has no picks for round ${count(live.decision.round)}. ${lost} until you post some.`,
      work: () => starting.once(start),
    });
  }
  const rivalFields = (own, at) => div({ role: "group", "aria-label": `Rival ${at + 1}` }, fields(
    field(own, "policy", RIVALS, { text: "Rival" }),
    field(own, "name", "text", { text: "Its name, if you like" }),
    field(own, "budget", "number", { min: 1, placeholder: "The same" }),
    needsPicks(own) && itemField(own, `picks${at}`, "Its picks for this round"),
  ));
  const number = (name, text, more) => field(form, name, "number", { text, step: "any", ...more });
  return () => card("Start an experiment", sending(
    () => starting.once(start),
    note("Find out whether another way of picking does better than the current one."),
    form.rivals.map(rivalFields),
    row(
      action("Another rival", () => form.rivals.push({ policy: "random" })),
      form.rivals.length > 1 && action("One fewer", () => form.rivals.pop()),
    ),
    choice(form, "mode", full ? MODES : { live: MODES.live, split: MODES.split }),
    folded("More choices", fields(
      form.mode === "live" && [
        number("least", "Least outcome of your own", { hint: "To judge by a figure that you report, such as sales." }),
        number("most", "Greatest outcome of your own"),
      ],
      number("level", "Chance of a wrong winner, in %", { placeholder: 5 }),
      number("reward_bound", undefined, { placeholder: 1, hint: "A lower one decides sooner." }),
      field(form, "name", "text", { text: "Run it on a copy, named", hint: "This campaign then goes on as it is." }),
      otherField(form),
    )),
    startButton(),
    starting.shown(),
  ));
});

export function experimentTab() {
  const { experiment, policy } = live.summary;
  const running = experiment && !experiment.promoted;
  const takesOutcomes = experiment?.design.reported || experiment?.mode === "split";
  return [
    experiment && verdictCard(),
    running && [picksCard(), takesOutcomes && outcomeCard(), promotionCard()],
    policy !== null && newExperiment(),
  ];
}
