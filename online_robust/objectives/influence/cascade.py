"""The true spread through a network, of which any number of fresh samples can be drawn."""

from typing import NamedTuple

import numpy as np

from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.objectives.approximated import Origin
from online_robust.objectives.influence.cascade_kernels import Int32Array, walk
from online_robust.objectives.influence.network import Network
from online_robust.validation import one_of, whole_number

MODELS = ("ic", "lt")
DEFAULT_SAMPLES = 10_000
# Weights such as seven float32 sevenths may add up to a hair above 1.
_ROUNDING = 1e-6


class Walks(NamedTuple):
    """What `cascade_kernels.walk` found."""

    hits: int
    steps: int
    members: Int32Array
    lengths: Int32Array
    repeats: Int32Array


class Cascade(Origin):
    """How many of the nodes `roots` a cascade from a set of items reaches, in expectation.

    `samples` is the number that the user fixed for a search, if any.
    """

    def __init__(
        self, network: Network, model: str, roots: IntArray, samples: int | None = None
    ) -> None:
        self.network, self.model, self.roots = network, one_of("model", model, MODELS), roots
        self.samples = None if samples is None else whole_number("samples", samples, 1, 2**40)
        # Bad probabilities are refused now, and not when the first sample is drawn.
        _ = network.shared_chances
        if model == "lt" and (sums := network.incoming).max(initial=0) > 1 + _ROUNDING:
            raise InputError(
                "linear-threshold weights into a node must sum to at most 1; those into"
                f" {network.names[int(sums.argmax())]!r} sum to {sums.max():.7g}"
            )

    @property
    def repeats(self) -> int:
        """How many sets each root has in a fixed sample."""
        return -(-(self.samples or DEFAULT_SAMPLES) // max(len(self.roots), 1))

    def walks(self, span: tuple[int, int, int], seed: int, chosen: IntArray | None = None) -> Walks:
        """Some of the reverse-reachable sets; or, with items `chosen`, how many those meet."""
        network, keep = self.network, chosen is None
        goals = np.empty(0, np.int64) if chosen is None else network.nodes_of(chosen)
        return Walks(*walk(network.arrays, self.model == "lt", self.roots, span, seed, goals, keep))
