"""Small maximin instances, and their optima by brute force."""

import numpy as np

from online_robust import Sum
from support.instances import feasible_sets
from support.objectives import MAKERS

SIZE = 7
LINEAR = ["coverage", "chances", "modular", "facility", "sparse facility", "exact sum", "truncated"]
ANY = [*LINEAR, "log-determinant", "features", "custom"]

LOG = """\
round,item,target,group
1,a,n1,north
1,a,n2,north
1,a,n3,north
1,a,n4,north
1,b,s1,south
1,b,s2,south
1,b,s3,south
1,c,n1,north
1,c,s4,south
1,d,s4,south
"""


def some_functions(seed, kinds=ANY, count=3):
    """Functions of mixed kinds, whose values on all items are from 1 to 2."""
    rng = np.random.default_rng([seed, 1])
    made = [MAKERS[kind](rng, SIZE) for kind in rng.choice(kinds, count)]
    for part in (part for each in made if isinstance(each, Sum) for part in each.functions):
        # Brute force knows only a cascade's samples, so it must not be scored on fresh ones.
        part.terms = ()
    return [function.scaled(rng.uniform(1, 2) / function.total) for function in made]


def worst_value(functions, chosen, offsets=0):
    return (np.array([function.value(chosen) for function in functions]) + offsets).min()


def optimum(functions, constraint, offsets=0):
    return max(worst_value(functions, chosen, offsets) for chosen in feasible_sets(constraint))


def assert_sound(result, functions, constraint, best, offsets=0):
    """The sets are feasible and disjoint, the value is theirs, and the bound is not crossed."""
    assert all(constraint.is_feasible(members) for members in result.sets)
    assert sorted(item for members in result.sets for item in members) == list(result.items)
    assert abs(result.value - worst_value(functions, result.items, offsets)) < 1e-9
    assert result.bound >= best - 1e-9
    assert result.status != "optimal" or result.value >= best - 1e-9
