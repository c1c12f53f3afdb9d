"""Policies by name. The table is closed: input never names code to load."""

from pkgutil import resolve_name
from typing import Any

from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.online.policy import ItemNames, Policy
from online_robust.state import State
from online_robust.validation import as_stored, one_of

DEFAULT_POLICY = "auto"
POLICIES = {
    "auto": "auto.policy:Auto",
    "softmin": "softmin.policy:SoftMin",
    "paper": "softmin.policy:PaperSoftMin",
    "greedy": "baselines.greedy:RecentGreedy",
    "random": "baselines.random_set:RandomSet",
    "online-greedy": "baselines.online_greedy:OnlineGreedy",
    "gradient-ascent": "baselines.gradient_ascent:GradientAscent",
    "mean": "baselines.mean:GroupMean",
    "top-degree": "baselines.top_degree:TopDegree",
    "fixed": "baselines.fixed_set:FixedSet",
    "ucb": "baselines.bandits:UpperConfidence",
    "epsilon-greedy": "baselines.bandits:EpsilonGreedy",
}
_PASSIVE = {"posted": "posted:PostedPicks"}
"""Those that choose nothing themselves, and so are in no list of policies to compare."""


def policy_class(name: str, feedback: object = None) -> type[Policy]:
    known = POLICIES | _PASSIVE
    found: type[Policy] = resolve_name(f"{__package__}.{known[one_of('policy', name, known)]}")
    return found.under(feedback)


def policies_for(feedback: str) -> list[str]:
    """The names of the policies that can learn from this kind of feedback."""
    return [name for name in POLICIES if feedback in policy_class(name, feedback).feedbacks]


def policy_options(name: str, feedback: object = None) -> list[str]:
    """The options that the policy takes beside its items and budget."""
    return list(policy_class(name, feedback).default_options())


def make_policy(name: str, items: ItemNames, budget: Budget, /, **options: Any) -> Policy:
    """The policy called `name`. An option that it doesn't have is refused, not ignored."""
    allowed = policy_options(name, options.get("feedback"))
    if unknown := sorted(set(options) - set(allowed)):
        raise InputError(f"policy {name} has no option {unknown[0]}; it has {', '.join(allowed)}")
    return policy_class(name, options.get("feedback"))(items, budget, **options)


def restored_policy(state: State) -> Policy:
    kind = policy_class(state["name"], state["options"].get("feedback"))
    options = {**kind.earlier_behaviour, **state["options"]}
    names = state["items"]
    # Release 1.0 did not say whether its items were given as a count.
    counted = state.get("counted", True) and all(name == str(at) for at, name in enumerate(names))
    with as_stored():
        items = len(names) if counted else names
        policy = make_policy(state["name"], items, state["constraint"], **options)
        policy.restore(state)
    return policy
