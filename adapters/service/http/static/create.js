// A new campaign, from the user's files or from the example.

import { get, pathOf, refusal, send } from "./api.js";
import { exampleFiles, EXAMPLE_NAME } from "./example.js";
import { go, live } from "./store.js";
import { chosenTable, contentOf, readTable, tableChooser } from "./tables.js";
import { card, choice, component, field, fields, folded, note, sending, submit, tags, task } from "./view.js";
import { LABELS, POLICIES } from "./words.js";

const { reactive } = Vue;
const { h1, h3 } = tags;

const KINDS = {
  network: ["People who know each other", "You invite a few, and they pass the word on."],
  list: ["Places, channels or other things", "Such as shops, clinics or adverts, which each reach some people."],
};
const GOALS = {
  once: ["Reach each person once", "Over the whole campaign, the group that is furthest behind comes first."],
  "each-round": ["Reach every group in every round", "The same person counts again in the next round."],
};
const FEEDBACKS = {
  played: ["Only what my picks did", "Some picks then go to trying others out."],
  full: ["What every item did, picked or not", "As when a log records them all."],
};
const HINTS = {
  network: "Two columns, with a row for each pair of people who know each other. Graph files work too.",
  groups: "A row for each person, with their group. Not needed if a graph file has the groups.",
  history: "A row for each time that an item reached someone. The first picks start from these.",
  items: "A list of names. Not needed if the past results name them all.",
  sizes: "A row for each group, with its size. Figures are then shares of the whole group.",
  attributes: "A row for each name, with categories or numbers. A new one starts from what its like have done.",
  costs: "The budget is then the most that a round may cost.",
  parts: "The budget then holds for each part, such as each region.",
};

export const numberIn = (text) => ((text ?? "") === "" ? undefined : Number(text));

/** A budget as the service takes it, from a number and the tables of costs or parts. */
export async function budgetOf(budget, { costs, parts }) {
  if (costs.file && parts.file) throw new Error("Choose costs or parts, not both.");
  if (costs.file) return { kind: "knapsack", costs: await contentOf(costs), budget };
  if (parts.file) return { kind: "partition", parts: await contentOf(parts), budget };
  return budget;
}

export const chooser = (table) => tableChooser(table, LABELS[table.kind], HINTS[table.kind]);

/** Fields that the form has no input for. */
export function otherSettings(text) {
  try {
    return { ...JSON.parse(text || "{}") };
  } catch {
    throw refusal('The other settings are not JSON, as in {"seed": 7}.', { option: "other" });
  }
}

export const otherField = (form) =>
  field(form, "other", "text", { text: "Other settings, as JSON", placeholder: '{"seed": 7}' });

export async function requireUnused(name) {
  const { campaigns } = await get("campaigns");
  if (campaigns.some((each) => each.name === name)) {
    throw refusal(`There is a campaign called ${name} already. Choose another name.`, { option: "name" });
  }
  if (/^\.{0,2}$|\//.test(name)) throw refusal("A name needs letters or digits, and no /.", { option: "name" });
}

async function create(form, tables) {
  const [name, onNetwork] = [form.name.trim(), form.kind === "network"];
  const content = (kind) => contentOf(tables[kind]);
  const [graph, history] = onNetwork ? [await content("network")] : [undefined, await content("history")];
  const hasGroups = graph && new Set(Object.values(graph.groups).flat()).size > 1;
  const needed = onNetwork ? ["network", !hasGroups && "groups"] : [!history && "items"];
  const missing = needed.find((kind) => kind && !tables[kind].file);
  if (missing) throw refusal(`Choose a file for \`${missing}=\`.`, { option: missing });
  await requireUnused(name);
  const own = onNetwork
    ? { network: graph.network, undirected: form.undirected }
    : { feedback: form.feedback, sizes: await content("sizes"), new_items: form.new_items ? "add" : undefined };
  const listed = await content("items");
  await send("PUT", pathOf(name), {
    ...own,
    items: listed || history ? [...new Set([...(listed ?? []), ...(history ?? [])])] : undefined,
    budget: await budgetOf(Number(form.budget), tables),
    goal: form.goal === "once" ? "once" : undefined,
    window: form.goal === "once" ? numberIn(form.window) : undefined,
    groups: (await content("groups")) ?? graph?.groups,
    attributes: await content("attributes"),
    reading: history && tables.history.found.options,
    policy: form.policy || undefined,
    cooldown: numberIn(form.cooldown),
    wait: numberIn(form.wait),
    ...otherSettings(form.other),
  });
  if (history) {
    await send("POST", `${pathOf(name)}/history`, tables.history.file).catch(async (error) => {
      // Half a campaign would stand in the way of the next try.
      await send("DELETE", pathOf(name));
      throw error;
    });
  }
  go({ campaign: name });
}

export async function createExample() {
  const taken = new Set(live.campaigns.map(({ name }) => name));
  let name = EXAMPLE_NAME;
  for (let number = 2; taken.has(name); number++) name = `${EXAMPLE_NAME} ${number}`;
  const { friends, people } = await exampleFiles();
  const [network, groups] = await Promise.all([readTable("network", friends), readTable("groups", people)]);
  const definition = { ...network.content, groups: groups.content };
  await send("PUT", pathOf(name), { ...definition, budget: 5, goal: "once" });
  go({ campaign: name });
}

export const newCampaign = component([], () => {
  const form = reactive({ kind: "network", goal: "once", feedback: "played", budget: 5, undirected: true });
  const tables = Object.fromEntries(Object.keys(HINTS).map((kind) => [kind, chosenTable(kind)]));
  const creating = task();
  const choosers = (...kinds) => kinds.map((kind) => chooser(tables[kind]));
  const whole = (name, more) => field(form, name, "number", { min: 0, ...more });

  const files = () => form.kind === "network"
    ? [choosers("network"), field(form, "undirected", "checkbox"), choosers("groups")]
    : [note("Give past results, or a list of what can be picked, or both."), choosers("history", "items", "sizes")];
  const more = () => folded(
    "More choices",
    fields(
      whole("cooldown"),
      whole("wait"),
      form.goal === "once" && whole("window", { min: 1, placeholder: "For ever" }),
      field(form, "policy", POLICIES),
      otherField(form),
    ),
    form.kind === "list" && field(form, "new_items", "checkbox"),
    choosers(form.kind === "list" ? "groups" : "items", "attributes", "costs", "parts"),
  );
  return () => sending(
    () => creating.once(() => create(form, tables)),
    h1("New campaign"),
    card("1. What do you pick?", choice(form, "kind", KINDS)),
    card("2. Your files", note("CSV or Excel files, as you have them. Nothing is stored yet."), files()),
    card(
      "3. The goal",
      choice(form, "goal", GOALS),
      form.kind === "list" && [h3(LABELS.feedback), choice(form, "feedback", FEEDBACKS)],
    ),
    card(
      "4. Name and budget",
      fields(field(form, "name", "text", { required: true }), whole("budget", { required: true, step: "any" })),
      more(),
      submit("Create the campaign"),
      creating.shown(),
    ),
  );
});
