// The parts that every view is made of. Strings only ever become text, never markup.

import { download } from "./api.js";
import { here, refresh, tabHref } from "./store.js";
import { LABELS, READING, count } from "./words.js";

const { h, isVNode, nextTick, shallowReactive } = Vue;

const isAttributes = (given) => given?.constructor === Object && !isVNode(given);

/** `tags.p({ class: "note" }, "text")` is an element. The attributes may be left out. */
export const tags = new Proxy({}, {
  get: (_, tag) => (...parts) => h(tag, isAttributes(parts[0]) ? parts.shift() : null, parts),
});
const { a, button, details, div, form, h2, input, label, option, p, section, select } = tags;
const { small, span, summary, table, tbody, td, th, thead, tr } = tags;

/** A view with state of its own. `setup(props)` gives the function that draws it. */
export function component(props, setup) {
  const definition = { props, setup };
  return (given) => h(definition, given);
}

export const note = (...text) => p({ class: "note" }, ...text);
export const mark = (text, kind) => span({ class: ["mark", kind] }, text);
export const row = (...parts) => div({ class: "row" }, ...parts);
export const fields = (...parts) => div({ class: "fields" }, ...parts);
export const folded = (title, ...parts) => details(summary(title), ...parts);
export const link = (tab, text, more) => a({ href: tabHref(tab, more) }, text);
export const waiting = () => note("Loading…");
export const warnings = (texts) => (texts ?? []).map((text) => p({ class: "warning" }, worded(text)));

export const card = (title, ...parts) =>
  section({ class: "card", "aria-label": title }, h2({ tabindex: -1 }, title), ...parts);

/** `about` tells a screen reader which of many such buttons this is. */
export const action = (text, onClick, { about, ...more } = {}) =>
  button({ type: "button", onClick, "aria-label": about && `${text} ${about}`, ...more }, text);

export const submit = (text, kind = "primary") => button({ class: kind }, text);

/** Enter in any of its fields sends it. */
export function sending(onSubmit, ...parts) {
  const sent = (event) => {
    event.preventDefault();
    onSubmit();
  };
  return form({ onSubmit: sent }, ...parts);
}

export const inline = (entry, verb, onSubmit) => sending(onSubmit, row(entry, submit(verb, "")));

export const downloading = (saving, text, route, name) =>
  action(text, () => saving.run(() => download(here(route), name)));

export function grid(header, rows, kind) {
  const cells = (tag, own) => tr(own.map((cell) => tag(cell)));
  const whole = table({ class: kind }, thead(cells(th, header)), tbody(rows.map((own) => cells(td, own))));
  return div({ class: "scrolls", tabindex: 0 }, whole);
}

/**
 * An input that shows `model[name]`, and writes it `into` that or another object; if `lazy`, only
 * once it is whole. `type` is an input's type, or a select's {value: text}.
 */
export function field(model, name, type = "text", { text = LABELS[name], hint, into = model, lazy, ...more } = {}) {
  const value = model[name] ?? "";
  const help = hint && small(hint);
  if (type === "checkbox") {
    const onChange = ({ target }) => (into[name] = target.checked);
    const box = input({ type, name, checked: Boolean(value), onChange, ...more });
    return label({ class: "tick" }, box, span(text, help));
  }
  const write = ({ target }) => (into[name] = target.value);
  const bound = { name, ...(lazy ? { defaultValue: value, onChange: write } : { value, onInput: write }), ...more };
  if (typeof type === "string") return label(span(text), input({ type, ...bound }), help);
  const choices = new Map(type instanceof Map ? type : Object.entries(type));
  if (!choices.has(String(value))) choices.set(String(value), value);
  const options = [...choices].map(([value, text]) => option({ value }, text));
  return label(span(text), select({ ...bound, value: String(value) }, options), help);
}

/** One of a few large choices, each a title and a sentence. */
export function choice(model, name, choices) {
  const one = ([value, [title, text]]) => {
    const radio = input({ type: "radio", name, checked: model[name] === value, onChange: () => (model[name] = value) });
    return label({ class: "tick" }, radio, span(title, small(text)));
  };
  return div({ class: "choices", role: "radiogroup", "aria-label": LABELS[name] }, Object.entries(choices).map(one));
}

export function fileField(text, name, onFile, kind) {
  const onChange = ({ target }) => {
    if (target.files.length) onFile(target.files[0]);
    // So that the same file can be chosen again once it has been corrected.
    target.value = "";
  };
  return label({ class: ["button", kind] }, text, input({ type: "file", class: "unseen", name, onChange }));
}

