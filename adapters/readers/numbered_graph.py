"""An edge list of whole numbers, as large graphs are published, read straight into a network.

The general reader keeps every name as text and every row's line, round and group. On millions of
arcs that doubles the time and the memory. This one takes only a file about which there is nothing
to warn of, and gives the same log.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import cast

import numpy as np

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.cells.columns import Codes, in_text_order, plain_numbers
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.events.links import distinct_rows
from online_robust.adapters.readers.events.roles import infer_roles
from online_robust.adapters.readers.layout import Layout, options_of
from online_robust.adapters.readers.reading import Reading
from online_robust.arrays import Indices, IntArray, as_indices
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.network import Network
from online_robust.rounds.cascades import CascadeRound
from online_robust.rounds.round import Round
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import located, require_memory

_OPTIONS = {"model", "edge_probability", "samples", "undirected", "item", "target", "header"}
_BYTES_PER_ARC = 32


def numbered_graph_log(opened: Callable[[], Sheet], layout: Layout, seed: int) -> Log | None:
    """None unless the `opened` sheet of a cascade model is two columns of plain numbers."""
    if type(layout) is not Layout or options_of(layout).keys() - _OPTIONS:
        return None
    # The general reader will meet any doubt or error again, and knows how to word it.
    with suppress(InputError), gathering_notices() as doubts:
        sheet = opened()
        if sheet.width != 2 or sheet.nodes or sheet.node_count or sheet.files:
            return None
        columns = {role: own[0] for role, own in infer_roles(sheet, layout).items() if own}
        if columns.keys() == {"item", "target"}:
            ends = _ends(sheet, [columns["item"], columns["target"]])
            if ends is not None and not doubts:
                return _GraphLog(sheet, columns, *ends, layout, seed)
    return None


def _ends(sheet: Sheet, columns: list[int]) -> tuple[IntArray, Codes] | None:
    """The nodes' ids, and the places there of the arcs' sources and of their targets."""
    parts, rows = [], 0
    for chunk in sheet.chunks(columns):
        rows += len(chunk.lines)
        require_memory(rows * _BYTES_PER_ARC, sheet.name)
        numbers = [own for own in map(plain_numbers, chunk.cells) if own is not None]
        if len(numbers) < 2:
            return None
        parts.append(np.array(numbers))
    if not parts:
        return None
    joined = np.concatenate(parts, axis=1)
    parts.clear()
    ids, places = in_text_order(joined.ravel())
    return ids, places.reshape(2, rows)


class _NumberedItems(Items):
    """Items named by numbers, whose text is made only if it is asked for."""

    def __init__(self, ids: IntArray) -> None:
        self._ids, self.counted, self._matched = ids.astype(np.int32), False, ((), None)

    @cached_property
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(map(str, self._ids.tolist()))

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, at: int) -> str:
        return str(self._ids[at])

    def places_of(self, others: Items) -> IntArray | None:
        return None if others is self else super().places_of(others)

    def named(self, indices: Indices) -> list[str]:
        return list(map(str, self._ids[as_indices(indices)].tolist()))


class _GraphLog(Log):
    """One round, in which every node is an item and a member of the one group."""

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[str, int],
        ids: IntArray,
        ends: Codes,
        layout: Layout,
        seed: int,
    ) -> None:
        self.name, self.items, self.layout = sheet.name, _NumberedItems(ids), layout
        self._seed = int(np.random.SeedSequence([seed, 0]).generate_state(1)[0])
        sources, targets = ends
        rows, names = len(sources), cast(Sequence[str], self.items)
        if layout.undirected:
            distinct = len(distinct_rows([sources, targets])[0][0])
            sources, targets = ends.ravel(), ends[::-1].ravel()
        self._network = Network.from_arrays(
            self.items, np.arange(len(ids)), names, (sources, targets), layout.edge_probability
        )
        if not layout.undirected:
            distinct = len(self._network.sources) + len(np.unique(sources[sources == targets]))
        by_position = 2 * (sheet.names is None)
        notes = Counter(repeated_rows=rows - distinct, columns_taken_by_position=by_position)
        self.notes = dict(sheet.notes + notes)
        self.reading = Reading(
            self.name,
            sheet.format,
            rows=rows,
            rows_used=rows,
            columns={role: [sheet.called(at)] for role, at in columns.items()},
            times="there is no column of times",
            rounds=1,
            first=1,
            last=1,
            items=len(ids),
            targets=len(ids),
            groups=[EVERYONE],
            notes=self.notes,
        )

    def __iter__(self) -> Iterator[Round]:
        network, layout = self._network, self.layout
        with located(f"{self.name}, round 1"):
            cascade = Cascade(network, layout.model, network.item_of, layout.samples)
        revealed = CascadeRound({EVERYONE: cascade}, self._seed)
        revealed.label, revealed.items = 1, self.items
        yield revealed
