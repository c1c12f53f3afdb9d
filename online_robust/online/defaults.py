"""A release's default policy and options, so that what it began goes on with them."""

import inspect
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, Self

import msgspec

from online_robust.online import catalog


class Defaults(msgspec.Struct, frozen=True):
    policy: str
    options: dict[str, dict[str, Any]]
    """By policy."""

    @classmethod
    def current(cls, policies: Iterable[str]) -> Self:
        return cls(catalog.DEFAULT_POLICY, {name: _declared(name) for name in policies})

    def of(self, policy: str) -> dict[str, Any]:
        """What each option of the policy was when nobody set it."""
        if policy not in self.options:
            return _declared(policy)
        earlier = catalog.policy_class(policy).earlier_behaviour
        return {**_declared(policy), **earlier, **self.options[policy]}

    def under(self, policy: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given`, and whichever of these defaults are no longer the policy's own."""
        now = _declared(policy)
        return {**{k: v for k, v in self.of(policy).items() if v != now[k]}, **given}


def _declared(policy: str) -> dict[str, Any]:
    return dict(_of_class(catalog.policy_class(policy)))


@cache
def _of_class(kind: type) -> list[tuple[str, Any]]:
    return [(each.name, each.default) for each in inspect.signature(kind).parameters.values()][2:]


_LEADERS = {"steps": 32, "noise": 0.3, "forgetting": 1.0, "fresh_noise": False}
_FIRST_OPTIONS: dict[str, dict[str, Any]] = {
    "auto": {"steps": 10, "hedge": "realized", "fresh_noise": False},
    "softmin": _LEADERS | {"sharpness": 3.0},
    "paper": {"horizon": None, "fresh_noise": False},
    "greedy": {"memory": 8, "forgetting": 0.5},
    "random": {},
    "online-greedy": {},
    "gradient-ascent": {"rate": 1.0},
    "mean": _LEADERS,
    "top-degree": {},
    "fixed": {"chosen": None},
}
FIRST_DEFAULTS = Defaults(
    "auto", {name: own | {"epsilon": None, "seed": 0} for name, own in _FIRST_OPTIONS.items()}
)
"""Those of release 1.0, which did not store them."""
