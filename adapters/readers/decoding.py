"""From bytes to lines of text, and to JSON values."""

import io
import json
import re
import unicodedata
from codecs import BOM_UTF8, getincrementaldecoder
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import msgspec
import numpy as np

from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError, TooLargeError
from online_robust.validation import located

LONGEST_JSON = 64 << 20
DEEPEST_JSON = 64

_COMMENT_MARKS = (b"#", b"%", b"//")
_OPENING = re.compile(rb"""(?:\s|(?:#|%|//).*\n)*+(\[\s*)?\{(?:([ \t]*\n)|\s*(?:["'}]|$))""")
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_OTHER_THAN_MARKS = bytes(set(range(256)) - set(b'[]{}"'))
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be")
_MARKED = ("utf-8-sig", "utf-16", "utf-32")


class Block(NamedTuple):
    """Whole lines, each with its line feed; the first is line number `line`."""

    line: int
    text: bytes


class Text:
    """The lines of a file, in UTF-8. None may be longer than `longest` bytes."""

    def __init__(self, file: File, encoding: str | None, longest: int) -> None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise InputError(f"`encoding=`: there is no text encoding {encoding!r}") from None
        self.file, self.longest, self._given = file, longest, encoding
        # A character that the start cuts in two is left for the whole chunk to show.
        self.encoding = encoding if _is_plain(file.start[:-3]) else self._encoding_of(file.start)
        """None for as long as the file has been plain ASCII."""

    def _encoding_of(self, sample: bytes) -> str | None:
        """A byte-order mark overrules the given encoding, which may be meant for another file."""
        if _is_plain(sample):
            return self._given
        import chardet

        among = *_ENCODINGS, *_MARKED
        found = chardet.detect(
            sample, max_bytes=len(sample), include_encodings=among, compat_names=False
        )["encoding"]
        return found if found in _MARKED else self._given or found or "utf-8"

    def opening(self) -> bytes:
        """The first few thousand bytes, for telling formats apart."""
        start = self.file.start.decode(self.encoding or "ascii", "replace")
        return start.replace("\r", "\n").encode(errors="replace")

    def blocks(self) -> Iterator[Block]:
        line, pending, doubtful = 1, b"", self._given is None
        try:
            for chunk in self._chunks():
                self._check(line, len(pending), chunk)
                if not (end := chunk.rfind(b"\n") + 1):
                    pending += chunk
                    continue
                text, pending = b"".join([pending, memoryview(chunk)[:end]]), chunk[end:]
                if self.encoding is not None:
                    # Files that were joined end to end have a byte-order mark at each seam.
                    text = text.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
                if doubtful and self.encoding == "cp1252" and not text.isascii():
                    at, own = next(
                        each for each in enumerate(text.split(b"\n"), line) if not each[1].isascii()
                    )
                    Doubt.ENCODING.warn(where=f"{self.file.name}, line {at}", text=own.decode())
                    doubtful = False
                yield Block(line, text)
                line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                self._check(line, 0, error.object if self.encoding == "utf-8" else b"")
                line += error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{self.file.name}, line {line}: this is not {self.encoding} text; name the file's"
                " encoding with `encoding=`, or save it again as UTF-8"
            ) from None

    def lines(self) -> Iterator[tuple[int, bytes]]:
        for block in self.blocks():
            # Many callers want the first few lines alone.
            for number, line in enumerate(io.BytesIO(block.text), block.line):
                yield number, line[:-1]

    def _chunks(self) -> Iterator[bytes]:
        """With line feeds for line ends, and one after the last line."""
        decoder, held, last = None, b"", b"\n"
        for chunk in chain(self.file.chunks(), [b""]):
            self.encoding = self.encoding or self._encoding_of(chunk)
            if self.encoding:
                decoder = decoder or getincrementaldecoder(self.encoding)()
                chunk = decoder.decode(chunk, final=not chunk).encode()
            chunk = held + chunk
            # A carriage return may be half of a line end. Old programs end a file with Ctrl-Z.
            held = chunk[-1:] if chunk.endswith((b"\r", b"\x1a")) else b""
            chunk = chunk.removesuffix(held)
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            last = chunk[-1:] or last
            yield chunk
        yield b"\n" * (last != b"\n")

    def _check(self, line: int, pending: int, chunk: bytes) -> None:
        def where(at: int) -> str:
            return f"{self.file.name}, line {line + chunk.count(10, 0, max(at, 0))}"

        if (zero := chunk.find(0)) >= 0:
            raise InputError(f"{where(zero)}: a zero byte; this is not text, so save it as CSV")
        start = -pending
        while len(chunk) - start > self.longest:
            if (end := chunk.rfind(b"\n", max(start, 0), start + self.longest + 1)) < 0:
                raise TooLargeError(f"{where(start)}: longer than {self.longest >> 20} MB")
            start = end + 1


