"""Scenarios by name."""

from online_robust.simulations.scenarios import crowds
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.scenarios.cascades import Cascades
from online_robust.simulations.scenarios.outreach import Outreach
from online_robust.simulations.scenarios.traps import Alternation, Rare

_CHANGING = crowds.Drifting, crowds.Abrupt, crowds.Periodic, crowds.Rotating
_ALL = crowds.Stationary, *_CHANGING, Alternation, crowds.Adaptive, Cascades, Rare
SCENARIOS: dict[str, type[Scenario]] = {kind.name: kind for kind in _ALL}
KNOWN_SCENARIOS = SCENARIOS | {Outreach.name: Outreach}
"""`outreach` has policies of its own, so it is not among `all`."""
