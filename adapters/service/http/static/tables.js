// A file that the user chooses: how it was read, and the fields that change that.

import { send, withQuery } from "./api.js";
import { action, field, fields, fileField, folded, grid, note, problem, row, tags, warnings } from "./view.js";
import { READING, count, counted, some } from "./words.js";

const { markRaw, reactive, watch } = Vue;
const { div, h3, p, strong } = tags;

const SPELLING = ["sheet", "header", "separator", "encoding", "quotes", "comments", "skip_bad_rows"];
const ITEM = { item: "Column of names" };
/** For each kind of side table, its columns. */
const ROLES = {
  items: ITEM,
  attributes: {},
  groups: { target: "Column of people", group: READING.group[0] },
  sizes: { group: READING.group[0], size: "Column of sizes" },
  network: { source: "Column of people", target: "Column of whom they know" },
  costs: { ...ITEM, cost: "Column of costs" },
  parts: { ...ITEM, part: "Column of parts" },
};

export const readTable = (kind, file, options = {}) =>
  send("POST", withQuery(`tables/${kind}`, { name: file.name, ...options }), file);

/** A file of some kind, and what the service `found` in it. `ready` settles when that is known. */
export function chosenTable(kind) {
  const table = reactive({ kind, file: null, options: {}, found: null, ready: null });
  const read = async (file, options, isStale) => {
    const found = await readTable(kind, file, options).catch((error) => ({ error }));
    if (!isStale()) table.found = markRaw(found);
  };
  const changed = ([file, options], _, onStale) => {
    let stale = false;
    onStale(() => (stale = true));
    table.ready = file && read(file, options, () => stale);
  };
  watch(() => [table.file, { ...table.options }], changed, { flush: "sync" });
  return table;
}

export const choose = (table, file) => Object.assign(table, { file: null, found: null, options: {} }, { file });

/** What the file holds, as the service takes it; undefined if none was chosen. */
export async function contentOf(table) {
  if (!table.file) return undefined;
  await table.ready;
  if (table.found.error) throw new Error(`${table.file.name} could not be read; see above.`);
  return table.found.content;
}

/** The field for a reading option. `used` is what stands while the user has chosen nothing. */
function readingField(options, name, columns, used, text = READING[name][0]) {
  const [, type = "column", extra] = READING[name] ?? [];
  const [shown, more] = [{ ...used, ...options }, { text, into: options }];
  if (type === "text") return field(shown, name, type, { ...more, lazy: true, placeholder: extra });
  if (type !== "column") return field(shown, name, type, more);
  const choices = [["", "Find out"], ...columns.map((each) => [each, each]), ...Object.entries(extra ?? {})];
  return field(shown, name, new Map(choices), more);
}

/** The first rows of a file, and the fields that say how to read it, with the `main` ones first. */
export function readingFields(options, found, used, main, more = Object.keys(READING)) {
  const { columns = [], rows = [] } = found?.first_rows ?? {};
  const one = ([name, text]) => readingField(options, name, columns, used, text);
  // Columns go by their numbers if no header was found, which may be wrong.
  const first = "header" in options || columns[0] === "1" ? { ...labelled("header"), ...main } : main;
  const others = more.filter((name) => !(name in first)).map((name) => [name]);
  return [
    rows.length > 0 && grid(columns, rows.slice(0, 3), "sample"),
    fields(Object.entries(first).map(one)),
    folded("More ways to read it", fields(others.map(one))),
  ];
}

export const labelled = (...names) => Object.fromEntries(names.map((name) => [name, READING[name][0]]));

function findings({ rows, rounds, first, last, items, groups, notes = {} }) {
  const facts = [
    rows && counted(rows, "row"),
    rounds && `${counted(rounds, "round")}${first === last ? "" : `, from ${first} to ${last}`}`,
    items && counted(items, "name"),
    groups && `groups: ${some(groups, 8)}`,
    ...Object.entries(notes).map(([text, times]) => `${text.replaceAll("_", " ")}: ${count(times)}`),
  ];
  return facts.filter(Boolean).join(" · ");
}

export function tableChooser(table, title, hint) {
  const { kind, file, found, options } = table;
  const used = { ...found?.reading?.columns, ...found?.options };
  const [main, more] = kind in ROLES ? [ROLES[kind], SPELLING] : [labelled("item", "target", "group", "time", "every")];
  return div(
    { class: "chooser", role: "group", "aria-label": title, key: kind },
    h3(title),
    note(hint),
    row(
      fileField(file ? "Choose another file" : "Choose a file", kind, (chosen) => choose(table, chosen)),
      file && [strong(file.name), action("Remove", () => choose(table, null), { about: file.name })],
    ),
    file && !found && note("Reading…"),
    found?.error && problem(found.error),
    found?.reading && [p({ class: "done" }, `Read: ${findings(found.reading)}`), warnings(found.reading.warnings)],
    found?.reading?.times && !used.every && warnings(["If you pick weekly or monthly, say so under `every=`."]),
    found && readingFields(options, found, used, main, more),
  );
}
