"""Edge lists as NetworkX writes them: two nodes, and then attributes as in {'weight': 0.9}."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Chunk
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.text.decoding import Text
from online_robust.errors import InputError

_EDGE = r"^([^\s,;{]+)[\s,;]+([^\s,;{]+)[\s,;]+(\{(?:'.*)?\})\s*$"
_KEY = re.compile(rb"'(\w{1,60})': ")
_MOST_KEYS = 100


def holds_attributes(text: Text) -> bool:
    lines = text.opening().decode(errors="replace").split("\n")
    rows = [line for line in lines[:-1] or lines if line.strip() and not line.startswith("#")]
    return bool(rows) and all(re.match(_EDGE, line) for line in rows[:20])


class AttributeSheet(Sheet):
    """The columns are source, target, and each attribute."""

    format = "an edge list with attributes"
    names: list[str]

    def __init__(self, text: Text) -> None:
        super().__init__(text.file.name)
        self._text = text
        keys = {key.decode() for block in text.blocks() for key in set(_KEY.findall(block.text))}
        self.names = ["source", "target", *sorted(keys - {"source", "target"})[:_MOST_KEYS]]
        self.width = len(self.names)

    def sample(self, position: int) -> list[str]:
        lines = self._text.opening().decode(errors="replace").split("\n")
        edges = _fields(pl.Series(lines[:-1] or lines)).drop_nulls()
        return self._column(edges, position).fill_null("").to_list()

    def chunks(self, positions: Sequence[int]) -> Iterator[Chunk]:
        for first, text in self._text.blocks():
            lines = pl.Series(text.decode().split("\n")[:-1]).str.strip_chars()
            edges = _fields(lines)
            good, comments = edges.to_series().is_not_null(), lines.str.starts_with("#")
            self.notes["comment_lines"] += int(comments.sum())
            if bad := (~good & ~comments & (lines != "")).arg_true().to_list():
                reason = "expected two nodes with no space in their names, and then {...}"
                error = InputError(f"{self.where(first + bad[0])}: {reason}")
                self.bad_rows.found(self.name, first + bad[0], error, len(bad))
            edges = edges.filter(kept := good & ~comments)
            numbers = np.flatnonzero(kept.to_numpy()) + first
            yield Chunk(numbers, [self._column(edges, at) for at in positions])
        self.notes += self._text.notes

    def _column(self, edges: pl.DataFrame, position: int) -> pl.Series:
        if position < 2:
            return edges.to_series(position)
        value = rf"'{self.names[position]}': (?:np\.\w+\()?('[^']*'|[^,)}}]*)"
        return edges.to_series(2).str.extract(value).str.strip_chars("'")


def _fields(lines: pl.Series) -> pl.DataFrame:
    return lines.str.extract_groups(_EDGE).struct.unnest()
