// The page of one campaign: its heading, its tabs, and what is done to it as a whole.

import { send, withQuery } from "./api.js";
import { chooser } from "./create.js";
import { experimentTab } from "./experiment.js";
import { roundDraft, roundTab } from "./picks.js";
import { progressTab, reportTab } from "./progress.js";
import { roundsTab } from "./rounds.js";
import { rulesTab } from "./rules.js";
import { go, here, live, tabHref } from "./store.js";
import { choose, chosenTable, contentOf } from "./tables.js";
import { action, card, component, confirmed, downloading, fileField, note, row, tags, task, warnings } from "./view.js";
import { counted, itemsOf } from "./words.js";

const { shallowRef } = Vue;
const { a, h1, nav, p } = tags;

const manageTab = component([], () => {
  const [saving, learning, deleting] = [task(), task(), task()];
  const [backup, history] = [shallowRef(null), chosenTable("history")];
  const restore = async () => {
    await send("PUT", here("/state?replace=true"), backup.value);
    backup.value = null;
    return "The backup is restored.";
  };
  const learn = async () => {
    await contentOf(history);
    const answer = await send("POST", withQuery(here("/history"), history.found.options), history.file);
    choose(history, null);
    return [`Learned from ${counted(answer.learned, "past round")}.`, ...answer.warnings];
  };
  const remove = async () => {
    await send("DELETE", here());
    go({});
  };
  return () => {
    const { name } = live.summary;
    return [
      card(
        "Backup",
        note("A backup holds all that the campaign knows, with people's names. Keep it safe."),
        row(
          downloading(saving, "Download a backup", "/state", `${name}.state`),
          fileField("Go back to a backup", "backup", (file) => (backup.value = file)),
        ),
        backup.value && confirmed({
          text: `Restore ${backup.value.name}`,
          question: "It takes the place of this campaign, and later rounds are lost.",
          work: () => saving.once(restore),
        }),
        saving.shown(),
      ),
      card(
        "Learn from the past",
        chooser(history),
        history.file && action("Learn from this file", () => learning.once(learn), { class: "primary" }),
        learning.shown(),
      ),
      card(
        "Delete",
        confirmed({
          text: "Delete this campaign",
          question: `All that ${name} has learned is deleted for good. Only a backup can bring it back.`,
          work: () => deleting.once(remove),
        }),
        deleting.shown(),
      ),
    ];
  };
});

const TABS = {
  round: ["This round", roundTab],
  progress: ["Progress", progressTab],
  rounds: ["Past rounds", roundsTab],
  rules: ["Rules", rulesTab],
  experiment: ["Experiment", experimentTab],
  report: ["Report", reportTab],
  manage: ["Manage", manageTab],
};

function about(summary) {
  const { item_count, groups, rounds, once, window } = summary;
  return [
    itemsOf(summary, item_count),
    groups?.length && counted(groups.length, "group"),
    `${counted(rounds, "round")} played`,
    once ? `each person counts ${window ? `for ${counted(window, "round")}` : "once"}` : "each round counts anew",
  ].filter(Boolean).join(" · ");
}

export const campaignPage = component([], () => {
  // It outlives the tab, so that a chosen file and the ticks are still there after a look around.
  const draft = roundDraft();
  const first = live.summary.experiment && !live.summary.experiment.promoted ? "experiment" : "round";
  return () => {
    const { summary, place } = live;
    const open = Object.hasOwn(TABS, place.tab) ? place.tab : first;
    const link = ([tab, [title]]) => a({ href: tabHref(tab), "aria-current": tab === open ? "page" : null }, title);
    return [
      h1(summary.name),
      p({ class: "lead" }, about(summary)),
      nav({ "aria-label": "Parts of the campaign" }, Object.entries(TABS).map(link)),
      open !== "experiment" && warnings(summary.warnings),
      TABS[open][1](open === "round" ? { draft } : {}),
    ];
  };
});
