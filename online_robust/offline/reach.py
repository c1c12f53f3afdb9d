"""Total reach: what a set gives all groups together, in targets and not in shares."""

from collections import defaultdict

import numpy as np

from online_robust.arrays import union
from online_robust.objectives.approximated import Term, Terms, terms_of, times
from online_robust.objectives.base import Objective
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.composed import Sum
from online_robust.objectives.coverage import Coverage
from online_robust.offline.groups import GroupFunctions, Groups
from online_robust.rounds.means import MeanRound, mean_function
from online_robust.rounds.round import Round


def reach_function(functions: GroupFunctions) -> Objective:
    """A round's named target counts once, in however many groups it is. Other functions add up."""
    if not isinstance(functions, Round):
        return Sum(Groups.of(functions).components)
    if isinstance(functions, MeanRound):
        return mean_function([reach_function(revealed) for revealed in functions.rounds])
    if functions.unblended is not None:
        return reach_function(functions.unblended)
    stack, audience = functions.stack, functions.audience
    if stack is None or audience is None or audience.names is None:
        return Sum(functions.functions, functions.sizes)
    codes, places = np.unique(audience.codes, return_inverse=True)
    weights = np.zeros(len(codes))
    np.maximum.at(weights, places, audience.weights)
    items = np.repeat(stack.support, np.diff(stack.starts))
    return Coverage.from_entries(
        functions.size, items, places[stack.targets], stack.chances, weights
    )


def reach_terms(revealed: Round) -> Terms:
    """The true reach of a round of functions that may be sampled or thinned."""
    if isinstance(revealed, MeanRound):
        terms = (term for each in revealed.rounds for term in reach_terms(each))
        return times(terms, 1 / len(revealed.rounds))
    if revealed.unblended is not None:
        return reach_terms(revealed.unblended)
    if not revealed.origins:
        return terms_of(reach_function(revealed))
    return counted_once([term for terms in revealed.origins.values() for term in terms])


def counted_once(terms: list[Term]) -> Terms:
    """The sum, except that cascades on one network whose members overlap become one."""
    alike: dict[object, list[Cascade]] = defaultdict(list)
    merged = [term for term in terms if not isinstance(term.source, Cascade)]
    factors = {}
    for factor, source in terms:
        if isinstance(source, Cascade):
            key: object = source.network, source.model, factor
            alike[key].append(source)
            factors[key] = factor
    for key, cascades in alike.items():
        members = union(cascade.roots for cascade in cascades)
        if len(members) < sum(len(cascade.roots) for cascade in cascades):
            first = cascades[0]
            cascades = [Cascade(first.network, first.model, members, first.samples)]
        merged += [Term(factors[key], cascade) for cascade in cascades]
    return tuple(merged)
