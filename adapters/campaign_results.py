"""What a `Campaign` hands back, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from online_robust.campaign.records import Json
from online_robust.rounds.people import Once

_UNSAID: Json = {"label": None, "unit": "share", "reach": None, "joined": (), "warnings": ()}
"""What a record means by leaving a field out."""


@dataclass(frozen=True)
class Picks:
    """The decision for a round.

    Attributes
    ----------
    round, items
        The round's number, counted from 1, and the names of what to play in it.
    revision
        How many earlier decisions for this round a redraw has replaced.
    sets
        The feasible sets that make up `items`: one, unless the policy has an `epsilon`.
    """

    round: int
    items: tuple[str, ...]
    revision: int
    sets: tuple[tuple[str, ...], ...] = field(repr=False)
    _line: Json = field(repr=False, compare=False)

    @classmethod
    def of(cls, line: Mapping[str, Any]) -> Self:
        sets, revision = tuple(map(tuple, line["sets"])), line.get("revision", 0)
        return cls(line["round"], tuple(line["items"]), revision, sets, dict(line))

    def to_json(self) -> Json:
        return dict(self._line)


@dataclass(frozen=True)
class RoundResult:
    """What a round earned.

    Attributes
    ----------
    round, label
        Its number, and its name or date if it has one.
    reward, rewards, unit
        The least of the groups' `rewards`, or None if the round was empty. Each is a "share" of
        its group, or a "count" where the group's size is not known.
    reach
        How many were reached in all groups together.
    decision, played, next
        The round's picks, the items that were really played, and the picks for the next round.
    joined, warnings
        The items that joined the campaign with it, and what looked like a mistake.
    repeated
        Whether the campaign had these rows already, so that nothing was changed.
    open, late
        Whether it can still get late rows, and how many of its own went to each earlier round.
    left_out
        In a preview, how many rows count for nothing, by the reason.
    """

    round: int
    label: str | None
    reward: float | None
    rewards: dict[str, float]
    unit: str
    reach: float | None
    played: tuple[str, ...]
    joined: tuple[str, ...]
    warnings: tuple[str, ...]
    repeated: bool
    decision: Picks = field(repr=False)
    next: Picks = field(repr=False)
    _line: Json = field(repr=False, compare=False)
    open: bool = field(default=False, repr=False)
    late: dict[int, int] = field(default_factory=dict, repr=False)
    left_out: dict[str, int] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, line: Mapping[str, Any], repeated: bool) -> Self:
        decided = {key: line[key] for key in ("round", "items", "sets", "revision") if key in line}
        left_out = line.get("rows", {}).get("left_out", ())
        fields = _UNSAID | {"played": line["items"], **line, "repeated": repeated, "_line": line}
        fields |= {"decision": Picks.of(decided), "next": Picks.of(line["next"])}
        fields["left_out"] = {each["reason"]: each["rows"] for each in left_out}
        return msgspec.convert(fields, cls, str_keys=True)

    @property
    def once(self) -> Once | None:
        """Under the goal "once", the people reached up to this round."""
        return self._line.get("once")

    def to_json(self) -> Json:
        """The service's answer to the round, and whether it was `repeated`."""
        return self._line | {"repeated": self.repeated}
