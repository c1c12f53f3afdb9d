"""From text to JSON values."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from online_robust.adapters.readers.files import File, Text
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
        self.notes = notes = Counter[str]()
        for line, text in self._text.lines():
            if text.lstrip().startswith(_COMMENT_MARKS):
                notes["comment_lines"] += 1
            elif text.strip():
                try:
                    yield line, decode_json(text, self.name, line)
                except InputError as error:
                    self.bad_rows.found(self.name, line, error)

    def where(self, number: int) -> str:
        return f"{self.name}, {self.place} {number}"


def json_values(
    file: File, encoding: str | None, bad_rows: BadRows | None = None
) -> JsonValues | None:
    """None unless the file begins as a JSON object or a list of them."""
    if file.is_workbook or file.is_parquet:
        return None
    if not (opening := _OPENING.match((text := Text(file, encoding, LONGEST_JSON)).opening())):
        return None
    lines = (line for _, line in text.lines() if line.strip())
    first = next(line for line in lines if not line.lstrip().startswith(_COMMENT_MARKS))
    # A first line that is cut short is taken as the start of a value that goes on below.
    goes_on = first.rstrip()[-1] in b",[{:" and not next(lines, b"{").startswith(b"{")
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
            most = f"one JSON value may take up to {LONGEST_JSON >> 20} MB"
            raise text.file.error(f"{most}; write a log with one round to a line", TooLargeError)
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
