"""Other criteria than the worst group, each as a round whose worst group is that criterion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import some_of
from online_robust.objectives.composed import Sum
from online_robust.objectives.limits import reserve
from online_robust.objectives.matrices import as_matrix, column_names, finite_matrix
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import with_absent
from online_robust.validation import located, number, numbers

MAX_TERMS = 10_000
_KEPT = ("items", "title", "played", "observed", "warnings")


def mix_with_average(revealed: Round, /, mix: float) -> Round:
    """The round whose reward is (1 - λ)·min + λ·mean over the groups.

    Each group's function takes in a share of the mean, which keeps it submodular (Iyer). With k
    groups the round grows k times.

    Parameters
    ----------
    revealed
        The round of the real groups.
    mix
        λ, from 0 for the worst group alone to 1 for the mean alone.

    Examples
    --------
    >>> from online_robust import Modular
    >>> revealed = Round({"north": Modular([1, 3]), "south": Modular([3, 1])})
    >>> mix_with_average(revealed, 0.5).values([0]).tolist()
    [0.375, 0.625]
    """
    share, count = number("mix", mix, 0, 1), len(revealed)
    if share == 0 or count < 2:
        return revealed
    _check_terms(count, count)
    rows = (1 - share) * np.eye(count) + share / count
    return _blended(revealed, dict(zip(revealed.names, rows, strict=True)))


def over_polytope(revealed: Round, /, vertices: Any) -> Round:
    """The round whose reward is the least weighted mean of the groups, over a polytope of weights.

    The least is at a vertex (Torrico et al., section 4.3), so the new groups are the vertices.

    Parameters
    ----------
    revealed
        The round of the real groups. One that is absent passes its weight on, in proportion.
    vertices
        `{vertex: {group: weight}}`, or a matrix whose columns follow `revealed.names`. A vertex's
        weights sum to 1.

    Examples
    --------
    >>> from online_robust import Modular
    >>> revealed = Round({"north": Modular([1, 3]), "south": Modular([3, 1])})
    >>> over_polytope(revealed, [[0.75, 0.25], [0.5, 0.5]]).values([0]).tolist()
    [0.375, 0.5]
    """
    table = vertices if isinstance(vertices, Mapping) else _named(vertices, revealed.names)
    if not table:
        raise InputError("a polytope needs at least one vertex")
    _check_terms(len(table), len(revealed))
    rows = {}
    for name, vertex in table.items():
        with located(f"vertex {name!r}"):
            if not isinstance(vertex, Mapping):
                raise InputError(f"it must map groups to weights; got a {type(vertex).__name__}")
            whole = np.sort(numbers("weights", list(vertex.values()))).sum()
            if abs(whole - 1) > 1e-6:
                raise InputError(f"weights must sum to 1; got {whole:.7g}")
        row = np.array([vertex.get(group, 0.0) for group in revealed.names], np.float64)
        if row.any():
            rows[name] = row / row.sum()
    if missing := set(revealed.names).difference(*table.values()):
        raise InputError(f"no vertex names the group {min(missing)!r}; to ignore it, give it 0")
    return _blended(revealed, rows)


def by_group(vertices: Any, groups: Sequence[str]) -> Any:
    """A frame's columns in the order of `groups`. If they name no group, position decides."""
    columns = [str(column) for column in getattr(vertices, "columns", ())]
    # These are the labels that pandas makes up for a bare matrix.
    unlabelled = type(getattr(vertices, "columns", None)).__name__ == "RangeIndex"
    if unlabelled or set(columns).isdisjoint(groups):
        return vertices
    if sorted(columns) != sorted(groups):
        odd = sorted(set(columns).symmetric_difference(groups)) or columns
        raise InputError(f"vertices needs one column for each group; check {some_of(odd)}")
    return np.asarray(vertices)[:, [columns.index(group) for group in groups]]


def _named(vertices: Any, groups: tuple[str, ...]) -> dict[str, dict[str, float]]:
    vertices = by_group(vertices, groups)
    count, width = as_matrix("vertices", vertices).shape
    if width != len(groups):
        raise InputError(f"a vertex needs a weight for each of {len(groups)} groups; got {width}")
    rows = finite_matrix("vertices", vertices).tolist()
    weights = (dict(zip(groups, row, strict=True)) for row in rows)
    return dict(zip(column_names(count), weights, strict=True))


def _check_terms(vertices: int, groups: int) -> None:
    if vertices * groups > MAX_TERMS:
        raise TooLargeError(
            f"{vertices:,} blends of {groups:,} groups have more than {MAX_TERMS:,} terms"
        )


def _blended(revealed: Round, rows: Mapping[str, FloatArray]) -> Round:
    functions = revealed.functions if rows else ()
    # Terms share their arrays here, but each has its own trackers and its own saved form.
    sizes = np.array([function.nbytes for function in functions])
    reserve(sum(int(sizes[row > 0].sum()) for row in rows.values()), "blending the groups")
    blends = {
        name: Sum([functions[at] for at in np.flatnonzero(row)], row[row > 0])
        for name, row in rows.items()
    }
    blended = with_absent(Round(blends, scales=dict.fromkeys(blends, 1.0), label=revealed.label))
    kept = {name: getattr(revealed, name) for name in _KEPT}
    real = revealed if revealed.unblended is None else revealed.unblended
    return blended.replaced(unblended=real, audience=None, **kept)
