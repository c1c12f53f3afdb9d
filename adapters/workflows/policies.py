"""Whatever a caller may give as a policy, as something that makes one."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from online_robust.adapters.own_code import is_own_code, own_policy
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.catalog import POLICIES, make_policy, policy_options
from online_robust.online.own import OwnPolicy, is_own_policy, policy_made_by
from online_robust.online.policy import Policy
from online_robust.validation import one_of


def is_built_in(policy: object) -> bool:
    return isinstance(policy, str) and not is_own_code(policy)


def policy_maker(
    policy: object, options: Mapping[str, Any], seed: int, rounds: int
) -> Callable[[Items, Constraint], Policy]:
    """From a name, `FILE.py:NAME`, a class or function of items and budget, or an object."""
    feedback, tuning = options.get("feedback"), sorted(options.keys() - {"feedback"})
    if isinstance(policy, str) and is_built_in(policy):
        takes = policy_options(one_of("policy", policy, POLICIES), feedback)
        horizon = {"horizon": rounds} if "horizon" in takes else {}
        return partial(make_policy, policy, seed=seed, **{**horizon, **options})
    if tuning:
        raise InputError(f"{tuning[0]} is not an option of the log, and your own policy takes none")
    if isinstance(policy, Policy):
        if feedback not in (None, policy.feedback):
            raise InputError(
                f"the policy was made with feedback {policy.feedback!r}, not {feedback!r}"
            )
        return lambda _items, _budget: policy
    if isinstance(policy, str):
        return partial(own_policy, policy, feedback=feedback or "full")
    if is_own_policy(policy):
        return partial(OwnPolicy, policy, feedback=feedback or "full")
    if callable(policy):
        return partial(policy_made_by, policy, feedback=feedback or "full")
    raise InputError(
        f"policy must be a name, or an object with select() and update(round); got {policy!r}"
    )
