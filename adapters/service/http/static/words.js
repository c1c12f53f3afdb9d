// Figures, and the page's own words for the service's options.

export const count = (value) => value.toLocaleString("en");

export const counted = (value, one, many = `${one}s`) =>
  `${count(value)} ${value === 1 ? one : many}`;

export const some = (names, most = 12) =>
  names.slice(0, most).join(", ") +
  (names.length > most ? ` and ${count(names.length - most)} more` : "");

/** Three digits, as a percentage if it is a share of its group. */
export function amount(value, unit = "count", roundingMode = "halfExpand") {
  if ((value ?? null) === null) return "–";
  const style = unit === "share" ? "percent" : "decimal";
  const whole = Math.abs(value) >= 1000;
  const digits = whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  // Anything smaller is left over from floating-point sums.
  const shown = Math.abs(value) < 1e-9 ? 0 : value;
  return shown.toLocaleString("en", { style, roundingMode, ...digits });
}

export const worstFirst = (byGroup) =>
  Object.entries(byGroup ?? {}).sort((one, other) => one[1] - other[1]);

export const itemsOf = ({ network }, value) =>
  network ? counted(value, "person", "people") : counted(value, "item");

/** With a column of outcomes, a group's figure is a rate of success, and not who was reached. */
export const hasRates = ({ reading }) => Boolean(reading?.outcome);

export const roundTitle = ({ round, label }) =>
  `Round ${count(round)}${(label ?? "") === "" ? "" : ` · ${label}`}`;

const YES_NO = { "": "Find out", true: "Yes", false: "No" };

/** How a table is read: each option's label, and "column", a type of input, or its choices. */
export const READING = {
  item: ["Column of who was picked", "column"],
  target: ["Column of who was reached", "column", { row: "Each row is one person" }],
  group: ["Column of groups", "column", { none: "No groups" }],
  time: ["Column of dates", "column", { none: "No dates: all is one round" }],
  every: ["Length of a round", { "": "Each date is one round", "1d": "A day", "1w": "A week", "1mo": "A month" }],
  where: ["Keep only rows where", "text", "rating>=4"],
  weight: ["Column of weights", "column"],
  probability: ["Column of chances", "column", { none: "No chances" }],
  outcome: ["Column of outcomes", "column"],
  propensity: ["Column of the chance of being shown", "column"],
  item_group: ["Column of the picks' own groups", "column"],
  split: ["Mark between groups in one cell", "text"],
  date_order: ["Order of dates", { "": "Find out", dmy: "Day first", mdy: "Month first", ymd: "Year first" }],
  zone: ["Time zone", "text", "Europe/London"],
  time_unit: ["What numeric times count", "text", "ms, or excel"],
  undirected: ["Contacts go both ways", "checkbox"],
  include_self: ["Picks count as reached", "checkbox"],
  sheet: ["Sheet of the workbook", "text"],
  header: ["First row is a header", YES_NO],
  separator: ["Mark between cells", "text"],
  encoding: ["Text encoding", "text"],
  quotes: ["Quotes wrap cells", YES_NO],
  comments: ["Lines with # are comments", YES_NO],
  skip_bad_rows: ["Skip rows that can't be read", "checkbox"],
};

export const LABELS = {
  ...Object.fromEntries(Object.entries(READING).map(([name, [label]]) => [name, label])),
  name: "Name",
  budget: "Picks in a round",
  cooldown: "Rounds of rest after a turn",
  wait: "Rounds to wait for late results",
  keep_rounds: "Rounds that can be corrected",
  window: "Rounds for which a person counts",
  new_items: "Let new names in results join",
  targets_join: "Let those who were reached join",
  sizes: "Group sizes",
  groups: "People and their groups",
  items: "What can be picked",
  network: "Who knows whom",
  history: "Past results",
  attributes: "What is known about the items",
  costs: "What each item costs",
  parts: "The part that each item is in",
  goal: "The goal",
  feedback: "What results will show",
  policy: "Method",
  label: "Date or name of the round",
  played: "Who took part",
  observed: "Others whose results are complete",
  pinned: "Always picked",
  reward_bound: "Most that a group gets in a round",
};

export const POLICIES = {
  "": "The recommended one",
  greedy: "Best in recent rounds",
  softmin: "Soft minimum, with a proven bound",
  ucb: "Upper confidence",
  "epsilon-greedy": "Best so far, with some trials",
  degree: "Most contacts (on a network)",
  random: "At random",
};
