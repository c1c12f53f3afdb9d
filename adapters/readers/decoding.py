"""From bytes to lines of text, and to JSON values."""

import codecs
import io
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import notice
from online_robust.validation import located

_STRAY = re.compile(r"[\udc80-\udcff]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: None,
}


class Block(NamedTuple):
    """Whole lines, each with its line feed; the first is line number `line`."""

    line: int
    text: bytes


class Text:
    """The lines of a file. None may be longer than `longest` bytes."""

    def __init__(self, file: File, encoding: str | None, longest: int) -> None:
        self.file = file
        self.longest = longest
        self.encoding = _encoding_of(file.start, encoding)
        self.notes: Counter[str] = Counter()

    def opening(self) -> bytes:
        """The first few thousand bytes, for telling formats apart."""
        start = self.file.start.decode(self.encoding or "utf-8", "replace")
        return start.lstrip("\ufeff").replace("\r", "\n").encode(errors="replace")

    def blocks(self) -> Iterator[Block]:
        self.notes.clear()
        line, pending = 1, bytearray()
        for chunk in self._chunks():
            end = chunk.rfind(b"\n") + 1
            self._check_lengths(line, len(pending), chunk)
            if end:
                yield self._block(line, b"".join([pending, memoryview(chunk)[:end]]))
                line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                pending.clear()
            pending += chunk[end:]
        # Old Windows programs end a file with Ctrl-Z.
        if last := bytes(pending).removesuffix(b"\x1a"):
            yield self._block(line, last + b"\n")

    def lines(self) -> Iterator[tuple[int, bytes]]:
        for block in self.blocks():
            # Many callers want the first few lines alone.
            for number, line in enumerate(io.BytesIO(block.text), block.line):
                yield number, line[:-1]

    def _chunks(self) -> Iterator[bytes]:
        held = b""
        for chunk in self._recoded() if self.encoding else self.file.chunks():
            chunk, held = held + chunk, b""
            if b"\r" in chunk:
                if chunk.endswith(b"\r"):
                    chunk, held = chunk[:-1], b"\r"
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk

    def _recoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding or "utf-8")()
        try:
            for chunk in self.file.chunks():
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(
                f"{self.file.name}: this is not {self.encoding} text ({error});"
                " name its encoding with --encoding"
            ) from None

    def _check_lengths(self, line: int, pending: int, chunk: bytes) -> None:
        start = -pending
        while len(chunk) - start > self.longest:
            end = chunk.rfind(b"\n", max(start, 0), start + self.longest + 1)
            if end < 0:
                line += chunk.count(b"\n", 0, max(start, 0))
                raise TooLargeError(
                    f"{self.file.name}, line {line}: longer than {self.longest >> 20} MB"
                )
            start = end + 1

    def _block(self, line: int, text: bytes) -> Block:
        if (zero := text.find(b"\0")) >= 0:
            line += text.count(b"\n", 0, zero)
            raise InputError(
                f"{self.file.name}, line {line}: a zero byte; this is not text, so save it as CSV"
            )
        if not text.isascii():
            # Files that were joined end to end have a byte-order mark at each seam.
            text = text.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            try:
                text.decode()
            except UnicodeDecodeError:
                text = b"\n".join(map(self._as_utf8, enumerate(text.split(b"\n"), line)))
        return Block(line, text)

    def _as_utf8(self, numbered: tuple[int, bytes]) -> bytes:
        line, text = numbered
        try:
            return text.decode().encode()
        except UnicodeDecodeError:
            self.notes["lines_read_as_windows_1252"] += 1
        try:
            decoded = _with_stray_bytes(text) or text.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError(
                f"{self.file.name}, line {line}: neither UTF-8 nor Windows-1252 text;"
                " name its encoding with --encoding"
            ) from None
        if self.notes["lines_read_as_windows_1252"] == 1:
            notice(
                f"{self.file.name}, line {line} is not UTF-8, so it and any others like it were"
                f" read as Windows-1252: {decoded[:60]!r}. If that looks wrong, name the encoding"
                " with --encoding, such as cp1251, gbk or cp932; --encoding cp1252 confirms it."
            )
        return decoded.encode()


def _with_stray_bytes(text: bytes) -> str | None:
    """A line that is mostly UTF-8, with its few other bytes read as Windows-1252."""
    escaped = text.decode(errors="surrogateescape")
    strays = _STRAY.findall(escaped)
    if len(strays) > sum(not char.isascii() for char in escaped) - len(strays):
        return None
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), escaped)


def _encoding_of(start: bytes, given: str | None) -> str | None:
    """None stands for UTF-8, with Windows-1252 for the lines that are not."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(f"--encoding: there is no text encoding {given!r}") from None
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


LONGEST_JSON = 64 << 20
DEEPEST_JSON = 64

_COMMENT_MARKS = (b"#", b"%", b"//")
_OPENING = re.compile(rb"""(?:\s|(?:#|%|//).*\n)*+(\[\s*)?\{(?:([ \t]*\n)|\s*(?:["'}]|$))""")
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_OTHER_THAN_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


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
        self.notes = self._text.notes + Counter(comment_lines=comments)

    def where(self, number: int) -> str:
        return f"{self.name}, {self.place} {number}"


def json_values(
    file: File, encoding: str | None, bad_rows: BadRows | None = None
) -> JsonValues | None:
    """None unless the file begins as a JSON object or a list of them."""
    if file.is_workbook:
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
