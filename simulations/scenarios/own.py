"""A user's own scenario."""

import inspect
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Self

import numpy as np

from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.own import own_errors
from online_robust.rounds.round_json import as_round
from online_robust.simulations.scenarios.base import Scenario, Stream
from online_robust.validation import located

_ENDED = object()


@dataclass(frozen=True, kw_only=True)
class OwnScenario(Scenario):
    """`source` is the user's object, or a class or function that makes one from `settings`.

    The object may also have a `budget`, a `name`, a `story`, and be `adaptive`.
    """

    source: Any = field(repr=False)
    settings: Mapping[str, Any]
    names: tuple[str, ...] = field(repr=False)
    name: str = ""  # type: ignore[misc]
    story: str = field(default="", repr=False)  # type: ignore[misc]
    adaptive: bool = field(default=False, repr=False)  # type: ignore[misc]

    @classmethod
    def of(cls, source: Any, point: Mapping[str, Any]) -> Self:
        """`point` holds values for some of `parameters_of(source)`."""
        taken = _signature(source)
        settings = {name: value for name, value in point.items() if name in taken}
        label = getattr(source, "__name__", type(source).__name__)
        made = _made(source, settings, label)
        if not (hasattr(made, "items") and callable(getattr(made, "rounds", None))):
            raise InputError(
                f"scenario {label} must have a list `items` and a method rounds(rng); got {made!r}"
            )
        with located(f"scenario {label}"):
            if not isinstance(made.items, Iterable | int):
                raise InputError(f"items must be a list of names or a count; got {made.items!r}")
            names = tuple(sorted(Items(made.items)))
            usual = getattr(made, "budget", min(Scenario.budget, len(names) // 2))
            return cls(
                source=source,
                settings=settings,
                names=names,
                items=len(names),
                budget=point.get("budget", usual),
                name=str(getattr(made, "name", label)),
                story=str(getattr(made, "story", None) or inspect.cleandoc(made.__doc__ or "")),
                adaptive=bool(getattr(made, "adaptive", False)),
            )

    @staticmethod
    def parameters_of(source: Any) -> set[str]:
        return {"budget", *_signature(source)}

    def item_names(self) -> Items:
        return Items(self.names)

    def parameters(self) -> dict[str, Any]:
        return {"items": self.items, "budget": self.budget, **self.settings, **self.shown}

    def _rounds(self, rng: np.random.Generator) -> Stream:
        items, call, picks = self.item_names(), f"rounds(rng) of {self.name}", None
        made = _made(self.source, self.settings, self.name)
        with own_errors(call):
            rounds: Any = iter(made.rounds(rng))
        if self.adaptive and not isinstance(rounds, Generator):
            raise InputError(f"{call} must be a generator, since it is sent each round's picks")
        for number in count(1):
            with own_errors(call):
                try:
                    given = next(rounds) if picks is None else rounds.send(picks)
                except StopIteration:
                    given = _ENDED
            if given is _ENDED:
                raise InputError(
                    f"{call} ended after {number - 1:,} rounds; yield without end, or ask for fewer"
                )
            with located(f"scenario {self.name}, round {number}"):
                revealed = as_round(given, items)
                if revealed.played is not None or revealed.observed is not None:
                    raise InputError(
                        "it says what every item would do, so leave out played and observed"
                    )
            played = yield revealed.replaced(whole=True)
            picks = items.named(played) if self.adaptive and played is not None else None


def _is_object(source: object) -> bool:
    return not callable(source) or (hasattr(source, "rounds") and not isinstance(source, type))


def _signature(source: Callable[..., object]) -> list[str]:
    taken = () if _is_object(source) else inspect.signature(source).parameters.values()
    return [each.name for each in taken if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]


def _made(source: Any, settings: Mapping[str, Any], label: str) -> Any:
    with own_errors(f"making scenario {label}"):
        return source if _is_object(source) else source(**settings)
