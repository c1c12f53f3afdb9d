"""A log under another criterion than the worst group."""

from collections.abc import Iterator

from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.rounds.base import Log
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.round import Round
from online_robust.validation import located


class BlendedLog(Log):
    """Each round's groups become the layout's vertices, and then take in a share of their mean."""

    def __init__(self, log: Log, layout: Layout) -> None:
        self.name, self.items, self.notes = log.name, log.items, log.notes
        self.reading, self.sizes = log.reading, log.sizes
        self._log, self._mix, self._vertices = log, layout.mix, None
        if layout.vertices is not None:
            from online_robust.adapters.readers.rounds.side_files import read_vertices

            self._vertices = read_vertices(layout.vertices, layout.side_spelling)

    def __len__(self) -> int:
        return len(self._log)

    def __iter__(self) -> Iterator[Round]:
        for revealed in self._log:
            with located(f"{self.name}, round {revealed.label}"):
                if self._vertices is not None:
                    revealed = over_polytope(revealed, self._vertices)
                if self._mix is not None:
                    revealed = mix_with_average(revealed, self._mix)
            yield revealed
