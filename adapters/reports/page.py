"""The blocks that a result is told in, as text for a terminal or as one HTML page.

The page needs no other file and runs no script. In both, users' text stays text.
"""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self, TypeAlias

from online_robust.adapters.printing import printable, wrapped
from online_robust.adapters.reports.numbers import Amount, Share, amount, percent
from online_robust.adapters.reports.plots import Plot
from online_robust.wording import reworded

_LEAST_COLUMN, _TILE_NAME = 6, 17


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. Columns of numbers are aligned on the right.

    On a phone, a table of more than four columns becomes a list of cards.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    @classmethod
    def of(cls, records: Iterable[Mapping[str, object]], caption: str = "") -> Self:
        """From rows that map each heading to its cell. A column with no cell is left out."""
        rows = list(records)
        header = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        return cls(header, [[row[name] for name in header] for row in rows], caption)

    def lines(self) -> list[str]:
        """The first column comes last, where long names can wrap. The caption is left out."""
        name, *headings = self.header
        cells = [list(map(shown, row[1:])) for row in self.rows]
        widths = [
            max(_LEAST_COLUMN, len(heading) // 2 + 1, *map(len, [*heading.split(), *column]))
            for heading, *column in zip(headings, *cells, strict=True)
        ]

        def aligned(row: Iterable[str]) -> str:
            return "".join(f"  {cell:>{width}}" for cell, width in zip(row, widths, strict=True))

        stacks = list(map(textwrap.wrap, headings, widths))
        height = max(map(len, stacks))
        padded = ([""] * (height - len(stack)) + stack for stack in stacks)
        lines = [aligned(words).rstrip() for words in zip(*padded, strict=True)]
        lines[-1] += f"  {name}".rstrip()
        for row, own in zip(self.rows, cells, strict=True):
            lines += wrapped(str(row[0]), f"{aligned(own)}  ")
        return lines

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


Block: TypeAlias = str | Table | Tiles | Warnings | Plot | None
"""A string is a paragraph. None stands for a block that does not apply, and shows nothing."""


def as_text(*blocks: Block | list[str]) -> str:
    """With an empty line between the blocks, and no plots. A list has a sentence to a line.

    >>> print(as_text(Table(["Arm", "Items used"], [["new", 30]]), None, "It is ahead."))
       Items
        used  Arm
          30  new
    <BLANKLINE>
    It is ahead.
    """
    return "\n\n".join("\n".join(lines) for block in blocks if (lines := _lines(block)))


def _lines(block: Block | list[str]) -> list[str]:
    match block:
        case str():
            return wrapped(block)
        case list():
            return [line for sentence in block for line in wrapped(sentence, indent=2)]
        case Warnings(sentences):
            return _lines([f"Warning: {sentence}" for sentence in sentences])
        case Tiles(figures):
            told = ((f"{shown(value)} {note}".strip(), name) for name, value, note in figures)
            return [line for text, name in told for line in wrapped(text, name.ljust(_TILE_NAME))]
    return block.lines() if isinstance(block, Table) else []


@dataclass(frozen=True)
class Section:
    """An empty `title` gives no heading. A section with no blocks is left out."""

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
                if isinstance(block, Plot):
                    name = block.name or section.title
                    found[f"{name} {len(found) + 1}" if name in found else name] = block
        return found

    def _rendered(self, template: str) -> str:
        import jinja2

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
    if isinstance(value, Amount):
        return percent(value) if isinstance(value, Share) else amount(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return printable(str(value))
    size = abs(float(value))
    if 0 < size < 0.001:
        return f"{float(value):.2e}"
    return f"{float(value):,.{4 if size < 10 else 2 if size < 1000 else 0}f}"