/** Opens the field for an option that is nearest to `from`, and gives it. */
function openField(from, name) {
  for (let around = from; around; around = around.parentElement) {
    const found = around.querySelector(`[name="${CSS.escape(name)}"]`);
    if (!found) continue;
    for (let up = found; up; up = up.parentElement) if (up.matches("details")) up.open = true;
    return found;
  }
}

const MENTION = /`([a-z_]+)=('[^'\\]*'|"(?:[^"\\]|\\.)*"|True|False|\d+)?`/;

/** A message of the service, in which each option is a link to the page's own field for it. */
export function worded(message) {
  const pieces = message.split(MENTION);
  return pieces.map((piece, at) => {
    if (at % 3 === 0) return piece;
    if (at % 3 === 2) return piece && ` (${valueInWords(pieces[at - 1], piece)})`;
    if (!LABELS[piece]) return piece.replaceAll("_", " ");
    const onClick = (event) => {
      const found = openField(event.target, piece);
      if (found) event.preventDefault();
      found?.focus();
    };
    return a({ href: tabHref("rules"), onClick }, `“${LABELS[piece]}”`);
  });
}

function valueInWords(name, literal) {
  const value = literal.replace(/^["']|["']$/g, "");
  const choices = READING[name]?.findLast((part) => typeof part === "object") ?? {};
  return { True: "yes", False: "no" }[literal] ?? (Object.hasOwn(choices, value) ? choices[value] : value);
}

export function problem({ message, option: name }, ...more) {
  const onVnodeMounted = ({ el }) => name && openField(el, name);
  return div({ class: "problem", role: "alert", key: message, onVnodeMounted }, p(worded(message)), ...more);
}

/** Something that the user asks for. `shown()` says how it went, in place, so it covers nothing. */
export function task() {
  const state = shallowReactive({ running: 0, said: [], error: null });
  let queue = Promise.resolve();

  /** `work` may give sentences to show. On a slow link, requests keep the order of the clicks. */
  function run(work) {
    const around = document.activeElement?.closest(".card");
    state.running += 1;
    queue = queue.then(async () => {
      const ended = await Promise.resolve().then(work).then(
        (said) => ({ said: [said ?? []].flat(), error: null }),
        (error) => ({ said: [], error }),
      );
      await refresh({ changed: true });
      Object.assign(state, ended, { running: state.running - 1 });
      await nextTick();
      // The button that was pressed may be gone.
      if (document.activeElement === document.body) around?.querySelector("h2")?.focus();
    });
    return queue;
  }

  const said = () => state.said.map((text) => p({ class: "done" }, typeof text === "string" ? worded(text) : text));
  const shown = () => [
    div({ role: "status" }, state.running ? note("Working…") : said()),
    !state.running && state.error && problem(state.error),
  ];
  return { run, shown, once: (work) => state.running || run(work) };
}

/** A button that asks once more before it does what can't be taken back. */
export const confirmed = component(["text", "question", "work"], (props) => {
  const state = shallowReactive({ asking: false });
  const answer = (yes) => () => {
    state.asking = false;
    if (yes) props.work();
  };
  const lowered = () => props.text[0].toLowerCase() + props.text.slice(1);
  return () => div(
    action(props.text, () => (state.asking = !state.asking), { "aria-expanded": state.asking }),
    state.asking && div(
      { class: "warning" },
      p(props.question),
      row(action(`Yes, ${lowered()}`, answer(true), { class: "danger" }), action("Cancel", answer(false))),
    ),
  );
});

/** The entries on `state.page`, which is the first again if the list has become too short. */
export function onPage(state, entries, size) {
  if (state.page * size >= entries.length) state.page = 0;
  return entries.slice(state.page * size, (state.page + 1) * size);
}

/** Buttons that move `state.page` through `total` entries. */
export function pager(state, total, size, [back, on] = ["Previous", "Next"]) {
  const step = (text, by, possible) =>
    action(text, () => possible && (state.page += by), { "aria-disabled": !possible });
  const [first, last] = [state.page * size + 1, Math.min(total, (state.page + 1) * size)];
  return total > size && div(
    { class: "row pager" },
    step(back, -1, state.page > 0),
    step(on, 1, last < total),
    small(`${count(first)} to ${count(last)} of ${count(total)}`),
  );
}
