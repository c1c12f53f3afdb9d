// A round's results, from a file or typed in. They are previewed, and stored when confirmed.

import { send, withQuery } from "./api.js";
import { isExample, madeUpResults } from "./example.js";
import { here, live } from "./store.js";
import { labelled, readTable, readingFields } from "./tables.js";
import { action, field, fields, fileField, folded, grid, link, note, problem, row, sending, submit } from "./view.js";
import { tags, task, warnings } from "./view.js";
import { LABELS, amount, count, counted, hasRates, roundTitle, some, worstFirst } from "./words.js";

const { markRaw, nextTick, reactive, watch } = Vue;
const { div, h3, p, span, strong } = tags;

const ROLES = ["item", "target", "group"];
const METHODS = { reveal: "POST", add: "PATCH", replace: "PUT" };
const EMPTY = { file: null, found: null, rows: null, preview: null, error: null, checking: false };

/** Columns that the campaign does not know, or that this file lacks, are those that were found. */
function guessedColumns({ first_rows, reading, options }) {
  const [kept, found] = [live.summary.reading ?? {}, { ...reading?.columns, ...options }];
  const has = (name) => ["none", "row"].includes(name) || first_rows?.columns.includes(name);
  const known = (role) => String(kept[role] ?? role).split(",").every(has);
  const guessed = [...ROLES, ...(kept.time ? ["time"] : [])].filter((role) => !known(role) && found[role]);
  return Object.fromEntries(guessed.map((role) => [role, found[role]]));
}

/**
 * Results on their way to the service. `aim` is {how: "reveal", "add" or "replace", round}.
 * `turnout` says who took part in a new round.
 */
export function results(turnout, aim = { how: "reveal" }) {
  const state = reactive({ ...EMPTY, aim, options: {} });
  const storing = task();
  let latest = 0;

  function request(more) {
    const { how, round } = state.aim;
    const played = how === "reveal" && turnout.differs() ? JSON.stringify(turnout.played()) : null;
    const [path, number] = how === "reveal" ? ["/rounds", round] : [`/rounds/${round}`, null];
    const filled = (own) => Object.entries(own).filter(([, cell]) => String(cell ?? "").trim());
    const trimmed = (own) => Object.fromEntries(filled(own).map(([key, cell]) => [key, cell.trim?.() ?? cell]));
    const body = state.file ?? { events: state.rows.map(trimmed).filter((own) => Object.keys(own).length) };
    return send(METHODS[how], withQuery(here(path), { ...state.options, played, round: number, ...more }), body);
  }

  async function check() {
    const turn = ++latest;
    state.checking = true;
    const answer = await request({ preview: true }).then(
      (preview) => ({ preview: markRaw(preview), error: null }),
      (error) => ({ preview: null, error }),
    );
    if (turn === latest) Object.assign(state, answer, { checking: false });
  }

  function begin(source) {
    latest += 1;
    Object.assign(state, EMPTY, { aim, options: {} }, source);
  }

  async function chooseFile(file) {
    begin({ file });
    const { item, target, group, time, every, ...spelling } = live.summary.reading ?? {};
    const found = await readTable("round", file, spelling).catch(() => ({}));
    if (state.file === file) Object.assign(state, { found: markRaw(found), options: guessedColumns(found) });
  }

  /** Someone else has stored the round that was previewed, and these rows must not slip into the next. */
  function holdToRound() {
    if (state.preview && !state.preview.repeated) state.aim = { ...state.aim, round: state.preview.round };
  }

  async function store() {
    const { how } = state.aim;
    const answer = await request(how === "reveal" ? { round: state.preview.round } : {}).catch((error) => {
      if (error.code !== "past-round") throw error;
    });
    if (!answer) return holdToRound();
    const [kept, chosen] = [live.summary.reading ?? {}, state.options];
    const learned = ROLES.filter((role) => chosen[role] && !kept[role]).map((role) => [role, chosen[role]]);
    begin();
    if (learned.length) await send("PATCH", here(), { reading: { ...kept, ...Object.fromEntries(learned) } });
    const next = how === "reveal" ? ` The picks for round ${count(answer.next.round)} are above. ` : " ";
    const done = `Round ${count(answer.round)} is ${how === "reveal" ? "stored" : "changed"}.${next}`;
    return span(done, link("progress", "See the progress."));
  }

  watch(() => live.summary?.rounds, (now, before) => now > before && holdToRound(), { flush: "sync" });
  // Whatever a preview depends on makes it out of date.
  const basis = () => [state.found, state.aim, { ...state.options }, turnout?.played(), live.summary];
  watch(() => JSON.stringify(basis()), () => live.summary && (state.found || state.preview || state.error) && check());
  const outdate = () => {
    latest += 1;
    Object.assign(state, { preview: null, checking: false });
  };
  watch(() => JSON.stringify(state.rows), outdate, { flush: "sync" });
  return { state, storing, turnout, check, begin, chooseFile, store };
}

/** Each group's figure in one round. */
export function roundFigures({ reward, rewards, unit, reach }) {
  if (reward === null) return p("Nobody was reached, and the round counts in no mean.");
  const rates = hasRates(live.summary);
  const title = rates ? "Rate in this round" : live.summary.once ? "Reached so far" : "Reached in this round";
  return [
    grid(["Group", title], worstFirst(rewards).map(([group, own]) => [group, amount(own, unit)]), "figures"),
    !rates && (reach ?? null) !== null && note(`${amount(reach)} reached in this round, over all groups.`),
  ];
}

