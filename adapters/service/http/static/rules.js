// The rules: budget, pins, exclusions, rest, sizes and items.

import { get, send } from "./api.js";
import { budgetOf, chooser, numberIn } from "./create.js";
import { here, live, loaded } from "./store.js";
import { choose, chosenTable, contentOf } from "./tables.js";
import { action, card, component, confirmed, field, fields, folded, inline, onPage, pager, row } from "./view.js";
import { sending, submit, tags, task } from "./view.js";
import { LABELS, counted, itemsOf, some } from "./words.js";

const { reactive, shallowRef } = Vue;
const { datalist, li, option, ul } = tags;
const LISTED = 40;
const SUGGESTED = 8;
const NAMES = "Names, with commas";
const FROM_NEXT = "This round's picks stand, unless you pick again.";

// The list may be a megabyte, so it is fetched only when a name is typed, and once for each size.
const known = { key: null, items: shallowRef([]), ready: null };

function knownItems() {
  const key = JSON.stringify([live.summary.name, live.summary.item_count]);
  if (known.key !== key) {
    known.key = key;
    known.ready = get(here("/items")).then(({ items }) => (known.items.value = items));
    known.ready.catch(() => (known.key = null));
  }
  return known.ready;
}

const split = (text) => [...new Set(text.split(/[,;\t\n]/).map((name) => name.trim()).filter(Boolean))];

/** The items that a user typed: one name, or several with commas between them. */
export async function namesIn(text) {
  // Someone may have added one name and removed another since the list was fetched.
  if (!split(text).every((name) => known.items.value.includes(name))) known.key = null;
  const items = new Set(await knownItems());
  const names = items.has(text.trim()) ? [text.trim()] : split(text);
  if (!names.length) throw new Error("Type at least one name.");
  const unknown = names.filter((name) => !items.has(name));
  if (unknown.length) throw new Error(`Not in this campaign: ${some(unknown)}. Check the spelling.`);
  return names;
}

/** A field for items' names, which suggests the rest of the last one. */
export function itemField(model, name, text) {
  const [, before, typed] = (model[name] ?? "").match(/^(.*,\s*)?(.*)$/s);
  const [wanted, found] = [typed.toLowerCase(), []];
  for (const item of wanted ? known.items.value : []) {
    if (item.toLowerCase().includes(wanted) && found.push(item) === SUGGESTED) break;
  }
  const list = `names-${encodeURIComponent(name)}`;
  return [
    field(model, name, "text", { text, list, onFocus: knownItems, autocomplete: "off", placeholder: NAMES }),
    datalist({ id: list }, found.map((item) => option({ value: (before ?? "") + item }))),
  ];
}

export async function redraw() {
  const before = live.decision.items;
  const { items } = await send("POST", here("/redraw"));
  if (JSON.stringify(items) === JSON.stringify(before)) return "The picks stay as they were.";
  return `The picks are now ${some(items)}. Before, they were ${some(before, 200)}.`;
}

/** Each sends its own change alone, so that two people can't undo each other's. */
export function ruleActions(changing) {
  const change = (said, ...lists) => (names) => changing.run(async () => {
    const items = await names;
    await send("PATCH", here(), Object.fromEntries(lists.map((list) => [list, items])));
    return `${said}: ${some(items)}. ${FROM_NEXT}`;
  });
  return {
    pin: change("Always picked", "pin", "allow"),
    unpin: change("No longer always picked", "unpin"),
    exclude: change("Never picked", "unpin", "exclude"),
    allow: change("May be picked again", "allow"),
  };
}

const chips = component(["names", "text", "undo"], (props) => {
  const state = reactive({ page: 0 });
  const chip = (name) => li({ key: name }, name, action(props.text, () => props.undo([name]), { about: name }));
  return ({ names }) =>
    [ul({ class: "chips" }, onPage(state, names, LISTED).map(chip)), pager(state, names.length, LISTED)];
});

const pinsCard = component([], () => {
  const [form, changing] = [reactive({ pinned: "", exclude: "" }), task()];
  const rules = ruleActions(changing);
  const barred = loaded(async () => (live.summary.unavailable_count ? (await get(here("/items"))).unavailable : []));
  const entry = (name, text, verb, change) => {
    const names = async () => {
      const found = await namesIn(form[name]);
      form[name] = "";
      return found;
    };
    return inline(itemField(form, name, text), verb, () => change(names()));
  };
  return () => card(
    "Pins and exclusions",
    entry("pinned", LABELS.pinned, "Pin", rules.pin),
    chips({ names: live.summary.pinned ?? [], text: "Unpin", undo: rules.unpin }),
    entry("exclude", "Never picked", "Exclude", rules.exclude),
    chips({ names: barred.value ?? [], text: "Allow", undo: rules.allow }),
    action("Pick again under the rules", () => changing.run(redraw)),
    changing.shown(),
  );
});

