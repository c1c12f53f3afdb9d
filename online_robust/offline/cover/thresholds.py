"""The groups' thresholds."""

from collections.abc import Mapping
from typing import TypeAlias

from online_robust.errors import InputError
from online_robust.objectives.base import Objective
from online_robust.offline.deletion.adversary import PlainFunctions, named_functions
from online_robust.validation import number

Thresholds: TypeAlias = float | Mapping[str, float]
"""One for all groups, or one for each group by name."""


def over_thresholds(
    functions: PlainFunctions, threshold: Thresholds
) -> tuple[dict[str, Objective], dict[str, float]]:
    """Each function over its threshold, unless that is 0, and the thresholds by name."""
    names, groups = named_functions(functions)
    if not isinstance(threshold, Mapping):
        threshold = dict.fromkeys(names, number("threshold", threshold))
    if strays := [name for name in threshold if name not in names]:
        raise InputError(f"there is a threshold for {strays[0]!r}, but no item serves such a group")
    if missing := [name for name in names if name not in threshold]:
        raise InputError(f"group {missing[0]!r} has no threshold")
    checked = {name: number(f"the threshold of {name!r}", threshold[name]) for name in names}
    scaled = {
        name: function.scaled(1 / max(checked[name], 1e-200))
        for name, function in zip(names, groups, strict=True)
        if checked[name]
    }
    return scaled, checked
