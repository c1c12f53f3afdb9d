"""Users' text, made safe to print."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that a name can't drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


@contextmanager
def telling_notes(path: str) -> Iterator[Counter[str]]:
    """Counts of what a side file's reader passed over, which then go to standard error."""
    notes: Counter[str] = Counter()
    yield notes
    for note, count in notes.items():
        print(f"note: {printable(path)}: {note.replace('_', ' ')}: {count:,}", file=sys.stderr)
