// Line charts over rounds, as SVG.

import { count, figure, html, note, svg } from "./elements.js";

export const COLORS = [
  "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31",
];
const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [240, 52, 24, 14, 40];

function ticks(low, high, wanted, leastStep = 0) {
  const rough = Math.max((high - low) / wanted, leastStep);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

function axes(width, [first, last], [low, high], x, y, format) {
  const across = (value) => [
    svg("line", { class: value ? "grid" : "zero", x1: LEFT, x2: width - RIGHT, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 8, y: y(value) + 4, "text-anchor": "end" }, format(value || 0)),
  ];
  const below = (text, at, drop) =>
    svg("text", { x: at, y: HEIGHT - BOTTOM + drop, "text-anchor": "middle" }, text);
  return [
    ...ticks(low, high, 6).flatMap(across),
    ...ticks(first, last, width / 100, 1).map((round) => below(count(round), x(round), 18)),
    below("round", (LEFT + width - RIGHT) / 2, 35),
  ];
}

/**
 * A series is {name, color, bold, points}, and a point is [round, value] or [round, value, low, high].
 * `marks` are drifts, {round, color, text}. `range` fixes the vertical axis, and `format` writes its values.
 */
export function chart({ label, series, width, marks = [], range, format = figure }) {
  const points = series.flatMap((each) => each.points);
  if (!points.length) return note("Nothing to draw until a round has been revealed.");
  const rounds = [...points.map(([round]) => round), ...marks.map(({ round }) => round)];
  const values = points.map(([, value]) => value);
  const first = Math.min(...rounds);
  const last = Math.max(first + 1, ...rounds);
  const [low, high] = range ?? [Math.min(0, ...values) * 1.05, Math.max(1e-6, ...values) * 1.05];
  const x = (round) => LEFT + ((round - first) / (last - first)) * (width - LEFT - RIGHT);
  const y = (value) =>
    TOP + ((high - Math.min(high, Math.max(low, value))) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const path = (own, column) => own.map((point) => `${x(point[0])},${y(point[column])}`);

  const drawn = series.flatMap(({ name, color, bold, points: own }) => [
    own[0]?.length > 2 &&
      svg("polygon", { class: "band", fill: color, points: [...path(own, 2), ...path(own, 3).reverse()].join(" ") }),
    own.length === 1 && svg("circle", { cx: x(own[0][0]), cy: y(own[0][1]), r: bold ? 6 : 4, fill: color }),
    svg("polyline", { class: bold ? "line bold" : "line", stroke: color, points: path(own, 1).join(" ") }, svg("title", {}, name)),
  ]);
  const marked = marks.flatMap(({ round, color, text }) => [
    svg("line", { class: "drift", stroke: color, x1: x(round), x2: x(round), y1: TOP, y2: HEIGHT - BOTTOM }),
    svg("path", { fill: color, d: `M${x(round) - 5},${TOP - 9}h10l-5,9z` }, svg("title", {}, text)),
  ]);
  const legend = series.map(({ name, color }) =>
    html("li", {}, html("i", { style: `background: ${color}` }), name),
  );
  const frame = { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label };
  return html(
    "figure",
    {},
    html("ul", { class: "legend" }, legend),
    svg("svg", frame, axes(width, [first, last], [low, high], x, y, format), drawn, marked),
  );
}