const numbersCard = component([], () => {
  const [edits, saving] = [reactive({}), task()];
  const tables = { costs: chosenTable("costs"), parts: chosenTable("parts") };
  const plain = () => live.summary.constraint.kind === "uniform";
  const inForce = (name) => (name === "budget" ? (plain() ? live.summary.constraint.rank : "") : live.summary[name]);
  // Only what was edited is sent, and the rest follows what others change meanwhile.
  const form = new Proxy(edits, { get: (_, name) => edits[name] ?? inForce(name) });

  async function save() {
    const changes = Object.fromEntries(Object.entries(edits).map(([name, text]) => [name, numberIn(text)]));
    const { budget = numberIn(form.budget) } = changes;
    if (tables.costs.file || tables.parts.file) changes.budget = await budgetOf(budget, tables);
    else if (changes.budget && !plain()) changes.budget = { ...(await get(here("/items"))).budget, budget };
    await send("PATCH", here(), changes);
    Object.keys(edits).forEach((name) => delete edits[name]);
    Object.values(tables).forEach((table) => choose(table, null));
    return `Saved. ${FROM_NEXT}`;
  }

  const whole = (name, hint, more) => field(form, name, "number", { min: 0, hint, into: edits, ...more });
  return () => card("Budget and timing", sending(
    () => saving.run(save),
    fields(
      plain() ? whole("budget") : whole("budget", "Costs or parts apply.", { text: "New budget", step: "any" }),
      whole("cooldown", "Whoever took part is not picked for this long."),
      live.summary.feedback === "played" && whole("wait", "A late row counts for the round of its pick."),
      whole("keep_rounds", "Their rows are kept, with people's names.", { min: 1 }),
    ),
    folded("Costs or parts", Object.values(tables).map(chooser)),
    submit("Save"),
    saving.shown(),
  ));
});

const sizesCard = component([], () => {
  const [edits, saving, table] = [reactive(new Map()), task(), chosenTable("sizes")];
  const inForce = () => new Map(Object.entries(live.summary.sizes ?? {}));
  async function save() {
    const sizes = [...inForce(), ...edits].map(([group, size]) => [group, numberIn(size)]);
    await send("PATCH", here(), { sizes: (await contentOf(table)) ?? Object.fromEntries(sizes) });
    edits.clear();
    choose(table, null);
    return "Saved. Later rounds are shares of these sizes.";
  }
  const sizeField = (sizes) => (group) => {
    const onInput = ({ target }) => edits.set(group, target.value);
    return field({ sizes: edits.get(group) ?? sizes.get(group) }, "sizes", "number", { text: group, min: 0, onInput });
  };
  return () => {
    const groups = new Set([...inForce().keys(), ...(live.summary.groups ?? [])]);
    return card(LABELS.sizes, sending(
      () => saving.run(save),
      fields([...groups].sort().map(sizeField(inForce()))),
      folded("From a file", chooser(table)),
      submit("Save the sizes"),
      saving.shown(),
    ));
  };
});

const itemsCard = component([], () => {
  const [form, changing] = [reactive({ added: "", removed: "" }), task()];
  const tables = { items: chosenTable("items"), attributes: chosenTable("attributes") };
  async function add() {
    const [listed, attributes] = await Promise.all(Object.values(tables).map(contentOf));
    const [items, before] = [[...split(form.added), ...(listed ?? [])], live.summary.item_count];
    if (!items.length) throw new Error("Type at least one name, or choose a file.");
    const { item_count } = await send("POST", here("/items"), { items, attributes });
    form.added = "";
    Object.values(tables).forEach((table) => choose(table, null));
    return `Added ${counted(item_count - before, "new name")}.`;
  }
  async function remove() {
    const items = await namesIn(form.removed);
    await send("DELETE", here("/items"), { items });
    form.removed = "";
    return `Removed ${some(items)}.`;
  }
  const question = "They are no longer picked, listed or counted, until you add them again.";
  /** The box changes only once the service has the change, so it shows what is in force. */
  const rule = (name, [off, on]) => {
    const checked = live.summary[name] === on;
    const onClick = (event) => {
      event.preventDefault();
      changing.run(async () => void (await send("PATCH", here(), { [name]: checked ? off : on })));
    };
    return field({ [name]: checked }, name, "checkbox", { onClick });
  };
  return () => card(
    itemsOf(live.summary, live.summary.item_count),
    rule("new_items", ["refuse", "add"]),
    live.summary.new_items === "add" && !live.summary.network && rule("targets_join", [false, true]),
    sending(
      () => changing.run(add),
      row(field(form, "added", "text", { text: "New names", placeholder: NAMES }), submit("Add", "")),
      folded("From a file", Object.values(tables).map(chooser)),
    ),
    folded(
      "Remove some",
      row(itemField(form, "removed", "Names to remove")),
      confirmed({ text: "Remove them", question, work: () => changing.run(remove) }),
    ),
    changing.shown(),
  );
});

export const rulesTab = () => [numbersCard(), pinsCard(), !live.summary.network && sizesCard(), itemsCard()];
