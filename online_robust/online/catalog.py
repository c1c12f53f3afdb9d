"""Policies by name, and each release's defaults. The table is closed: input never names code."""

from collections.abc import Iterable, Mapping
from pkgutil import resolve_name
from typing import Any, Self

import msgspec

from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.online.policy import ItemNames, Policy
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.rounds.people import Reached
from online_robust.state import State
from online_robust.validation import as_stored, one_of

DEFAULT_POLICY = "auto"
POLICIES = {
    "auto": "auto.policy:Auto",
    "softmin": "softmin.policy:SoftMin",
    "paper": "softmin.policy:PaperSoftMin",
    "greedy": "baselines.greedy:RecentGreedy",
    "random": "baselines.simple:RandomSet",
    "online-greedy": "baselines.online_greedy:OnlineGreedy",
    "gradient-ascent": "baselines.gradient_ascent:GradientAscent",
    "mean": "softmin.policy:GroupMean",
    "top-degree": "baselines.simple:TopDegree",
    "fixed": "baselines.simple:FixedSet",
    "ucb": "baselines.bandits:UpperConfidence",
    "epsilon-greedy": "baselines.bandits:EpsilonGreedy",
}
NETWORK_POLICIES = {
    "network": "network.policy:NetworkLearner",
    "degree": "network.baselines:DegreeRule",
    "cucb": "network.baselines:CUCB",
    "imlinucb": "network.baselines:IMLinUCB",
}
"""Those that need a network. There the first is the default."""
_PASSIVE = {"posted": "posted:PostedPicks"}
"""Those that choose nothing themselves, and so are in no list of policies to compare."""


def policy_class(name: str, feedback: object = None) -> type[Policy]:
    known = POLICIES | NETWORK_POLICIES | _PASSIVE
    found: type[Policy] = resolve_name(f"{__package__}.{known[one_of('policy', name, known)]}")
    return found.under(feedback)


def policies_for(feedback: str) -> list[str]:
    """The names of the policies that can learn from this kind of feedback."""
    return [name for name in POLICIES if feedback in policy_class(name, feedback).feedbacks]


def policy_options(name: str, feedback: object = None) -> list[str]:
    """The options that the policy takes beside its items and budget."""
    return list(policy_class(name, feedback).default_options())


def make_policy(name: str, items: ItemNames, budget: Budget, /, **options: Any) -> Policy:
    """A built-in policy, by its name.

    Parameters
    ----------
    name
        As on the command line, such as "auto", "softmin" or "greedy".
    items, budget
        As for every `Policy`.
    **options
        Those of its class. One that it doesn't have is refused, not ignored.

    Examples
    --------
    >>> make_policy("fixed", ["a", "b"], 1, chosen=["b"]).select().items
    ('b',)
    """
    allowed = policy_options(name, options.get("feedback"))
    if unknown := sorted(set(options) - set(allowed)):
        raise InputError(f"policy {name} has no option {unknown[0]}; it has {', '.join(allowed)}")
    return policy_class(name, options.get("feedback"))(items, budget, **options)


def restored_policy(state: State, reached: Reached | None = None) -> Policy:
    kind = policy_class(state["name"], state["options"].get("feedback"))
    options = {**kind.earlier_behaviour, **state["options"]}
    names = state["items"]
    # Release 1.0 did not say whether its items were given as a count.
    counted = state.get("counted", True) and all(name == str(at) for at, name in enumerate(names))
    with as_stored():
        items = len(names) if counted else names
        policy = make_policy(state["name"], items, state["constraint"], **options)
        policy.reached = reached
        policy.restore(state)
    return policy


class Defaults(msgspec.Struct, frozen=True):
    policy: str
    options: dict[str, dict[str, Any]]
    """By policy, with "/played" after the name of one whose class differs under that feedback."""

    @classmethod
    def current(cls, policies: Iterable[str]) -> Self:
        variants = [_variant(name, feedback) for name in policies for feedback in FEEDBACKS]
        return cls(DEFAULT_POLICY, {key: kind.default_options() for key, kind in variants})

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
    kind = policy_class(policy, feedback)
    return policy if kind is policy_class(policy) else f"{policy}/{feedback}", kind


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
