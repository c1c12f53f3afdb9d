"""Checks that a scenario keeps to its interface."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from online_robust.adapters.workflows.simulate.settings import Settings
from online_robust.errors import InputError, require
from online_robust.rounds.round import singleton_values
from online_robust.simulations.scenarios.base import Scenario
from online_robust.state import canonical_bytes
from online_robust.validation import whole_number


def check_scenario(scenario: object, *, rounds: int = 20, seed: int = 0, **settings: Any) -> None:
    """Raise `AssertionError`, naming a property that fails and a witness, or return None.

    Its items, budget and first rounds must be readable, some item must reach someone, and a seed
    must give the same rounds every time, also when two streams run side by side. A pass is
    evidence and not proof.

    Parameters
    ----------
    scenario
        As in `simulate`: an object, a class that makes one, a name, or "FILE.py:NAME".
    rounds, seed
        How many rounds to look at, and of which stream.
    **settings
        The scenario's parameters, each a value or a list.

    Examples
    --------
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
    given: Any = scenario
    try:
        swept = Settings([given], ["random"], grid=settings)
        for made in [given] if isinstance(given, Scenario) else swept.sweep().scenarios:
            _check(made, count, seed)
    except InputError as error:
        raise AssertionError(f"interface: {error}") from error


def _check(scenario: Scenario, count: int, seed: int) -> None:
    first, again = (list(islice(_met(scenario, seed), count)) for _ in range(2))
    paired = zip(_met(scenario, seed), _met(scenario, seed + 1), strict=False)
    beside = [own for own, _ in islice(paired, count)]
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
        played = np.sort(rng.choice(len(items), scenario.budget, replace=False))
        if not len(revealed.support):
            yield b""
        elif revealed.stack is not None:
            yield canonical_bytes(revealed.state(items))
        else:
            # A user's function has no contents to compare, so it is known by some of its values.
            values = revealed.support, singleton_values(revealed), revealed.values(played)
            yield b"".join(each.tobytes() for each in values)
