// This round's picks with their reasons, what a user can do about them, and past picks.

import { download, get, pathOf, send } from "./api.js";
import { amount, button, count, counted, figure, html, mark, note, table } from "./elements.js";

const MOST_ITEMS = 200;
const MOST_GROUPS = 4;
const MOST_NAMES = 12;
export const PAST_ROUNDS = 12;

const some = (names, most = MOST_NAMES) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${count(names.length - most)} more` : "");

const COLUMNS = { item: "Column of items", target: "Column of those reached", group: "Column of their groups" };

async function redraw(name) {
  const before = (await get(`${pathOf(name)}/decision`)).items;
  const { items } = await send("POST", `${pathOf(name)}/redraw`);
  if (JSON.stringify(items) === JSON.stringify(before)) return ["The picks stay as they were."];
  return [
    `The picks are now ${some(items)}.`,
    `If you have already played the earlier ones, enter them under "What was really played" when you upload: ${some(before, MOST_ITEMS)}`,
  ];
}

function ruleChanges({ name, pinned = [] }, view) {
  const change = (rules, said) =>
    view.act(async () => {
      await send("PATCH", pathOf(name), JSON.stringify(rules));
      if (!view.settings.redraw) return [`${said}, from the next round on.`, "If this round's picks are not yet in use, Redraw applies it to them too."];
      return [`${said}, from this round on.`, ...(await redraw(name))];
    });
  const without = (item) => pinned.filter((each) => each !== item);
  return {
    pin: (item) => change({ pinned: [...without(item), item], allow: [item] }, `${item} is pinned`),
    unpin: (item) => change({ pinned: without(item) }, `${item} is not pinned`),
    exclude: (item) => change({ pinned: without(item), exclude: [item] }, `${item} is excluded`),
    allow: (item) => change({ allow: [item] }, `${item} may be picked`),
  };
}

function why({ adds, exploring, pinned }, unit) {
  // An estimate gives every group a trace, which would bury the reason.
  const least = Math.max(5e-5, ...Object.values(adds).map((gain) => gain / 50));
  const gains = Object.entries(adds).filter(([, gain]) => gain >= least).sort((one, other) => other[1] - one[1]);
  if (gains.length) return `Adds ${some(gains.map(([group, gain]) => `${amount(gain, unit)} to ${group}`), MOST_GROUPS)}`;
  if (pinned || exploring) return "";
  return Object.keys(adds).length ? "Adds nothing that the other picks don't" : "Nothing is known of it yet";
}

/** For an arm of an experiment that plays the user's own picks. */
function postingForm({ name }, round, arm, view) {
  const field = html("input", { required: "", placeholder: "a, b, c", "aria-label": `Picks of ${arm}` });
  const form = html("form", { class: "controls warning" }, `${arm} has no picks for this round yet.`, field, html("button", {}, "Post them"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const items = field.value.split(",").map((item) => item.trim()).filter(Boolean);
    view.act(async () => {
      await send("POST", `${pathOf(name, "experiments")}/picks`, JSON.stringify({ round, arm, items }));
      return [`${arm} picks ${some(items)}.`];
    });
  });
  return form;
}

export function picksSection({ summary, decision }, view) {
  const { round, items, arm, revision, reasons, runners_up, awaited = [] } = decision;
  // The history revises the first picks before anyone has seen them.
  const revised = revision > (round === 1 ? 1 : 0);
  const rules = ruleChanges(summary, view);
  const entry = (item) =>
    html(
      "li",
      {},
      html(
        "div",
        {},
        html("strong", {}, item),
        reasons[item].pinned && mark("pinned"),
        reasons[item].exploring && mark("trying it out"),
        html("small", {}, why(reasons[item], summary.unit)),
      ),
      reasons[item].pinned ? button("Unpin", () => rules.unpin(item), item) : button("Pin", () => rules.pin(item), item),
      button("Exclude", () => rules.exclude(item), item),
    );
  const save = () => download(`${pathOf(summary.name)}/decision?format=csv`, `picks-${round}.csv`);
  return [
    html(
      "h2",
      {},
      html("span", {}, `Picks for round ${count(round)}`, arm === undefined ? "" : `, by ${arm}`, revised && mark(`revision ${revision}`)),
      html("span", { class: "ranges" }, button("Download the picks", () => view.act(save))),
    ),
    ...awaited.map((own) => postingForm(summary, round, own, view)),
    html("ul", { class: "selection" }, items.slice(0, MOST_ITEMS).map(entry)),
    items.length > MOST_ITEMS && note(`And ${count(items.length - MOST_ITEMS)} more.`),
    note(items.length ? "What a pick adds is an estimate of what each group would lose without it." : "No item is picked."),
    runners_up.length > 0 && html("p", {}, `Next in line: ${some(runners_up)}`),
  ];
}

export function rulesSection({ summary, unavailable }, view) {
  const rules = ruleChanges(summary, view);
  const field = html("input", { placeholder: "Any item", "aria-label": "Item" });
  const typed = (action) => () => field.value.trim() && action(field.value.trim());
  const now = html("input", { type: "checkbox" });
  now.checked = view.settings.redraw;
  now.addEventListener("change", () => (view.settings.redraw = now.checked));
  const joins = html("input", { type: "checkbox" });
  joins.checked = summary.new_items === "add";
  joins.addEventListener("change", () =>
    view.act(async () => void (await send("PATCH", pathOf(summary.name), JSON.stringify({ new_items: joins.checked ? "add" : "refuse" })))),
  );
  const again = () => redraw(summary.name);
  const listed = (title, items, text, undo) =>
    items.length > 0 &&
    html("ul", { class: "chips" }, html("li", {}, title), items.slice(0, MOST_ITEMS).map((item) => html("li", {}, item, button(text, () => undo(item), item))));
  return [
    html("h2", {}, "Rules"),
    summary.cooldown > 0 && html("p", {}, `An item that was played sits out ${counted(summary.cooldown, "round")}.`),
    listed("Pinned:", summary.pinned ?? [], "Unpin", rules.unpin),
    listed("Excluded:", unavailable, "Allow", rules.allow),
    html("div", { class: "controls" }, field, button("Pin", typed(rules.pin)), button("Exclude", typed(rules.exclude)), button("Redraw", () => view.act(again))),
    html("label", { class: "note" }, now, " Redraw this round's picks when a rule changes (only if they are not yet in use)"),
    html("label", { class: "note" }, joins, " Let unknown items in an upload join (new_items)"),
  ];
}

export function uploadSection({ summary, rounds, decision: { round } }, view) {
  const file = html("input", { type: "file", required: "", "aria-label": "The round's CSV file" });
  const field = (name, text, hint) => html("label", {}, text, html("input", { name, placeholder: hint }));
  const column = (name, text) => field(name, text, summary.reading?.[name] ?? name);
  const form = html(
    "form",
    {},
    html("div", { class: "controls" }, file, html("button", {}, `Upload round ${count(round)}`)),
    html(
      "details",
      {},
      html("summary", {}, "Date, columns and what was played"),
      html(
        "div",
        { class: "fields" },
        field("label", "Date or name", "the file's first date"),
        ...Object.entries(COLUMNS).map(([name, text]) => column(name, text)),
        field("played", "What was really played", "the picks"),
      ),
    ),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const query = new URLSearchParams([["round", round], ...[...new FormData(form)].filter(([, value]) => value)]);
    const [chosen] = file.files;
    const digest = `${chosen.size}:${chosen.lastModified}:${chosen.name}`.slice(0, 100).toWellFormed();
    query.set("file_digest", digest);
    const refused = (error) => {
      // The fields that name the columns are the way out.
      form.querySelector("details").open ||= error.message.includes("no column");
      const message = error.message.replace(/--(item|target|group)(?![\w-])( row\b)?/g, (_, name, row) => `${row ? '"row" in ' : ""}"${COLUMNS[name]}"`);
      throw Object.assign(error, { message: message.replace(/^the body/, () => chosen.name) });
    };
    view.act(async () => {
      const earlier = rounds.find(({ file_digest }) => file_digest === digest);
      if (earlier) return [`This file was uploaded as round ${count(earlier.round)}, so it was not learned again.`];
      const answer = await send("POST", `${pathOf(summary.name)}/rounds?${query}`, chosen, "text/csv").catch(refused);
      const earned = `the worst-off group got ${amount(answer.reward, answer.unit)}, and ${figure(answer.reach)} were reached`;
      const joined = answer.joined ? [`New items: ${some(answer.joined)}.`] : [];
      return [`Round ${count(round)} is stored: ${answer.reward === null ? "it had no events" : earned}.`, ...joined, ...(answer.warnings ?? [])];
    });
  });
  return [html("h2", {}, "What happened in this round"), note("A table with a row for each time that an item reached someone."), form];
}

export function pastSection({ summary, rounds }, view) {
  if (!rounds.length) return [];
  const row = ({ round, label, arm, items, played, reward, rewards, unit, reach }) => {
    const [worst] = Object.entries(rewards).sort((one, other) => one[1] - other[1]);
    return [
      [count(round), label && html("small", {}, label)],
      [some(played ?? items), played && html("small", {}, `in place of ${some(items)}`), arm !== undefined && html("small", {}, `by ${arm}`)],
      [amount(reward, unit), worst && html("small", {}, worst[0])],
      figure(reach ?? null),
    ];
  };
  const save = () => download(`${pathOf(summary.name)}/rounds?format=csv`, "rounds.csv");
  return [
    html("h2", {}, "Past picks", html("span", { class: "ranges" }, button("Download past rounds", () => view.act(save)))),
    table(["Round", "Played", "Worst-off group", "Reached"], rounds.slice(-PAST_ROUNDS).reverse().map(row), "past"),
  ];
}
