"""How long computations tell their caller where they are."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Called with the name of a stage, the steps done, and the steps in all if that is known."""


def silent(stage: str, done: int, total: int | None) -> None:
    """The default: report nothing."""
