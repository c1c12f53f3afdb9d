"""From what a user names as a log to its files: one, several, or a folder of them."""

import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from online_robust.adapters.readers.layout import Frame, LogPaths, Sources, Upload
from online_robust.adapters.readers.text.source import File
from online_robust.errors import InputError

# What systems, spreadsheets and batch jobs leave beside the files that they write.
_LITTER = re.compile(r"\.|~\$|(_SUCCESS|__MACOSX|_(common_)?metadata|Thumbs\.db|desktop\.ini)$")


class Inputs(NamedTuple):
    """Opened sources, which can be read again even if they came down a pipe."""

    name: str
    parts: list[File | Frame]


def inputs_of(sources: Sources | File | Inputs) -> Inputs:
    if isinstance(sources, Inputs):
        return sources
    if isinstance(sources, LogPaths):
        sources = sources.paths
    several = isinstance(sources, list | tuple)
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given:
        raise InputError("there is no file to read: the list is empty")
    parts: dict[object, File | Frame] = {}
    for source in given:
        if isinstance(source, str | os.PathLike):
            # A file that is named twice, or alone and in its folder, is read once.
            for path in paths_in(source):
                if (key := os.path.realpath(path)) not in parts:
                    parts[key] = File(path)
        elif isinstance(source, Upload):
            parts[len(parts)] = File(source.name, io.BytesIO(source.data))
        elif isinstance(source, File) or hasattr(type(source), "columns"):
            parts[len(parts)] = source
        else:
            got = f"a list that holds a {type(source).__name__}" if several else None
            raise InputError(
                f"expected a path or a data frame; got {got or f'a {type(source).__name__}'}"
            )
    first, *others = parts.values()
    name = first.name if isinstance(first, File) else "the frame"
    if len(given) == 1 and isinstance(given[0], str | os.PathLike) and others:
        name = os.fspath(given[0])
    elif others:
        name = f"{name} and {len(others):,} more"
    return Inputs(name, [first, *others])


def paths_in(path: str | os.PathLike[str]) -> list[str]:
    """The path itself, or a folder's files at any depth, with day-9 before day-10."""
    if path == "-" or not os.fspath(path) or not Path(path).is_dir():
        return [os.fspath(path)]
    if found := sorted(_walk(os.fspath(path)), key=_in_natural_order):
        return found
    raise InputError(f"{os.fspath(path)}: the folder has no files")


def _walk(folder: str) -> Iterator[str]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if _LITTER.match(entry.name):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(entry.path)
            else:
                yield entry.path


def _in_natural_order(path: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path), path
