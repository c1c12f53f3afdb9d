"""What a policy may see of a round when it learns only from what was played."""

from collections.abc import Collection, Iterable

import numpy as np

from online_robust.arrays import IntArray, union
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round
from online_robust.rounds.showings import Showings
from online_robust.rounds.sizes import as_counts
from online_robust.rounds.social import places_in
from online_robust.rounds.targets import Audience

FEEDBACKS = ("full", "played")


def as_seen(
    revealed: Round, played: IntArray, size: int, groups: Iterable[str] = (), picks: int = 1
) -> Round:
    """The rows of the `played` and the observed among `size` items, and every group's size.

    Nothing else of the round is left in it. With no sizes its values are counts, and those of the
    known `groups` that nobody reached score 0. For `picks`, see `Round.from_showings`.

    >>> from online_robust import Coverage
    >>> seen = as_seen(Round({"north": Coverage([[1, 0], [1, 1]])}), np.array([0]), 2)
    >>> seen.known.tolist(), seen.support.tolist(), seen.values([0]).tolist()
    ([0], [0], [0.5])
    """
    if revealed.known is not None:
        return revealed
    if len(revealed) and revealed.audience is None and revealed.showings is None:
        raise InputError(f"feedback 'played' needs coverage or modular rounds; {_other(revealed)}")
    if isinstance(revealed.observed, str):
        known = np.arange(size)
    else:
        known = played if revealed.observed is None else union([played, revealed.observed])
    if revealed.showings is not None:
        return _showings_seen(revealed, revealed.showings, played, known, picks)
    stated = bool(revealed.scales) and all(group in revealed.scales for group in revealed.names)
    seen = _rows_of(revealed, known).replaced(played=played, known=known, observed=None)
    if revealed.whole or stated:
        return seen
    if revealed.scales:
        missing = next(group for group in revealed.names if group not in revealed.scales)
        raise InputError(f"group {missing!r} has no size, though others have; give all or none")
    return as_counts(seen, groups)


def _showings_seen(
    revealed: Round, rows: Showings, played: IntArray, known: IntArray, picks: int
) -> Round:
    """An item that was not shown is unknown, and a group that saw no pick has no rate."""
    kept = np.isin(rows.item, known)
    if len(played):
        kept &= np.isin(rows.group, rows.group[np.isin(rows.item, played)])
    seen = Round.from_showings(rows := rows.where(kept), revealed.size, picks)
    assert seen.stack is not None
    weights, starts = seen.stack.weights, seen.stack.group_starts
    # An item's own number stands for its target, so no two items seem to overlap.
    owners = np.empty(len(weights), np.int64)
    owners[seen.stack.targets] = seen.stack.support.repeat(np.diff(seen.stack.starts))
    audience = Audience.unnamed(seen.names, weights, np.split(owners, starts[1:-1]))
    said = {name: getattr(revealed, name) for name in ("items", "label", "title", "warnings")}
    return seen.replaced(audience=audience, played=played, known=np.unique(rows.item), **said)


def without_awaited(seen: Round) -> Round:
    """What was seen, as if the items whose rows are still to come had not been observed."""
    if seen.awaited is None or seen.known is None:
        return seen
    return seen.replaced(known=np.setdiff1d(seen.known, np.setdiff1d(seen.awaited, seen.support)))


def unused_rows(revealed: Round, seen: Round, names: tuple[str, ...]) -> list[str]:
    """A warning, if a round that is not whole has rows that `as_seen` left out."""
    if revealed.whole or seen.spread is not None or len(revealed.support) == len(seen.support):
        return []
    strays = [names[item] for item in np.setdiff1d(revealed.support, seen.support).tolist()]
    return [
        f"The rows of {some_of(strays)} were not used, since they were neither played nor"
        " observed. List such items in `played=` or `observed=`."
    ]


def new_groups(seen: Round, known: Collection[str]) -> list[str]:
    """A warning, since among counts one misspelled group makes every later reward 0."""
    if not (seen.counts and known and (new := [name for name in seen.names if name not in known])):
        return []
    return [
        f"No earlier round had the group {some_of(new)}. With no sizes, it now scores 0 in every"
        " round in which nobody reaches it. To say which groups count, give sizes."
    ]


def _other(revealed: Round) -> str:
    if revealed.unblended is not None:
        return "mix and vertices blend the groups"
    others = [kind for kind in revealed.kinds if kind not in ("coverage", "modular")]
    return f"this one has a function of the kind {others[0] if others else 'sampled'}"


def _rows_of(revealed: Round, known: IntArray) -> Round:
    stack, audience = revealed.stack, revealed.audience
    if stack is None or audience is None:
        return revealed
    places = places_in(stack.support, known)
    rows = places[places >= 0]
    lengths = stack.starts[rows + 1] - stack.starts[rows]
    entries = np.arange(lengths.sum()) + (stack.starts[rows + 1] - lengths.cumsum()).repeat(lengths)
    chances = stack.chances[entries] if len(stack.chances) else CERTAIN
    kept = stack.support[rows].repeat(lengths), stack.targets[entries].astype(np.int64), chances
    coverage = Coverage.from_entries(revealed.size, *kept, stack.weights)
    own, among = Stack.of(coverage, stack.group_starts), audience.among(coverage.kept_targets)
    return revealed.replaced(stack=own, audience=among, totals=own.values(own.support))
