"""Word of mouth on a network that the policies know, at chances that they don't."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.rounds.social import SocialNetwork, arc_ends
from online_robust.validation import one_of

REGIMES = ("uniform", "cascade", "people", "ties")


def hidden_chances(
    network: SocialNetwork, regime: str, usual: float, rng: np.random.Generator
) -> FloatArray:
    """Each arc's chance of passing the word.

    - "uniform": the `usual` one everywhere.
    - "cascade": 1 / the in-degree of the arc's target.
    - "people": lognormal influence times receptiveness, and 0.3 times as much between groups.
    - "ties": a fifth of the arcs, at random, have four times the `usual`, and the rest a quarter.
    """
    sources, targets = arc_ends(network.arcs)
    match one_of("regime", regime, REGIMES):
        case "uniform":
            return np.full(len(targets), usual)
        case "cascade":
            return 1 / network.in_degrees[targets]
        case "ties":
            return usual * np.where(rng.random(len(targets)) < 0.2, 4, 0.25)
    influence, receptiveness = (
        rng.lognormal(-(spread**2) / 2, spread, len(network.people)) for spread in (1, 0.5)
    )
    within = np.where(network.group_of[sources] == network.group_of[targets], 1.5, 0.45)
    return np.minimum(usual * within * influence[sources] * receptiveness[targets], 0.9)
