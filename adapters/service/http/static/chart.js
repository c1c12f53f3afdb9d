// Line charts over rounds, as SVG, which prints sharply and which screen readers can name.

import { component, tags } from "./view.js";
import { count } from "./words.js";

const { onMounted, onUnmounted, shallowRef } = Vue;
const { circle, figure, g, i, li, line, polygon, polyline, svg, text, title, ul } = tags;

export const COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31"];
const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [260, 56, 36, 12, 44];
const MOST_DOTS = 30;

export const legend = (entries) =>
  ul({ class: "legend" }, entries.map(({ name, color }) => li(i({ style: { background: color } }), name)));

/** The width of a component's own element, as it changes. */
export function measuredWidth() {
  const [element, width] = [shallowRef(null), shallowRef(640)];
  const observer = new ResizeObserver(([{ contentRect }]) => (width.value = contentRect.width || 640));
  onMounted(() => observer.observe(element.value));
  onUnmounted(() => observer.disconnect());
  return [element, width];
}

function ticks(low, high, wanted, leastStep = 0) {
  const rough = Math.max((high - low) / wanted, leastStep);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

/**
 * A series is {name, color, points}, and a point is [round, value] or [round, value, low, high].
 * `dates` maps rounds to their labels, and `marks` are {round, color}.
 * `range` fixes the vertical axis, and `format` writes its values.
 */
export const chart = component(["label", "series", "format", "dates", "marks", "range"], (props) => {
  const [element, measured] = measuredWidth();
  return () => {
    const { label, series, format, dates = new Map(), marks = [], range } = props;
    const [width, points] = [measured.value, series.flatMap((each) => each.points)];
    const [rounds, values] = [0, 1].map((column) => points.map((point) => point[column]));
    const [first, end] = points.length ? [Math.min(...rounds), Math.max(...rounds)] : [1, 1];
    const last = Math.max(first + 1, end);
    const [low, high] = range ?? [Math.min(0, ...values) * 1.08, Math.max(0, ...values) * 1.08 || 1];
    const x = (round) => LEFT + ((round - first) / (last - first)) * (width - LEFT - RIGHT);
    const y = (value) => TOP + ((high - Math.min(high, Math.max(low, value))) / (high - low)) * (HEIGHT - TOP - BOTTOM);
    const path = (own, column) => own.map((point) => `${x(point[0])},${y(point[column])}`);
    const outline = (own) => [...path(own, 2), ...path(own, 3).reverse()];

    const level = (value) => [
      line({ class: value ? "grid" : "zero", x1: LEFT, x2: width - RIGHT, y1: y(value), y2: y(value) }),
      text({ x: LEFT - 8, y: y(value) + 4, "text-anchor": "end" }, format(value || 0)),
    ];
    const below = (round) => [`Round ${count(round)}`, String(dates.get(round) ?? "").slice(0, 12)].map(
      (words, at) => text({ x: x(round), y: HEIGHT - BOTTOM + 18 + 16 * at, "text-anchor": "middle" }, words),
    );
    const drawn = ({ name, color, points: own }) => g(
      own[0]?.length > 2 && polygon({ class: "band", fill: color, points: outline(own).join(" ") }),
      polyline({ class: "line", stroke: color, points: path(own, 1).join(" ") }, title(name)),
      own.length <= MOST_DOTS && own.map(([at, value]) =>
        circle({ cx: x(at), cy: y(value), r: 3.5, fill: color }, title(`${name}, round ${at}: ${format(value)}`))),
    );
    const marked = ({ round, color }) =>
      line({ class: "drift", stroke: color, x1: x(round), x2: x(round), y1: TOP, y2: HEIGHT - BOTTOM });
    return figure(
      { ref: element },
      legend(series),
      svg(
        { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label },
        ticks(low, high, 5).map(level),
        ticks(first, end, (width - LEFT - RIGHT) / 95, 1).map(below),
        marks.filter(({ round }) => round >= first && round <= last).map(marked),
        series.map(drawn),
      ),
    );
  };
});
