"""What all the studies do with their runs, which are named tuples with a `method`."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from online_robust.progress import Progress

T = TypeVar("T")


class Study(NamedTuple):
    """`findings` are sentences, and `summary` has the main figures for programs."""

    runs: Sequence[Any]
    findings: list[str]
    summary: dict[str, Any]


def reporting(progress: Progress, stage: str, cases: Iterable[T]) -> Iterator[T]:
    listed = list(cases)
    for done, case in enumerate(listed):
        progress(stage, done, len(listed))
        yield case


def where(runs: Iterable[T], **fields: object) -> list[T]:
    return [run for run in runs if all(getattr(run, key) == fields[key] for key in fields)]


def split(runs: Iterable[T], by: str = "method") -> dict[Any, list[T]]:
    """The runs by their value of one field, in the order in which the values first come."""
    parts: dict[Any, list[T]] = {}
    for run in runs:
        parts.setdefault(getattr(run, by), []).append(run)
    return parts


def means(runs: Iterable[Any], field: str, by: str = "method") -> dict[Any, float]:
    return {key: fmean(getattr(run, field) for run in own) for key, own in split(runs, by).items()}
