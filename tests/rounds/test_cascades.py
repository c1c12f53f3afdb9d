"""A round of cascades, which lays out its samples by itself."""

import numpy as np
import pytest

from online_robust import Influence, Round
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.network import Network
from online_robust.rounds.cascades import CascadeRound


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_its_stack_is_that_of_a_round_of_influence_functions(model):
    edges = np.random.default_rng(0).integers(12, size=(40, 2)).tolist()
    network = Network([tuple(edge) for edge in edges])
    groups = {"old": [0, 3, 4, 9], "new": [3, 5], "lone": [11]}
    cascades = {g: Cascade(network, model, network.select(own), 300) for g, own in groups.items()}
    expected = Round(
        {
            name: Influence(network, model, targets=own, samples=300, seed=7)
            for name, own in groups.items()
        }
    )
    for found, part in zip(CascadeRound(cascades, 7).stack, expected.stack, strict=True):
        np.testing.assert_array_equal(found, part, strict=True)
