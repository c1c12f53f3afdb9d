"""Word of mouth on a network that the policies know, at chances that they don't."""

from dataclasses import dataclass

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.social import SocialNetwork, arc_ends
from online_robust.simulations.scenarios.cascades import Cascades, Contacts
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


@dataclass(frozen=True, kw_only=True)
class Outreach(Cascades):
    """`Cascades` whose graph the policies are given. They see who referred whom.

    `regime` is one of `hidden_chances`, and `edge_probability` its usual chance.
    """

    name = "outreach"
    story = (
        "The policies know who knows whom, and not how readily each passes the word. They see the"
        " referrals that their own invitees set off."
    )

    items: int = 200
    budget: int = 5
    edge_probability: float | None = 0.1
    regime: str = "people"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("regime", self.regime, REGIMES)

    def network(self, seed: int) -> SocialNetwork:
        return _network_of(self.graph or self._communities(self._rng(seed)))

    def _chances(self, contacts: Contacts, rng: np.random.Generator) -> FloatArray:
        return hidden_chances(_network_of(contacts), self.regime, self.edge_probability or 0, rng)


def _network_of(contacts: Contacts) -> SocialNetwork:
    groups = np.full(len(contacts.nodes), None)
    for name, members in contacts.members.items():
        if any(groups[members]):
            raise InputError(f"on a network a person is in one group, but {name!r} shares some")
        groups[members] = name
    return SocialNetwork.from_arcs(Items(contacts.nodes), *contacts[1:3], groups.tolist())