function otherAims({ state }, round) {
  const aimAt = (how, number) => () => (state.aim = { how, round: number });
  const next = live.decision.round;
  return row(
    round && action(`Add them to round ${count(round)}`, aimAt("add", round)),
    round && action(`Replace round ${count(round)} with them`, aimAt("replace", round)),
    action(`They are round ${count(next)} all the same`, aimAt("reveal", next)),
  );
}

function refusalOf(form) {
  const { error, aim, file } = form.state;
  if (error.code === "past-round") {
    const message = `These rows belong to round ${count(error.round)}, which was stored with other rows.`;
    return problem({ message }, otherAims(form, error.round));
  }
  const message = error.message.replaceAll("the body", () => file?.name ?? "the table");
  const allow = () => form.storing.run(async () => void (await send("PATCH", here(), { new_items: "add" })));
  return problem(
    { ...error, message },
    error.option === "new_items" && action(LABELS.new_items, allow),
    error.option === "round" && aim.how === "reveal" && otherAims(form),
  );
}

function previewOf(form) {
  const { preview, aim, checking } = form.state;
  const { round, rows, late = {}, joined = [], played, items } = preview;
  if (preview.repeated || (aim.how === "reveal" && round <= live.summary.rounds)) {
    const said = `Round ${count(round)} has these rows already, so there is nothing to store.`;
    return div({ class: "warning" }, p(said), aim.how === "reveal" && otherAims(form));
  }
  const leftOut = ({ reason, rows: number, items: names }) => div(
    { class: "warning" },
    p(`${counted(number, "row")} will not count. ${reason}`),
    names.length > 0 && form.turnout && action(`${some(names)} took part too`, () => form.turnout.add(names)),
  );
  const verb = { reveal: "Store round", add: "Add to round", replace: "Replace round" }[aim.how];
  return div(
    { class: "preview", role: "region", "aria-label": "Preview", "aria-busy": checking },
    h3(`${roundTitle(preview)}: not stored yet`),
    p(`${rows ? `${counted(rows.used, "row")} will count. ` : ""}Took part: ${some(played ?? items) || "nobody"}.`),
    Object.entries(late).map(([earlier, size]) => p(`Late rows that count for round ${earlier}: ${size}.`)),
    joined.length > 0 && p(`New names that will join: ${some(joined)}.`),
    roundFigures(preview),
    rows?.left_out.map(leftOut),
    warnings(preview.warnings),
    row(
      action(`${verb} ${count(round)}`, () => checking || form.storing.once(form.store), { class: "primary" }),
      action("Cancel", () => form.begin()),
    ),
  );
}

function typedRows({ state: { rows }, check }) {
  const { network } = live.summary;
  const columns = network
    ? { item: "Who passed it on, if known", target: "Who was reached" }
    : { item: "Pick", target: "Who was reached", group: "Their group" };
  const cell = (own, at) => ([key, title]) => field(own, key, "text", { text: `${title}, row ${at + 1}` });
  const remove = (at) => action("✕", () => rows.splice(at, 1), { "aria-label": `Remove row ${at + 1}` });
  const line = (own, at) => [...Object.entries(columns).map(cell(own, at)), remove(at)];
  const addRow = async ({ target }) => {
    rows.push({});
    await nextTick();
    target.form.querySelector("tbody tr:last-child input").focus();
  };
  return sending(
    check,
    grid([...Object.values(columns), ""], rows.map(line), "typed"),
    row(action("Another row", addRow), submit("Check these rows"), note("With no rows, nobody was reached.")),
  );
}

function roundFields({ state: { options, aim } }) {
  const own = (name, placeholder) => field(options, name, "text", { lazy: true, placeholder });
  return fields(own("label"), aim.how !== "reveal" && own("played"), own("observed"), own("sizes", "north:400"));
}

export function resultsForm(form, rowsToEdit = [{}]) {
  const { state, turnout } = form;
  const { file, found, rows, preview, error, options } = state;
  const makeUp = () => form.storing.run(async () => form.chooseFile(await madeUpResults(turnout.played())));
  const edit = () => form.begin({ rows: rowsToEdit.map((own) => ({ ...own })) });
  const what = live.summary.network ? "person reached, and who told them if you know" : "time a pick reached someone";
  const example = turnout && isExample(live.summary);
  const isNext = turnout && !example && !file && !rows;
  const used = { ...found?.reading?.columns, ...live.summary.reading };
  return div(
    note(`A row for each ${what}. You see what it would do before anything is stored.`),
    row(
      fileField(file ? "Choose another file" : "Choose a file", "results", form.chooseFile, isNext && "primary"),
      rowsToEdit && action(state.aim.how === "replace" ? "Edit the rows here" : "Type them in", edit),
      example && action("Make up results", makeUp, { class: preview ? "" : "primary" }),
      file && strong(file.name),
    ),
    rows && typedRows(form),
    (state.checking || (file && !found)) && !preview && note("Checking…"),
    error && refusalOf(form),
    preview && previewOf(form),
    found && folded("How the file is read", readingFields(options, found, used, labelled(...ROLES, "time"))),
    (file || rows) && folded("Date, and other facts of the round", roundFields(form)),
    form.storing.shown(),
  );
}
