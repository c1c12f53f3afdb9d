"""One HTML page that needs no other file and runs no script. All text is escaped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypeAlias

import jinja2

from online_robust.adapters.printing import printable
from online_robust.adapters.reports.numbers import Amount, Share, amount, percent
from online_robust.wording import reworded

if TYPE_CHECKING:
    from online_robust.adapters.reports.plots import Plot


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. Columns of numbers are aligned on the right.

    On a phone, a table of more than four columns becomes a list of cards.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    def numeric_columns(self) -> list[bool]:
        columns = range(max(map(len, [self.header, *self.rows])))
        return [any(isinstance(row[at], Real) for row in self.rows) for at in columns]


@dataclass(frozen=True)
class Tiles:
    """Headline figures side by side, each a name, a value and a line that explains it."""

    figures: Sequence[tuple[str, object, str]]


@dataclass(frozen=True)
class Warnings:
    sentences: Sequence[str]


Block: TypeAlias = "str | Table | Tiles | Warnings | Plot"
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """An empty `title` gives no heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`lead` is a line under the title.

    >>> b"a &lt; b" in Page("Order", [Section("Facts", ["a < b"])]).html()
    True
    """

    title: str
    sections: Sequence[Section]
    lead: str = ""

    def html(self) -> bytes:
        return self._rendered("page.html").encode(errors="backslashreplace")

    def fragment(self) -> str:
        """For a notebook, whose own page the styles leave alone."""
        return self._rendered("article.html")

    def plots(self) -> dict[str, Plot]:
        """By their own names, or else by their sections' titles."""
        found: dict[str, Plot] = {}
        for section in self.sections:
            for block in section.blocks:
                if not isinstance(block, str | Table | Tiles | Warnings):
                    name = block.name or section.title
                    found[f"{name} {len(found) + 1}" if name in found else name] = block
        return found

    def _rendered(self, template: str) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters |= {
            "shown": shown,
            "reworded": reworded,
            "kind": lambda block: type(block).__name__,
        }
        return templates.get_template(template).render(vars(self))


def shown(value: object) -> str:
    """A cell as the page prints it."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Share | Amount):
        return percent(value) if isinstance(value, Share) else amount(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return printable(str(value))
    size = abs(float(value))
    if 0 < size < 0.001:
        return f"{float(value):.2e}"
    return f"{float(value):,.{4 if size < 10 else 2 if size < 1000 else 0}f}"
