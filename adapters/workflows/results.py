"""What the results of `replay`, `simulate`, `ab` and `tradeoff` have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import msgspec

from online_robust.adapters.writing import replacing
from online_robust.notices import gathering_notices, notice

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page
    from online_robust.adapters.reports.plots import Plot


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """For a result's warnings. They are also passed on, to a command that prints them."""
    with gathering_notices() as noticed:
        yield noticed
    for sentence in noticed:
        notice(sentence)


class Reported(ABC):
    """A result that prints as its command does, and shows as its report in a notebook."""

    @abstractmethod
    def _json(self) -> dict[str, Any]:
        """What the command prints with `--json`."""

    @abstractmethod
    def _page(self) -> Page:
        """Import Matplotlib in here, since most runs do without it."""

    @abstractmethod
    def __str__(self) -> str: ...

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`, as plain dicts, lists and numbers."""
        encoded = msgspec.json.encode(self._json(), enc_hook=lambda scalar: scalar.item())
        return msgspec.json.decode(encoded, type=dict[str, Any])

    @property
    def plots(self) -> dict[str, Plot]:
        """The report's plots by name. Each shows in a notebook, and has a Matplotlib `figure`."""
        return self._drawn.plots()

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """The HTML page, which is also written to `path` if one is given."""
        page = self._drawn.html()
        if path is not None:
            with replacing(path) as file:
                file.write(page)
        return page.decode()

    @cached_property
    def _drawn(self) -> Page:
        return self._page()

    def _repr_html_(self) -> str:
        return self._drawn.fragment()
