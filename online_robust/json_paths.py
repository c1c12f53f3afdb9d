"""Finds the key at fault in a JSON object, where msgspec's message has only `[...]`."""

import re
from itertools import islice
from typing import Any

import msgspec

_PATH = re.compile(r"`\$((?:\.\w+|\[\d+\]|\[\.\.\.\])*)`$")
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]|\[\.\.\.\]")


def naming_keys(message: str, spec: Any, schema: Any) -> str:
    """The message with which `spec` failed `schema`, with each key in its place.

    >>> naming_keys("Expected `int`, got `str` - at `$[...]`", {"a": 1, "b": "x"}, dict[str, int])
    "Expected `int`, got `str` - at `$['b']`"
    """
    found = _PATH.search(message)
    if found is None or "[...]" not in found[1]:
        return message
    path: list[Any] = []
    shown, node = "", spec
    try:
        for step in _STEP.finditer(found[1]):
            if step[0] == "[...]":
                path.append(_key_at_fault(message, spec, schema, path, node))
                shown += f"[{str(path[-1])[:80]!r}]"
            else:
                path.append(step[1] or int(step[2]))
                shown += step[0]
            node = node[path[-1]]
    except (LookupError, TypeError, AttributeError):
        return message
    return f"{message[: found.start()]}`${shown}`"


def _key_at_fault(message: str, spec: Any, schema: Any, path: list[Any], node: Any) -> Any:
    """By halves: the first fault is in the first half if that half alone gives the message."""
    while len(node) > 1:
        half = dict(islice(node.items(), len(node) // 2))
        try:
            msgspec.convert(_replaced(spec, path, half), schema)
        except msgspec.ValidationError as error:
            if str(error) == message:
                node = half
                continue
        node = dict(islice(node.items(), len(half), None))
    return [*node][0]  # noqa: RUF015


def _replaced(spec: Any, path: list[Any], value: Any) -> Any:
    """What follows the path in an object or a list comes after the fault, and is kept as it is."""
    if not path:
        return value
    copy: Any = list(spec) if isinstance(path[0], int) else dict(spec)
    copy[path[0]] = _replaced(spec[path[0]], path[1:], value)
    return copy
