// The frame of the page: signing in, the list of campaigns, and which view the address asks for.

import { pathOf, send } from "./api.js";
import { campaignPage } from "./campaign.js";
import { createExample, newCampaign, requireUnused } from "./create.js";
import { headline } from "./progress.js";
import { follow, go, hrefOf, live, signIn, signOut } from "./store.js";
import { action, card, component, field, fields, fileField, mark, note, onPage, pager, row } from "./view.js";
import { sending, submit, tags, task, waiting } from "./view.js";
import { counted } from "./words.js";

const { createApp, reactive, watchEffect } = Vue;
const { a, div, h1, header, li, main, p, small, strong, ul } = tags;
const LISTED = 24;

const signInForm = component([], () => {
  const form = reactive({ token: "", refused: sessionStorage.getItem("token") !== null });
  const open = async () => {
    form.refused = false;
    await signIn(form.token.trim());
    form.refused = !live.trouble;
  };
  const hint = "Whoever runs this service can give it to you.";
  return () => card("Sign in", sending(
    open,
    fields(field(form, "token", "password", { text: "The service's token", hint, required: true, autofocus: true })),
    submit("Sign in"),
    form.refused && p({ class: "problem", role: "alert" }, "Wrong token. Paste it with no quotes around it."),
  ));
});

const restoreForm = component([], () => {
  const [form, restoring] = [reactive({ file: null, name: "" }), task()];
  const chosen = (file) => Object.assign(form, { file, name: file.name.replace(/\.[^.]*$/, "") });
  const restore = async () => {
    const name = form.name.trim();
    await requireUnused(name);
    await send("PUT", `${pathOf(name)}/state`, form.file);
    go({ campaign: name });
  };
  return () => [
    fileField("Restore a backup", "backup", chosen),
    form.file && card(`Restore ${form.file.name}`, sending(
      () => restoring.once(restore),
      fields(field(form, "name", "text", { required: true })),
      submit("Restore"),
      restoring.shown(),
    )),
  ];
});

function listEntry(summary) {
  const { name, rounds, experiment, warnings } = summary;
  const [figure, meaning] = headline(summary);
  return li({ key: name }, a(
    { class: "card", href: hrefOf({ campaign: name }) },
    strong(name),
    experiment && !experiment.promoted && mark("experiment"),
    warnings?.length > 0 && mark("warning", "alarm"),
    small(rounds ? `${counted(rounds, "round")} played` : "Ready for its first round"),
    rounds > 0 && [div({ class: "figure" }, figure), small(meaning)],
  ));
}

const home = component([], () => {
  const [search, trying] = [reactive({ text: "", page: 0 }), task()];
  return () => {
    const { campaigns } = live;
    if (!campaigns) return waiting();
    const found = campaigns.filter(({ name }) => name.toLowerCase().includes(search.text.toLowerCase()));
    return [
      h1(campaigns.length ? "Campaigns" : "No campaigns yet"),
      p({ class: "lead" }, "Pick a few people or places in each round, so that no group is left behind."),
      row(
        a({ class: "button primary", href: hrefOf({ view: "new" }) }, "New campaign"),
        action("Try the example", () => trying.once(createExample)),
        restoreForm(),
      ),
      trying.shown(),
      campaigns.length > 1 && fields(field(search, "text", "search", { text: "Find a campaign" })),
      ul({ class: "campaigns" }, onPage(search, found, LISTED).map(listEntry)),
      campaigns.length > 0 && !found.length && note(`No campaign has “${search.text}” in its name.`),
      pager(search, found.length, LISTED),
    ];
  };
});

function content() {
  const { campaign, view } = live.place;
  if (live.locked) return signInForm();
  if (campaign === undefined) return view === "new" ? newCampaign() : home();
  if (live.absent) return [h1(`There is no campaign ${campaign}`), a({ href: "#" }, "See all campaigns")];
  return live.summary ? campaignPage({ key: campaign }) : waiting();
}

const frame = () => [
  header(
    a({ class: "brand", href: "#" }, "online-robust"),
    a({ href: "#" }, "Campaigns"),
    a({ href: "docs" }, "API"),
    sessionStorage.getItem("token") !== null && !live.locked && action("Sign out", signOut),
  ),
  live.trouble && p({ class: "trouble", role: "alert" }, `Not up to date. ${live.trouble}`),
  main(content()),
];

watchEffect(() => (document.title = live.place.campaign ?? "online-robust"));
createApp({ render: frame }).mount("#page");
follow();
