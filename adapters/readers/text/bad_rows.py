"""Rows that can't be read: the first stops the reading, unless they are to be skipped."""

from online_robust.adapters.readers.layout import Layout, Spelling
from online_robust.adapters.readers.reading import counted
from online_robust.errors import InputError
from online_robust.notices import notice

_ADVICE = "; correct it, or leave such rows out with --skip-bad-rows"


class BadRows:
    def __init__(self, spelling: Spelling | None = None) -> None:
        self.skip = spelling is not None and spelling.skip_bad_rows
        self._advice = _ADVICE * isinstance(spelling, Layout)
        # By file and line, since a file may be gone through more than once.
        self._counts: dict[tuple[str, int], int] = {}
        self._first: tuple[str, int, str] | None = None

    def __len__(self) -> int:
        return sum(self._counts.values())

    def found(self, name: str, line: int, error: InputError, count: int = 1) -> None:
        """`count` rows have one fault, and `error` is that of the first, on `line` of `name`."""
        if not self.skip:
            error.args = (f"{error}{self._advice}",)
            raise error from None
        self._counts[name, line] = count
        self._first = min(filter(None, [self._first, (name, line, str(error))]))

    def nothing_left(self) -> InputError:
        assert self._first
        return InputError(f"{self._first[2]}; and no row is left once the bad ones are skipped")

    def warn(self) -> None:
        if self._first:
            notice(f"{counted(len(self), 'bad row')} skipped. The first: {self._first[2]}.")
