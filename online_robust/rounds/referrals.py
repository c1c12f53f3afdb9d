"""A round on a network: from its rows to who was reached, and by which ways they may have been.

A row says that its item passed the word to its target. A row whose item is its own target says
only that this person was reached.
"""

import numpy as np

from online_robust.arrays import IntArray, union
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError, UnknownItemError
from online_robust.notices import some_of
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import with_sizes
from online_robust.rounds.social import SocialNetwork, Spread, arc_codes, arc_ends, places_in
from online_robust.rounds.targets import EVERYONE

_NOBODY = np.empty(0, np.int64)


def seen_on(network: SocialNetwork, revealed: Round, played: IntArray | None) -> Round:
    """The round as a policy sees it: a row for each person with whom the word began.

    Those are the `known` items. Their rows hold everyone whom the word then reached, as shares of
    the network's groups. A complete round says who would tell whom, and the word follows its rows
    from the `played`. In a round of the past nothing was played, and all rows count.
    """
    if revealed.known is not None:
        return revealed
    warnings = list(revealed.warnings)
    if revealed.ties is None:
        network, referrals = _read_rows(network, revealed, warnings)
    else:
        referrals = revealed.ties
    seeds = _NOBODY if played is None else played
    if played is not None and (revealed.whole or isinstance(revealed.observed, str)):
        parents = _search(len(network.people), *arc_ends(referrals), seeds, _NOBODY)[0]
        told = np.flatnonzero(parents >= 0)
        if not revealed.whole and (parents[arc_ends(referrals)[1]] == -2).any():
            warnings.append(
                "With `observed='all'`, rows say who would tell whom, so those that no played"
                " person's word led to were not used. Leave it out to count every row."
            )
        referrals = np.sort(arc_codes(parents[told], told))
    elif played is not None:
        referrals = _without_circles(network, referrals, seeds, warnings)
    spread, origins = _traced(network, referrals, seeds)
    network, people = spread.network, spread.people
    if len(ungrouped := people[network.group_of[people] < 0]):
        warnings.append(
            f"{some_of(network.people.named(ungrouped))} had the word, and counted for no group."
            " To put someone in one, give it in the column group of a row that reaches them."
        )
    return _as_round(network, people[origins], people).replaced(
        label=revealed.label,
        title=revealed.title,
        invited=revealed.invited,
        awaited=revealed.awaited,
        played=played,
        known=people[spread.parents < 0],
        spread=spread,
        warnings=tuple(warnings),
    )


def _read_rows(
    network: SocialNetwork, revealed: Round, warnings: list[str]
) -> tuple[SocialNetwork, IntArray]:
    """The network with the groups that the rows give to people with none, and the rows as arcs."""
    stack, audience, people = revealed.stack, revealed.audience, network.people
    if not len(revealed.support):
        return network, _NOBODY
    if stack is None or audience is None or audience.names is None:
        raise InputError("on a network, a round is a list of rows that name their targets")
    names = audience.named(np.arange(len(audience.codes)))
    targets, sources = people.find(names), stack.support.repeat(np.diff(stack.starts))
    if len(strangers := np.flatnonzero(targets[stack.targets] < 0)):
        source, target = people.names[sources[strangers[0]]], names[stack.targets[strangers[0]]]
        raise UnknownItemError(f"unknown person {target!r}, in {_row(source, target)}")
    if len(stack.chances) or (audience.weights != 1).any():
        warnings.append("On a network each person counts once: no weight or probability was used.")
    places = {name: at for at, name in enumerate(network.groups)}
    stated = [places.get(name, -2 if name != EVERYONE else -1) for name in revealed.names]
    groups, known = np.repeat(stated, np.diff(stack.group_starts)), network.group_of[targets]
    joining = (known < 0) & (groups >= 0)
    if len(others := np.flatnonzero((groups != -1) & (groups != known) & ~joining)):
        warnings.append(
            f"The rows give {some_of([names[at] for at in others])} another group than the"
            " campaign has for them. That was not used."
        )
    codes = np.unique(arc_codes(sources, targets[stack.targets]))
    return network.with_groups(targets[joining], groups[joining]), codes


def _row(source: str, target: str) -> str:
    return (
        f"the row of {target!r}" if source == target else f"the row from {source!r} to {target!r}"
    )