def _is_plain(sample: bytes) -> bool:
    return sample.isascii() and b"\0" not in sample


class JsonValues:
    """A file's values, each with its number: one to a line, or else one value or a list of them."""

    def __init__(self, text: Text, spread: bool, bad_rows: BadRows) -> None:
        self.name, self.place = text.file.name, "entry" if spread else "line"
        self._text, self._spread, self.bad_rows = text, spread, bad_rows
        self.notes: Counter[str] = Counter()

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        if self._spread:
            whole = decode_json(_whole(self._text), self.name)
            yield from enumerate(whole if isinstance(whole, list) else [whole], 1)
            return
        comments = 0
        for line, text in self._text.lines():
            if text.lstrip().startswith(_COMMENT_MARKS):
                comments += 1
            elif text.strip():
                try:
                    value = decode_json(text, self.name, line)
                except InputError as error:
                    self.bad_rows.found(self.name, line, error)
                else:
                    yield line, value
        self.notes = Counter(comment_lines=comments)

    def where(self, number: int) -> str:
        return f"{self.name}, {self.place} {number}"


def json_values(
    file: File, encoding: str | None, bad_rows: BadRows | None = None
) -> JsonValues | None:
    """None unless the file begins as a JSON object or a list of them."""
    if file.is_workbook or file.is_parquet:
        return None
    text = Text(file, encoding, LONGEST_JSON)
    opening = _OPENING.match(text.opening())
    if opening is None:
        return None
    lines = (line for _, line in text.lines() if line.strip())
    first = next(line for line in lines if not line.lstrip().startswith(_COMMENT_MARKS))
    # A first line that is cut short is taken as the start of a value that goes on below.
    goes_on = first.rstrip().endswith((b",", b"[", b"{", b":")) and not next(
        lines, b"{"
    ).startswith(b"{")
    spread = bool(opening[1] or opening[2] or goes_on)
    return JsonValues(text, spread, BadRows() if bad_rows is None else bad_rows)


def read_json(file: File, encoding: str | None = None) -> Any:
    """A file that holds one JSON value."""
    return decode_json(_whole(Text(file, encoding, LONGEST_JSON)), file.name)


def decode_json(text: bytes, name: str, line: int = 1) -> Any:
    """`text` begins on line `line` of the file `name`. Its strings come out in Unicode's NFC."""
    if text.count(b"{") + text.count(b"[") > DEEPEST_JSON and _depth(text) > DEEPEST_JSON:
        raise TooLargeError(f"{name}, line {line}: nested more than {DEEPEST_JSON} deep")
    try:
        value = msgspec.json.decode(text)
    except msgspec.DecodeError as error:
        at = re.search(r"\(byte (\d+)\)", str(error))
        line += text.count(b"\n", 0, int(at[1]) if at else len(text.rstrip()))
        reason = str(error).removeprefix("JSON is malformed: ")
        if at and text[int(at[1]) :].lstrip(b"-").startswith((b"NaN", b"Infinity")):
            reason = "numbers must be finite"
        raise InputError(f"{name}, line {line}: not valid JSON: {reason}") from None
    # A key that is given twice loses its first value, and with it a colon.
    again = msgspec.json.encode(value)
    if again.count(b":") == text.count(b":") and unicodedata.is_normalized("NFC", again.decode()):
        return value
    with located(name if b"\n" in text.rstrip() else f"{name}, line {line}"):
        return _composed(json.loads(text, object_pairs_hook=_without_repeats))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if (name := _composed(key)) in found:
            raise InputError(f"the key {name!r} is given twice in one object")
        found[name] = _composed(value)
    return found


def _composed(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_composed, value))
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _whole(text: Text) -> bytes:
    whole = bytearray()
    for block in text.blocks():
        whole += block.text
        if len(whole) > LONGEST_JSON:
            raise TooLargeError(
                f"{text.file.name}: one JSON value may take up to {LONGEST_JSON >> 20} MB;"
                " write a long log with one round to a line"
            )
    return re.sub(rb"(?m)^[ \t]*(#|%|//).*", b"", whole)


def _depth(text: bytes) -> int:
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(text.translate(None, _OTHER_THAN_MARKS).replace(b'""', b""), np.uint8)
    steps = _STEP[marks] * ~np.logical_xor.accumulate(marks == ord('"'))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))


def decode_body(body: bytes) -> Any:
    """JSON from a network."""
    try:
        return decode_json(body, "the body")
    except UnicodeDecodeError:
        raise InputError("the body is not UTF-8") from None
