// Strings only ever become text nodes and attribute values, so a name can't become markup.

const SVG = "http://www.w3.org/2000/svg";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);

export const count = (value) => value.toLocaleString("en");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

// Anything smaller is left over from floating-point sums.
const NEGLIGIBLE = 1e-9;

function rounded(value, options) {
  if (value === null) return "–";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return (Math.abs(value) < NEGLIGIBLE ? 0 : value).toLocaleString("en", { ...digits, ...options });
}

export const figure = (value, roundingMode = "halfExpand") => rounded(value, { roundingMode });

/** A reward: a percentage if it is a share of its group. */
export const amount = (value, unit = "share", roundingMode = "halfExpand") =>
  rounded(value, { roundingMode, style: unit === "share" ? "percent" : "decimal" });

/** `subject` tells a screen reader which of many such buttons this is. */
export function button(text, action, subject) {
  const node = html("button", { type: "button", ...(subject && { "aria-label": `${text} ${subject}` }) }, text);
  node.addEventListener("click", action);
  return node;
}

export const note = (text) => html("p", { class: "note" }, text);

export const mark = (text) => html("span", { class: "mark" }, text);

export function table(header, rows, kind = "") {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const whole = html(
    "table",
    { class: kind },
    html("thead", {}, row("th", header)),
    html("tbody", {}, rows.map((cells) => row("td", cells))),
  );
  return html("div", { class: "scrolls" }, whole);
}