def _without_circles(
    network: SocialNetwork, referrals: IntArray, played: IntArray, warnings: list[str]
) -> IntArray:
    """Leaves out a row that takes the word back to where it came from, if it came from anywhere."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    people = union([*arc_ends(referrals), played])
    tails, heads = (np.searchsorted(people, end) for end in arc_ends(referrals))
    told, size = tails != heads, len(people)
    if not told.any():
        return referrals
    firsts = union([np.searchsorted(people, played), np.setdiff1d(np.arange(size), heads[told])])
    depths = _search(size, tails, heads, firsts, _NOBODY)[2]
    graph = coo_array((np.ones(len(tails)), (tails, heads)), (size, size))
    circles = connected_components(graph, connection="strong")[1]
    back = told & (circles[tails] == circles[heads]) & (depths[heads] < depths[tails])
    endless = told & (circles[tails] == circles[heads]) & (depths[heads] < 0)
    for row in np.flatnonzero(endless if endless.any() else back)[:3]:
        which = _row(*network.people.named(people[[tails[row], heads[row]]]))
        if endless[row]:
            raise InputError(
                f"{which} is in a circle of referrals that nobody began; correct it, or list one"
                " of its people in `played=`"
            )
        warnings.append(
            f"{which[0].upper()}{which[1:]} closes a circle of referrals, and was not used."
        )
    kept: IntArray = referrals[~back]
    return kept


def _traced(
    network: SocialNetwork, referrals: IntArray, played: IntArray
) -> tuple[Spread, IntArray]:
    """Also gives, for each one who was reached, the place of the one with whom their word began."""
    sources, targets = arc_ends(referrals)
    people, told = union([sources, targets, played]), sources != targets
    network = network.with_arcs(sources, targets)
    untold = np.setdiff1d(people, union([targets[told], played]))
    # Someone who only passed the word on may have had it since an earlier round.
    unexplained = np.intersect1d(untold, targets)
    near = network.arcs[network.arcs_from(people)] if len(unexplained) else _NOBODY
    ways = union([referrals[told], near[places_in(unexplained, arc_ends(near)[1]) >= 0]])
    tails, heads = (np.searchsorted(people, end) for end in arc_ends(ways))
    firsts = np.searchsorted(people, union([played, np.setdiff1d(untold, unexplained)]))
    parents, origins, _ = _search(len(people), tails, heads, firsts, np.arange(len(people)))
    named = places_in(referrals, ways) >= 0
    return Spread(network, people, tails, heads, named, parents), origins


@kernel
def _search(
    size: int, tails: IntArray, heads: IntArray, firsts: IntArray, spares: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """Breadth first from `firsts`, and then from each of `spares` that has not been reached.

    `tails` is sorted. Gives each node's parent (-1 for a start, -2 if unreached), start and depth.
    """
    starts = np.searchsorted(tails, np.arange(size + 1))
    parents, origins, depths = np.full(size, -2), np.arange(size), np.full(size, -1)
    queue, done, queued = np.empty(size, np.int64), 0, len(firsts)
    queue[:queued], parents[firsts], depths[firsts] = firsts, -1, 0
    for spare in range(len(spares) + 1):
        while done < queued:
            node, done = queue[done], done + 1
            for head in heads[starts[node] : starts[node + 1]]:
                if parents[head] == -2:
                    parents[head], origins[head] = node, origins[node]
                    depths[head] = depths[node] + 1
                    queue[queued], queued = head, queued + 1
        if spare < len(spares) and parents[spares[spare]] == -2:
            node = spares[spare]
            parents[node], depths[node], queue[queued], queued = -1, 0, node, queued + 1
    return parents, origins, depths


def _as_round(network: SocialNetwork, origins: IntArray, people: IntArray) -> Round:
    groups = network.group_of[people]
    order = np.argsort(groups, kind="stable")[np.count_nonzero(groups < 0) :]
    columns = np.arange(len(order))
    size, weights = len(network.people), np.ones(len(order))
    coverage = Coverage.from_entries(size, origins[order], columns, CERTAIN, weights)
    starts = np.searchsorted(groups[order], np.arange(len(network.groups) + 1))
    named = network.people.named(people[order]), columns
    reached = Round.from_coverage(network.groups, coverage, starts, targets=named)
    return with_sizes(reached, network.group_sizes).replaced(items=network.people, whole=False)
