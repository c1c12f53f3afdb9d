"""JSON within limits, with errors that say where."""

import re
from typing import Any

import msgspec
import numpy as np

from online_robust.adapters.files.source import File
from online_robust.adapters.files.text import Text
from online_robust.errors import InputError, TooLargeError

LONGEST_JSON = 64 << 20
DEEPEST_JSON = 64

_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_OTHER_THAN_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


def decode_json(text: bytes, name: str, line: int = 1) -> Any:
    """`text` begins on line `line` of the file `name`."""
    if _depth(text) > DEEPEST_JSON:
        raise TooLargeError(f"{name}, line {line}: nested more than {DEEPEST_JSON} deep")
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError as error:
        at = re.search(r"\(byte (\d+)\)", str(error))
        line += text.count(b"\n", 0, int(at[1]) if at else len(text.rstrip()))
        reason = str(error).removeprefix("JSON is malformed: ")
        if at and text[int(at[1]) :].lstrip(b"-").startswith((b"NaN", b"Infinity")):
            reason = "numbers must be finite"
        raise InputError(f"{name}, line {line}: not valid JSON: {reason}") from None


def whole_text(text: Text) -> bytes:
    whole = bytearray()
    for block in text.blocks():
        whole += block.text
        if len(whole) > LONGEST_JSON:
            raise TooLargeError(
                f"{text.file.name}: one JSON value may take up to {LONGEST_JSON >> 20} MB;"
                " write a long log with one round to a line"
            )
    return bytes(whole)


def read_json(file: File) -> Any:
    """A file that holds one JSON value."""
    return decode_json(whole_text(Text(file, None, LONGEST_JSON)), file.name)


def _depth(text: bytes) -> int:
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(text.translate(None, _OTHER_THAN_MARKS).replace(b'""', b""), np.uint8)
    steps = _STEP[marks] * ~np.logical_xor.accumulate(marks == ord('"'))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
