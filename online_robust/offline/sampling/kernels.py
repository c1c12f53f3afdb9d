"""Kernels over sampled sets. Set `s` holds the items `members[starts[s]:starts[s + 1]]`."""

from typing import TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.cascade import scrambled
from online_robust.objectives.matrices import Targets
from online_robust.objectives.network import Int32Array

Sets: TypeAlias = tuple[IntArray, Int32Array, Int32Array, IntArray]
"""Where sets start, their members, how often each came up, and where each component's start."""


@kernel
def project(sets: Sets, slot_of: Int32Array) -> tuple[Sets, Int32Array]:
    """The sets with only the items that have a slot, equal ones merged; and what each became."""
    starts, members, repeats, firsts = sets
    # Room that is never written to takes no memory, and most sets hold no item with a slot.
    new_starts, new_firsts = np.empty(len(starts), np.int64), np.zeros(len(firsts), np.int64)
    kept, new_repeats = np.empty(len(members), np.int32), np.empty(len(repeats), np.int32)
    image, keys = np.full(len(repeats), -1, np.int32), np.empty(len(repeats), np.uint64)
    count = new_starts[0] = 0
    for component in range(len(firsts) - 1):
        slots, found = 2, 0
        for item in members[starts[firsts[component]] : starts[firsts[component + 1]]]:
            found += slot_of[item] >= 0
        while slots < 2 * min(found, firsts[component + 1] - firsts[component]):
            slots *= 2
        table = np.zeros(slots, np.int32)
        for old in range(firsts[component], firsts[component + 1]):
            key, end = np.uint64(0), new_starts[count]
            for entry in range(starts[old], starts[old + 1]):
                item = slot_of[members[entry]]
                if item >= 0:
                    kept[end] = item
                    key += scrambled(np.uint64(item + 1))
                    end += 1
            if end == new_starts[count]:
                continue
            slot = np.int64(key >> np.uint64(1)) & (slots - 1)
            while table[slot] and keys[table[slot] - 1] != key:
                slot = (slot + 1) & (slots - 1)
            if not table[slot]:
                keys[count], new_repeats[count] = key, 0
                count += 1
                table[slot], new_starts[count] = count, end
            image[old] = table[slot] - 1
            new_repeats[image[old]] += repeats[old]
        new_firsts[component + 1] = count
    new_members = kept[: new_starts[count]].copy()
    return (
        new_starts[: count + 1].copy(),
        new_members,
        new_repeats[:count].copy(),
        new_firsts,
    ), image


@kernel
def by_item(sets: Sets, size: int) -> tuple[IntArray, Targets]:
    """Where each item's row starts, and the sets that it is in, in order."""
    starts, members, _, _ = sets
    rows = np.zeros(size + 2, np.int64)
    for item in members:
        rows[item + 2] += 1
    for item in range(size):
        rows[item + 2] += rows[item + 1]
    found = np.empty(len(members), np.uint32)
    for own in range(len(starts) - 1):
        for entry in range(starts[own], starts[own + 1]):
            found[rows[members[entry] + 1]] = own
            rows[members[entry] + 1] += 1
    return rows[: size + 1].copy(), found


@kernel
def prices(
    sets: Sets, by_component: FloatArray, image: Int32Array, by_image: FloatArray, size: int
) -> FloatArray:
    """For each item, the worth of the samples that it is in.

    A sample is worth what its `image` under `project` is, or with none, what its component's are.
    """
    starts, members, repeats, firsts = sets
    found = np.zeros(size)
    for component in range(len(by_component)):
        for own in range(firsts[component], firsts[component + 1]):
            projected = len(image) > 0 and image[own] >= 0
            worth = repeats[own] * (by_image[image[own]] if projected else by_component[component])
            for entry in range(starts[own], starts[own + 1] if worth > 0 else 0):
                found[members[entry]] += worth
    return found


@kernel
def toggle(
    sets: Sets,
    rows: tuple[IntArray, Targets, IntArray],
    state: tuple[Int32Array, IntArray, IntArray],
    items: IntArray,
    step: int,
) -> None:
    """Add items (`step` 1) or drop them (-1), and bring every item's gains up to date.

    `state` has how many chosen items each set holds, the samples that each component has won, and
    for each component what each item would win.
    """
    starts, members, repeats, _ = sets
    row_starts, row_sets, component_of = rows
    held, won, gains = state
    for item in items:
        for at in range(row_starts[item], row_starts[item + 1]):
            own = row_sets[at]
            held[own] += step
            if held[own] == (1 if step > 0 else 0):
                component, change = component_of[own], step * repeats[own]
                won[component] += change
                for entry in range(starts[own], starts[own + 1]):
                    gains[component, members[entry]] -= change
