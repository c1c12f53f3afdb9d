// Past rounds: their list, and one of them opened to be added to, corrected or undone.

import { get, send, withQuery } from "./api.js";
import { results, resultsForm, roundFigures } from "./results.js";
import { go, here, live, loaded } from "./store.js";
import { card, component, confirmed, downloading, field, folded, grid, inline, link, mark, note } from "./view.js";
import { onPage, pager, row, tags, task, waiting, warnings } from "./view.js";
import { amount, count, counted, roundTitle, some, worstFirst } from "./words.js";

const { reactive } = Vue;
const { p, small } = tags;
const LISTED = 15;
const MOST_EDITED = 200;
const CHANGES = { revealed: "Stored", amended: "Rows added", replaced: "Corrected", undone: "Undone" };

/** The kept ones of `size` rounds, on `page` counted back from the latest. */
export async function roundsOn(page, size) {
  const last = live.summary.rounds - page * size;
  if (last < 1) return [];
  const query = { after: Math.max(0, last - size), limit: Math.min(size, last) };
  const { rounds } = await get(withQuery(here("/rounds"), query));
  return rounds.filter(({ round }) => round <= last);
}

const marksOf = ({ round, amended }) => [
  live.summary.open_rounds?.includes(round) && mark("open for late results"),
  amended && mark("changed"),
];

function listRow(record) {
  const { round, label, arm, items, played, reward, rewards, unit } = record;
  return [
    [link("rounds", `Round ${count(round)}`, { round }), small(label), marksOf(record)],
    [some(played ?? items, 6), arm !== undefined && small(`by ${arm}`)],
    [amount(reward, unit), small(worstFirst(rewards)[0]?.[0])],
  ];
}

const changeList = component([], () => {
  const [changes, state] = [loaded(async () => (await get(here("/changes"))).changes.reverse()), reactive({ page: 0 })];
  const line = ({ kind, at, rows, ...round }) =>
    [new Date(at).toLocaleString(), CHANGES[kind], roundTitle(round), rows === null ? "" : count(rows)];
  return () => changes.value?.length > 0 && card(
    "Changes",
    grid(["When", "What", "Round", "Rows"], onPage(state, changes.value, LISTED).map(line)),
    pager(state, changes.value.length, LISTED, ["Newer", "Older"]),
  );
});

const roundList = component(["undoing"], ({ undoing }) => {
  const state = reactive({ page: 0, round: "" });
  const rounds = loaded(() => roundsOn(state.page, LISTED), () => [live.version, state.page]);
  const undo = (round) => () => undoing.once(async () => {
    await send("DELETE", here(`/rounds/${round}`));
    state.page = 0;
    return `Round ${count(round)} is undone. Its picks are the current ones again.`;
  });
  return () => {
    const { rounds: played, amendable_from, once } = live.summary;
    const header = ["Round", "Took part", once ? "Furthest behind" : "Worst-off group"];
    const number = field(state, "round", "number", { text: "Round number", min: 1, max: played, required: true });
    return [
      card(
        "Past rounds",
        played ? [
          note("Open a round to see its rows, add late results or correct it."),
          rounds.value ? grid(header, rounds.value.toReversed().map(listRow)) : waiting(),
          rounds.value?.length === 0 && note("These rounds are no longer kept."),
          pager(state, played, LISTED, ["Newer", "Older"]),
          played > LISTED && inline(number, "Open", () => go({ ...live.place, round: state.round })),
          row(
            downloading(undoing, "Download all rounds", "/rounds?format=csv", "rounds.csv"),
            amendable_from <= played && confirmed({
              key: played,
              text: `Undo round ${count(played)}`,
              question: "Its results are forgotten, and its picks become the current ones again.",
              work: undo(played),
            }),
          ),
        ] : note("No round has been stored yet."),
        undoing.shown(),
      ),
      changeList(),
    ];
  };
});

const openRound = component(["round"], ({ round }) => {
  const gone = (error) => (error.status < 500 ? { error } : Promise.reject(error));
  const record = loaded(() => get(here(`/rounds/${round}`)).catch(gone));
  const kept = loaded(() => get(here(`/rounds/${round}/rows`)).catch(gone));
  const [adding, replacing] = ["add", "replace"].map((how) => results(null, { how, round }));
  const [state, saving] = [reactive({ page: 0 }), task()];

  function rowsOf(rows) {
    const line = ({ item, target, group, came_in }) =>
      [item === target ? "–" : item, [target, came_in && mark(`came in round ${came_in}`)], group];
    return folded(
      `Its ${counted(rows.length, "row")}`,
      grid(["By", "Reached", "Group"], onPage(state, rows, LISTED).map(line)),
      pager(state, rows.length, LISTED),
      downloading(saving, "Download the rows", `/rounds/${round}/rows?format=csv`, `round-${round}.csv`),
      saving.shown(),
    );
  }

  return () => {
    const back = p(link("rounds", "← All rounds"));
    if (!record.value || !kept.value) return [back, waiting()];
    if (record.value.error) return [back, warnings([record.value.error.message])];
    const [{ items, played }, { rows }] = [record.value, kept.value];
    // On a network the group follows from the person, who may be changed.
    const typed = ({ came_in, group, ...own }) => (live.summary.network ? own : { ...own, group });
    const editable = rows?.length <= MOST_EDITED ? rows.map(typed) : null;
    return [
      back,
      card(
        roundTitle(record.value),
        p(marksOf(record.value)),
        p(`Picked: ${some(items, 200) || "nothing"}.`),
        played && p(`Took part: ${some(played, 200) || "nobody"}.`),
        roundFigures(record.value),
        rows ? rowsOf(rows) : note("Its rows are no longer kept, so it can't be changed."),
      ),
      rows && card("Add late results", resultsForm(adding)),
      rows && card("Correct it", note("The new rows replace all that it has."), resultsForm(replacing, editable)),
    ];
  };
});

export const roundsTab = component([], () => {
  const undoing = task();
  return () => {
    const round = Number(live.place.round);
    return Number.isSafeInteger(round) && round > 0 ? openRound({ key: round, round }) : roundList({ undoing });
  };
});
