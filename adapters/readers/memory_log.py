"""Rounds that a program holds, each in any form that an engine takes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from online_robust.adapters.readers.base import Log
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.base import Objective
from online_robust.rounds.matching import matched
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import as_json, as_round, items_in_round
from online_robust.validation import located


def are_rounds(source: object) -> bool:
    """Whether it is a list of rounds, as against one of files or frames."""
    first = source[0] if isinstance(source, list | tuple) and source else None
    return isinstance(first, Round | Mapping | list)


class MemoryLog(Log):
    """Objectives that name no items number the `listed` ones, or else are on "0", "1" and so on."""

    name = "the rounds"

    def __init__(
        self, given: Sequence[Any], listed: Items | None, sizes: Mapping[str, float] | None
    ) -> None:
        names, count = set[str](), 0
        for number, each in enumerate(given, 1):
            with located(f"round {number}"):
                if (spec := as_json(each)) is not None:
                    names |= items_in_round(spec)
                    continue
            parts = each.values() if isinstance(each, Mapping) else each
            for part in [each] if isinstance(each, Round) else parts:
                if isinstance(part, Round | Objective):
                    names.update(part.items or ())
                    count = max(count, part.size if part.items is None else 0)
        if listed is None and bool(names) == bool(count):
            raise InputError("the rounds don't say which items there are; list them with `items=`")
        order = listed or Items(sorted(names) or count)
        self.items = order if order.counted else Items(sorted(order))
        self.notes, self.sizes, self._rounds = {}, sizes, list[Round]()
        for number, each in enumerate(given, 1):
            with located(f"round {number}"):
                revealed = as_round(each, order, sizes)
            label = number if revealed.label is None else revealed.label
            named = revealed.replaced(
                label=label, whole=True, items=None if order.counted else order
            )
            self._rounds.append(matched(named, self.items))

    def __len__(self) -> int:
        return len(self._rounds)

    def __iter__(self) -> Iterator[Round]:
        return iter(self._rounds)
