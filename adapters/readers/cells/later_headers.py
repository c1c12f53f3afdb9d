"""Headers among the rows, as when files were joined end to end. Columns follow their names."""

from collections.abc import Sequence

from online_robust.adapters.readers.cells.heading import folded, is_figure
from online_robust.errors import InputError
from online_robust.notices import notice


class Columns:
    """Where the `wanted` columns of the first header are now: `at`, among `width` cells.

    The last `spare` cells have no name, and may be left off.
    """

    def __init__(self, names: Sequence[str] | None, width: int, wanted: Sequence[int]) -> None:
        self._names, self._wanted = list(names or ()), list(wanted)
        self._folded = list(map(folded, self._names))
        words = [name for name in self._names if name and not is_figure(name)]
        self._known = set(map(folded, words))
        cases = (str, str.lower, str.upper, str.title, str.capitalize)
        self.spellings = {
            f"{left}{case(name)}{right}"
            for name in words
            for case in cases
            for left in ("", " ")
            for right in ("", " ")
        }
        """A row that has one of these in the first wanted column is worth a closer look."""
        self._take(self._names, width, self._wanted)
        self._warned = False

    def took_header(self, where: str, cells: Sequence[str]) -> bool:
        """Whether the cells are a header, which then holds for the rows below."""
        names = list(map(folded, cells))
        if len(self._known.intersection(names)) < 2:
            return False
        if names == self._folded:
            self._take(names, len(names), self._wanted)
            return True
        missing = [self._names[at] for at in self._wanted if self._folded[at] not in names]
        if not missing:
            self._take(names, len(names), [names.index(self._folded[at]) for at in self._wanted])
            return True
        if len(names) != self.width or self._known.issuperset(filter(None, names)):
            raise InputError(f"{where}: a new header begins here, with no column {missing[0]!r}")
        if not self._warned:
            self._warned = True
            notice(
                f"{where} looks like a header, but has no column {missing[0]!r}, so it was read as"
                " a row. If it is a header, give its columns the names that the first one has."
            )
        return False

    def _take(self, names: Sequence[str], width: int, at: list[int]) -> None:
        named = max((place + 1 for place, name in enumerate(names) if name), default=width)
        self.at, self.width, self.spare = at, width, width - named
