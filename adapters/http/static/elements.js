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

export const figure = (value, roundingMode = "halfExpand") =>
  value === null ? "–" : value.toLocaleString("en", { maximumSignificantDigits: 3, roundingMode });

export const note = (text) => html("p", { class: "note" }, text);

export const mark = (text) => html("span", { class: "mark" }, text);

export function table(header, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html(
    "table",
    {},
    html("thead", {}, row("th", header)),
    html("tbody", {}, rows.map((cells) => row("td", cells))),
  );
}
