"""A release's default policy and options, so that what it began goes on with them."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import msgspec

from online_robust.online import catalog
from online_robust.online.policy import Policy
from online_robust.rounds.feedback import FEEDBACKS


class Defaults(msgspec.Struct, frozen=True):
    policy: str
    options: dict[str, dict[str, Any]]
    """By policy, with "/played" after the name of one whose class differs under that feedback."""

    @classmethod
    def current(cls, policies: Iterable[str]) -> Self:
        variants = [_variant(name, feedback) for name in policies for feedback in FEEDBACKS]
        return cls(catalog.DEFAULT_POLICY, {key: kind.default_options() for key, kind in variants})

    def of(self, policy: str, feedback: object = None) -> dict[str, Any]:
        """What each option of the policy was when nobody set it."""
        key, kind = _variant(policy, feedback)
        if key not in self.options:
            return kind.default_options()
        return {**kind.default_options(), **kind.earlier_behaviour, **self.options[key]}

    def under(self, policy: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given`, and whichever of these defaults are no longer the policy's own."""
        feedback = given.get("feedback")
        then, now = self.of(policy, feedback), _variant(policy, feedback)[1].default_options()
        return {**{name: value for name, value in then.items() if value != now[name]}, **given}


def _variant(policy: str, feedback: object) -> tuple[str, type[Policy]]:
    kind = catalog.policy_class(policy, feedback)
    return policy if kind is catalog.policy_class(policy) else f"{policy}/{feedback}", kind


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
