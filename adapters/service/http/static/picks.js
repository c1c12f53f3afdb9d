// This round: the picks with their reasons, who took part, and the results.

import { get } from "./api.js";
import { results, resultsForm } from "./results.js";
import { itemField, namesIn, redraw, ruleActions } from "./rules.js";
import { here, live, loaded } from "./store.js";
import { action, card, component, downloading, inline, link, mark, note, onPage, pager, row } from "./view.js";
import { tags, task } from "./view.js";
import { amount, count, some, worstFirst } from "./words.js";

const { computed, reactive, watch } = Vue;
const { div, input, label, li, p, small, span, strong, ul } = tags;
const LISTED = 30;

/** What the user has said of this round and not yet stored. */
export function roundDraft() {
  const turnout = reactive({ absent: new Set(), others: new Set() });
  watch(() => live.decision?.round, () => Object.values(turnout).forEach((names) => names.clear()));
  const present = () => live.decision?.items.filter((item) => !turnout.absent.has(item)) ?? [];
  const played = () => [...new Set([...present(), ...turnout.others])];
  const differs = () => JSON.stringify(played()) !== JSON.stringify(live.decision.items);
  const add = (names) => names.forEach((name) => turnout.absent.delete(name) || turnout.others.add(name));
  return { turnout, add, results: results({ played, differs, add }) };
}

function why({ adds, exploring, pinned }, unit) {
  const gains = worstFirst(adds).reverse();
  // An estimate gives every group a trace, which would bury the reason.
  const shown = gains.filter(([, gain]) => gain >= Math.max(5e-5, gains[0][1] / 20));
  if (shown.length) return `Adds about ${some(shown.map(([group, gain]) => `${amount(gain, unit)} to ${group}`), 3)}`;
  if (pinned || exploring) return "";
  return gains.length ? "Adds nothing that the other picks don't" : "Nothing is known of it yet";
}

async function copy(items) {
  // Browsers give the clipboard only to pages on HTTPS or on this computer.
  if (!navigator.clipboard) return `Select them here and copy: ${items.join(", ")}`;
  await navigator.clipboard.writeText(items.join("\n"));
  return "The picks are copied, one to a line.";
}

export const roundTab = component(["draft"], ({ draft }) => {
  const explained = loaded(() => get(here("/decision?explain=true")));
  const reasons = computed(() => new Map(Object.entries(explained.value?.reasons ?? {})));
  const [state, changing, adding] = [reactive({ page: 0, played: "" }), task(), task()];
  const [rules, { absent, others }] = [ruleActions(changing), draft.turnout];

  function pick(item) {
    const [reason, pinned] = [reasons.value.get(item), live.summary.pinned?.includes(item)];
    const onChange = ({ target }) => (target.checked ? absent.delete(item) : absent.add(item));
    return li(
      { key: item },
      label(
        { class: "tick" },
        input({ type: "checkbox", checked: !absent.has(item), onChange, "aria-label": `${item} took part` }),
        span(
          strong(item),
          pinned && mark("pinned"),
          reason?.exploring && mark("trying it out"),
          small(reason && why(reason, live.summary.unit)),
        ),
      ),
      action(pinned ? "Unpin" : "Pin", () => (pinned ? rules.unpin : rules.pin)([item]), { about: item }),
      action("Exclude", () => rules.exclude([item]), { about: item }),
    );
  }

  const addOthers = () => adding.run(async () => {
    draft.add(await namesIn(state.played));
    state.played = "";
  });
  const other = (name) => li({ key: name }, name, action("Remove", () => others.delete(name), { about: name }));

  return () => {
    const { summary, decision: { round, items, arm, awaited = [] } } = live;
    if (!summary.item_count) return p("It has nothing to pick yet. ", link("manage", "Give it past results."));
    const runnersUp = explained.value?.runners_up ?? [];
    return [
      awaited.map((own) => p({ class: "warning" }, `${own} has no picks yet. `, link("experiment", "Post them."))),
      card(
        `Picks for round ${count(round)}${arm === undefined ? "" : `, by ${arm}`}`,
        note(summary.network ? "Invite these people. " : "Use these. ", "Later, untick any who did not take part."),
        ul({ class: "picks" }, onPage(state, items, LISTED).map(pick)),
        pager(state, items.length, LISTED),
        runnersUp.length > 0 && note(`Next in line: ${some(runnersUp)}`),
        row(
          action("Copy", () => changing.run(() => copy(items))),
          downloading(changing, "Download", "/decision?format=csv", `picks-${round}.csv`),
          action("Pick again under the rules", () => changing.run(redraw)),
        ),
        changing.shown(),
      ),
      card(
        `Results of round ${count(round)}`,
        resultsForm(draft.results),
        div(
          { class: "aside" },
          inline(itemField(state, "played", "Did others take part, who were not picked?"), "Add", addOthers),
          ul({ class: "chips" }, [...others].map(other)),
          adding.shown(),
        ),
      ),
    ];
  };
});
