"""What a campaign hands back, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from online_robust.adapters.service.requests import Json


@dataclass(frozen=True)
class Picks:
    """The decision for a round. `revision` counts the earlier ones that a redraw has replaced."""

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
    """What a round earned. `reward` is the least of `rewards`, or None if the round was empty.

    It is `repeated` if these rows had been revealed before, and were not learned again.
    """

    round: int
    label: str | None
    reward: float | None
    rewards: dict[str, float]
    unit: str
    reach: float | None
    played: tuple[str, ...]
    joined: tuple[str, ...]
    """The new items."""
    warnings: tuple[str, ...]
    repeated: bool
    decision: Picks = field(repr=False)
    next: Picks = field(repr=False)
    _line: Json = field(repr=False, compare=False)

    @classmethod
    def of(cls, line: Mapping[str, Any], repeated: bool) -> Self:
        decided = {key: line[key] for key in ("round", "items", "sets", "revision") if key in line}
        return cls(
            round=line["round"],
            label=line.get("label"),
            reward=line["reward"],
            rewards=line["rewards"],
            unit=line.get("unit", "share"),
            reach=line.get("reach"),
            played=tuple(line.get("played", line["items"])),
            joined=tuple(line.get("joined", ())),
            warnings=tuple(line.get("warnings", ())),
            repeated=repeated,
            decision=Picks.of(decided),
            next=Picks.of(line["next"]),
            _line=dict(line),
        )

    def to_json(self) -> Json:
        """The service's answer to the round, and whether it was `repeated`."""
        return self._line | {"repeated": self.repeated}
