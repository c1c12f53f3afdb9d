"""Keeps a command from writing over a file that it reads, or that it writes for another option."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from online_robust.errors import InputError


def refuse_overwrites(inputs: Iterable[str | None], outputs: Mapping[str, Path | None]) -> None:
    """`outputs` maps an option to its file. Pipes and devices may be shared."""
    paths = (each for path in inputs if path for each in getattr(path, "paths", [path]))
    taken = {os.path.realpath(path): "an input" for path in paths}
    folders = [Path(path) for path in taken if Path(path).is_dir()]
    for option, path in outputs.items():
        if path is None or (path.exists() and not path.is_file()):
            continue
        for folder in folders:
            if Path(os.path.realpath(path)).is_relative_to(folder) and path.name[:1] != ".":
                raise InputError(
                    f"{option} would write {path} into a folder whose files are all read as input"
                )
        if (owner := taken.setdefault(os.path.realpath(path), option)) != option:
            raise InputError(f"{option} would overwrite {path}, which is the file of {owner}")
