// The example campaign: its files, and made-up results with which to try a round.

import { get } from "./api.js";
import { here } from "./store.js";

export const EXAMPLE_NAME = "Example outreach";
const CHANCE_OF_PASSING = 0.2;

export const isExample = ({ name, network }) => Boolean(network) && name.startsWith(EXAMPLE_NAME);

export async function exampleFiles() {
  const file = async (name) => new File([await (await fetch(`static/${name}`)).blob()], name);
  return { friends: await file("friends.csv"), people: await file("people.csv") };
}

/** A file of results in which everyone who hears tells each of their contacts by a fixed chance. */
export async function madeUpResults(played) {
  const { edges } = await get(here("/network"));
  const [heard, rows] = [new Set(played), [["item", "target"]]];
  for (const item of heard) {
    for (const { source, target } of edges) {
      if (source !== item || heard.has(target) || Math.random() >= CHANCE_OF_PASSING) continue;
      heard.add(target);
      rows.push([item, target]);
    }
  }
  const line = (cells) => `${cells.map((cell) => `"${cell.replaceAll('"', '""')}"`)}\n`;
  return new File(rows.map(line), "made-up results.csv");
}
