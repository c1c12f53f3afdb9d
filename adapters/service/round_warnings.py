"""Warnings for a round that is taken, but may not be what its sender meant."""

from collections.abc import Iterable, Iterator, Sequence

from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.requests import Json
from online_robust.notices import some_of
from online_robust.rounds.events import EVERYONE
from online_robust.rounds.round import Round


def round_warnings(
    campaign: Campaign, spec: Json, revealed: Round, named: Sequence[str], targets: Sequence[str]
) -> Iterator[str]:
    """Before the round is played. New items were `named` in it as items, or are its `targets`."""
    label, joining = revealed.title, campaign.joining
    if campaign.histories.covers(label):
        yield f"The history covered {label} too, so it was learned twice."
    if spec.get("functions") is None:
        if label and label == campaign.last_label:
            yield (
                f"Round {campaign.rounds:,} had the label {label!r} too. If these are its rows"
                " again, they were learned twice."
            )
        if EVERYONE in revealed.names and (groups := campaign.groups) and EVERYONE not in groups:
            yield (
                f"Events without a `group` were put in a new group, {EVERYONE!r}, beside"
                f" {some_of(groups)}."
            )
    if named and revealed.items is not None and revealed.played is not None:
        idle = set(revealed.played.tolist()).difference(revealed.support.tolist())
        if unseen := [name for name in named if revealed.items.indices([name])[0] in idle]:
            yield f"{some_of(unseen)} joined as played, but had no rows; check the spelling."
    if named and (alike := _lookalikes(named, campaign.item_names)):
        new, known = alike[0]
        more = f", as did {len(alike) - 1:,} more of that kind" * (len(alike) > 1)
        yield f"{new!r} joined as a new item beside {known!r}{more}; check the spelling."
    if targets and joining.targets_join is None and not joining.targets_joined:
        yield (
            f"Targets now join as items, first {some_of(list(targets))}, since half or more of all"
            " targets were items. If they are another kind of thing, set targets_join to false and"
            " exclude them."
        )


def _lookalikes(names: Iterable[str], items: Iterable[str]) -> list[tuple[str, str]]:
    """The names that differ from an item only in case or spaces, each with that item.

    >>> _lookalikes(["Shop 07", "shop08"], ["shop07"])
    [('Shop 07', 'shop07')]
    """
    plain = {_plain(name): name for name in names}
    return [(plain[key], item) for item in items if (key := _plain(item)) in plain]


def _plain(name: str) -> str:
    return "".join(name.casefold().split())
