"""Refuses to go on with a saved run under other settings than it had."""

from collections.abc import Collection

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.online.catalog import Defaults
from online_robust.online.policy import Policy

_TRIALS = 64


def require_same_run(
    saved: Policy, asked: Policy, given: Collection[str], defaults: Defaults
) -> None:
    """`asked` has the saved items first, and then any new ones."""
    grown = len(asked.items) > len(saved.items)
    if not (
        _alike_on_old_items(saved.constraint, asked.constraint)
        if grown
        else saved.constraint.to_json(saved.items) == asked.constraint.to_json(asked.items)
    ):
        raise InputError("the saved run has a different budget; give the one that it began with")
    before, now = _settings(saved), _settings(asked)
    unset = {"policy": defaults.policy} | defaults.of(saved.name, saved.feedback)
    if grown:
        # A fixed set that nobody named is drawn from the items.
        unset["chosen"] = before.get("chosen")
    # A setting that neither command named may differ: the run keeps the default that it had.
    for name, value in before.items():
        named = name in given or name not in unset or name == "feedback"
        if value != now.get(name) and (named or value != unset[name]):
            raise InputError(
                f"the saved run has {name} {value}, and this one has {now.get(name)};"
                " give the same, or name a new file to start again"
            )


def _settings(policy: Policy) -> dict[str, object]:
    rules = {"pinned": policy.items.named(policy.rules.pinned), "cooldown": policy.rules.cooldown}
    return {"policy": policy.name, "feedback": policy.feedback} | policy.options() | rules


def _alike_on_old_items(old: Constraint, grown: Constraint) -> bool:
    """Constraints on different items have no common form, so see whether they allow the same."""
    rng = np.random.default_rng(0)
    orders = (rng.permutation(old.size) for _ in range(_TRIALS))
    return old.kind == grown.kind and all(
        np.array_equal(old.start().fill(order), grown.start().fill(order)) for order in orders
    )
