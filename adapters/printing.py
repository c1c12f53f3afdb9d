"""What reaches the terminal: users' text made safe to print, and no noise from libraries."""

import codecs
import ctypes
import io
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from online_robust.wording import reworded

STDOUT, STDERR = 1, 2


@contextmanager
def muted(descriptor: int) -> Iterator[None]:
    """Send `STDOUT` or `STDERR` nowhere for a while, in every thread.

    HiGHS now and then prints a debugging line that no option turns off, which would spoil `--json`.
    """
    sys.stdout.flush()
    saved, nowhere = os.dup(descriptor), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    try:
        yield
    finally:
        if os.name == "posix":
            # C's buffer would otherwise be written at exit, after the result.
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, descriptor)
        os.close(saved)


_OPTION = re.compile(r"--[a-z-]+ ('[^']{1,60}'|[^\s-]\S*)")
_SPELLED = {
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "²": "^2",
    "³": "^3",
    "√": "sqrt ",
    "−": "-",
    "–": "-",
    "—": "-",
    "…": "...",
    "→": "->",
    "←": "<-",
    "∞": "inf",
    "≈": "~",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "½": "1/2",
    "⌈": "ceil(",
    "⌉": ")",
    "∈": "in",
    "µ": "u",
    "λ": "lambda",
    "ℓ": "l",
    "Σ": "sum ",
    "₂": "2",
}


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that a name can't drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def wrapped(text: str, head: str = "", indent: int | None = None) -> list[str]:
    """Printable lines that fit the terminal. Later ones are indented, by default past `head`.

    Options become flags. A name stays whole, and a flag stays with its value, to be copied.
    """
    lines = textwrap.wrap(
        _OPTION.sub(lambda option: option[0].replace(" ", "\0"), printable(reworded(text))),
        min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100),
        initial_indent=head,
        subsequent_indent=" " * (len(head) if indent is None else indent),
        break_on_hyphens=False,
        break_long_words=False,
    )
    return [line.replace("\0", " ") for line in lines]


def writes_utf8(stream: TextIO) -> bool:
    return codecs.lookup(stream.encoding or "utf-8").name == "utf-8"


def print_in_any_encoding() -> None:
    """Have standard output and error spell out what their encoding lacks, and not fail."""
    codecs.register_error("online-robust", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not writes_utf8(stream):
            stream.reconfigure(errors="online-robust")


def encodable(text: str, stream: TextIO) -> str:
    """The text as `print_in_any_encoding` has the stream write it."""
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, stream.errors or "strict").decode(encoding)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """A symbol becomes a word. A letter of a name becomes an escape, so names stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    text, at = error.object, error.start
    char, beside = text[at], text[max(at - 1, 0) : at] + text[at + 1 : at + 2]
    name, *others = (unicodedata.name(each, "") for each in char + beside)
    spelled = _SPELLED.get(char)
    if name.startswith("GREEK"):
        in_word = any(other.startswith("GREEK") for other in others)
        spelled = None if in_word else spelled or name.split()[-1].lower()
    return spelled or char.encode("ascii", "backslashreplace").decode(), at + 1


@contextmanager
def telling_notes(path: str) -> Iterator[Counter[str]]:
    """Counts of what a side file's reader passed over, which then go to standard error."""
    notes: Counter[str] = Counter()
    yield notes
    for note, count in notes.items():
        print(f"note: {printable(path)}: {note.replace('_', ' ')}: {count:,}", file=sys.stderr)
