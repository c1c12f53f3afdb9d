// A picture of a network: who has been reached, and where the picks are.

import { get } from "./api.js";
import { COLORS, legend, measuredWidth } from "./chart.js";
import { here, loaded } from "./store.js";
import { card, component, folded, grid, note, tags, waiting } from "./view.js";
import { amount, count } from "./words.js";

const { computed } = Vue;
const { circle, figure, g, path, svg, text, title } = tags;
const MOST_DRAWN = 400;
const MOST_NAMED = 12;
const STEPS = 120;
const MARGIN = 22;

/**
 * Each person's place in the unit square, by Fruchterman and Reingold's forces: all repel, contacts
 * attract. Each is also drawn to their group's own corner. Nothing is random, so places stay.
 */
function placesOf({ people, edges, groups }) {
  const corner = new Map(groups.map(({ name }, at) => [name, (2 * Math.PI * at) / groups.length + 0.5]));
  const byName = people.toSorted((one, other) => (one.name < other.name ? -1 : 1));
  const places = new Map(byName.map(({ name, group }, at) => {
    const home = corner.has(group) ? [Math.cos(corner.get(group)) / 2, Math.sin(corner.get(group)) / 2] : [0, 0];
    return [name, { home, x: home[0] + Math.cos(at * 2.4) / 5, y: home[1] + Math.sin(at * 1.7) / 5 }];
  }));
  const [all, gap] = [[...places.values()], 1 / Math.sqrt(people.length)];
  const links = edges.map(({ source, target }) => [places.get(source), places.get(target)]);
  const pull = Math.min(1, people.length / links.length) / gap;
  const push = (one, other, strength) => {
    const [dx, dy] = [one.x - other.x, one.y - other.y];
    const force = strength(dx * dx + dy * dy + 1e-6);
    one.dx += dx * force;
    one.dy += dy * force;
    other.dx -= dx * force;
    other.dy -= dy * force;
  };
  const [apart, together] = [(square) => (gap * gap) / square, (square) => -pull * Math.sqrt(square) / 12];
  for (let step = STEPS; step > 0; step--) {
    for (const own of all) Object.assign(own, { dx: 2 * (own.home[0] - own.x), dy: 2 * (own.home[1] - own.y) });
    for (let at = 0; at < all.length; at++) for (let to = 0; to < at; to++) push(all[at], all[to], apart);
    for (const [one, other] of links) push(one, other, together);
    for (const own of all) {
      const share = Math.min(1, (0.08 * step) / STEPS / Math.hypot(own.dx, own.dy));
      own.x += own.dx * share;
      own.y += own.dy * share;
    }
  }
  for (const axis of "xy") {
    const [low, high] = [Math.min, Math.max].map((end) => end(...all.map((own) => own[axis])));
    for (const own of all) own[axis] = (own[axis] - low) / (high - low || 1);
  }
  return places;
}

const picture = component(["network"], (props) => {
  const [element, width] = measuredWidth();
  const places = computed(() => placesOf(props.network));
  return () => {
    const { people, edges, groups } = props.network;
    const height = Math.max(320, width.value * 0.5);
    const colors = new Map(groups.map(({ name }) => name).sort().map((name, at) => [name, COLORS[at % COLORS.length]]));
    const at = (name) => {
      const { x, y } = places.value.get(name);
      return [MARGIN + x * (width.value - 2 * MARGIN), MARGIN + y * (height - 2 * MARGIN)].map(Math.round);
    };
    const lines = (own) => own.map(({ source, target }) => `M${at(source)}L${at(target)}`).join("");
    const radius = Math.min(7, Math.max(3, width.value / 12 / Math.sqrt(people.length)));
    const dot = ({ name, group, reached }) => {
      const [[cx, cy], color] = [at(name), colors.get(group) ?? "#777"];
      const about = title(`${name}, ${group ?? "in no group"}: ${reached ? "reached" : "not yet reached"}`);
      return circle({ class: reached ? "reached" : "unreached", cx, cy, r: radius, color }, about);
    };
    const picks = people.filter(({ chosen }) => chosen);
    const ring = ({ name }) => {
      const [cx, cy] = at(name);
      const side = cx > width.value / 2 ? { x: cx - radius - 8, "text-anchor": "end" } : { x: cx + radius + 8 };
      const named = picks.length <= MOST_NAMED && text({ class: "name", y: cy + 4, ...side }, name);
      return g(circle({ class: "picked", cx, cy, r: radius + 4 }), named);
    };
    return figure(
      { ref: element },
      legend([...colors].map(([name, color]) => ({ name, color }))),
      svg(
        { viewBox: `0 0 ${width.value} ${height}`, role: "img", "aria-label": "The network" },
        path({ class: "contact", d: lines(edges) }),
        path({ class: "passed", d: lines(edges.filter(({ passed }) => passed)) }),
        people.map(dot),
        picks.map(ring),
      ),
    );
  };
});

function bestPassers({ people }) {
  const known = people.filter(({ passes_to }) => passes_to !== undefined);
  const line = ({ name, group, contacts, invited, came, referrals, passes_to }) =>
    [name, group, count(contacts), `${came} of ${invited}`, amount(referrals), amount(passes_to)];
  return known.length > 0 && folded("Who passes the word on best", grid(
    ["Person", "Group", "Contacts", "Came when invited", "Told so far", "Would tell (estimate)"],
    known.sort((one, other) => other.passes_to - one.passes_to).slice(0, 20).map(line),
  ));
}

export const networkCard = component([], () => {
  const found = loaded(() => get(here(`/network?most=${MOST_DRAWN}`)));
  return () => {
    const network = found.value;
    const part = network?.total_people > network?.people.length
      ? ` Of ${count(network.total_people)} people, the picks and the best connected are drawn.` : "";
    return card("Who has been reached", network ? [
      picture({ network }),
      note("A filled dot has been reached, and a ring marks a pick. A dark line is where word has passed.", part),
      bestPassers(network),
    ] : waiting());
  };
});
