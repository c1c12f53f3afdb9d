"""Compiles the kernels of a search on samples, by running them on two nodes."""

import numpy as np

from online_robust.constraints.partition import Uniform
from online_robust.items import Items
from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.network import Network
from online_robust.objectives.stand_ins import Term
from online_robust.offline.capped_sum import CappedSum
from online_robust.offline.queries import Queries
from online_robust.offline.sampling.sampler import Sampler
from online_robust.offline.sampling.shortlist import Shortlist, values_alone
from online_robust.offline.sampling.stages import Stages
from online_robust.offline.sampling.truth import Truth
from online_robust.offline.subroutines.lazy import LazyGreedy
from online_robust.offline.subroutines.selection import Selection
from online_robust.progress import silent


def compile_kernels() -> None:
    ends, items = (np.zeros(1, np.int32), np.ones(1, np.int32)), np.arange(2)
    cascade = Cascade(Network.from_arrays(Items(2), items, "ab", ends), "ic", items, samples=2)
    terms = (Term(1.0, cascade),)
    samples = Stages(Sampler(Truth({"": terms}, terms), 0, silent)).samples
    listed = Shortlist(samples, items, 2)
    values_alone(samples, 2)
    listed.revisit([0])
    listed.values([0])
    LazyGreedy().grow(Selection(CappedSum(listed, 1).start(), Queries()), Uniform(2, 1))
