"""Checks that a user's scenario keeps to its interface."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from online_robust.conformance.failures import require
from online_robust.errors import InputError
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.scenarios.own import OwnScenario
from online_robust.state import canonical_bytes
from online_robust.validation import whole_number


def check_scenario(scenario: object, *, rounds: int = 20, seed: int = 0) -> None:
    """Raise `AssertionError`, naming a property that fails and a witness, or return None.

    `scenario` is an object, or a class that makes one. Its items, budget and first `rounds` must
    be readable, some item must reach someone, and a seed must give the same rounds every time,
    also when two streams run side by side. A pass is evidence and not proof.

    >>> import random
    >>> class Noisy:
    ...     items = ["ann", "bo"]
    ...     def rounds(self, rng):
    ...         while True:
    ...             yield [{"item": random.choice(self.items), "target": "u"}]
    >>> check_scenario(Noisy, rounds=60)
    Traceback (most recent call last):
    AssertionError: seeding: round ... differs between two runs with seed 0; draw only from rng...
    """
    count, seed = whole_number("rounds", rounds, 1), whole_number("seed", seed)
    try:
        made = scenario if isinstance(scenario, Scenario) else OwnScenario.of(scenario, {})
        first, again = (list(islice(_met(made, seed), count)) for _ in range(2))
        paired = zip(_met(made, seed), _met(made, seed + 1), strict=False)
        beside = [own for own, _ in islice(paired, count)]
    except InputError as error:
        raise AssertionError(f"interface: {error}") from error
    require(any(first), "worth", f"no item reaches anyone in the first {count} rounds")
    for number, (one, other) in enumerate(zip(first, again, strict=True), 1):
        witness = f"round {number} differs between two runs with seed {seed}"
        require(one == other, "seeding", f"{witness}; draw only from rng, and keep no state")
    for number, (one, other) in enumerate(zip(first, beside, strict=True), 1):
        witness = f"round {number} changes when another stream runs beside it"
        require(one == other, "separate streams", f"{witness}; keep state inside rounds()")


def _met(scenario: Scenario, seed: int) -> Iterator[bytes]:
    """What random picks meet: each round's contents, or nothing for an empty one."""
    stream, items, played = scenario.stream(seed), scenario.item_names(), None
    rng = np.random.default_rng(seed)
    while True:
        revealed = stream.send(played)
        yield canonical_bytes(revealed.state(items)) if len(revealed.support) else b""
        played = np.sort(rng.choice(len(items), scenario.budget, replace=False))
