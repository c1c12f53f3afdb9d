"""Reveals rows once, even if they come again without their round's number."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from online_robust.adapters.campaign.inputs import encoded
from online_robust.adapters.campaign.results import RoundResult
from online_robust.adapters.campaign.storage import Storage
from online_robust.adapters.readers.files import paths_in
from online_robust.adapters.readers.layout import LogPaths
from online_robust.adapters.service.decoding import FILE_DIGEST, digest_of, digest_of_bytes
from online_robust.adapters.service.errors import ConflictError
from online_robust.adapters.service.requests import Json

_REMEMBERED_ROUNDS = 1000


def reveal_once(
    storage: Storage, spec: Json, number: int | None, done: int, notes: list[str]
) -> RoundResult:
    """`done` rounds have been played. Without a `number`, it is the next or one of those again."""
    earlier = None
    if number is None:
        # The number follows these very records, so two jobs at once send the same one.
        records = storage.rounds(_REMEMBERED_ROUNDS)
        done = max([done, *(past["round"] for past in records[-1:])])
        earlier, notes = _earlier_round(spec, records), notes + _copy_warning(spec, records)
        number = done + 1 if earlier is None else earlier["round"]
    try:
        line = storage.apply("round", encoded(spec | {"round": number}))
    except ConflictError:
        if earlier is None:
            raise
        what = repr(spec["label"]) if "label" in spec else "this file"
        raise ConflictError(
            f"{what} was revealed as round {number}, with other rows or options; if these are"
            f" a new round, give its number, {done + 1}, or another label"
        ) from None
    if earlier is not None:
        notes = [
            f"These rows were revealed before, as round {number}, so nothing was learned. If"
            f" they are a new round, give its number, {done + 1}."
        ]
    warnings = list(dict.fromkeys([*notes, *line.get("warnings", ())]))
    return RoundResult.of(line | {"warnings": warnings}, repeated=number <= done)


def file_digest(source: Any, spec: Json) -> str | None:
    """For rows from files: digests of the rows, of the files' names, and of their times.

    `spec` leaves out what was said beside the rows, which does not make them another round's.
    """
    listed = source.paths if isinstance(source, LogPaths) else source
    listed = listed if isinstance(listed, list | tuple) else [listed]
    if not listed or not all(isinstance(path, str | os.PathLike) for path in listed):
        return None
    paths = [Path(path) for given in listed for path in paths_in(given)]
    body, names = encoded(spec), [os.fsencode(path.name) for path in paths]
    # What comes down a pipe is written anew each time.
    times = [str(path.stat().st_mtime_ns if path.is_file() else time.time_ns()) for path in paths]
    # One empty week is like another, so only the very same file is a repeat.
    rows = digest_of_bytes(body) if spec.get("events") != [] else digest_of([names, times, body])
    return "-".join(part.hex()[:12] for part in (rows, digest_of(names), digest_of(times)))


def _earlier_round(spec: Json, records: Sequence[Json]) -> Json | None:
    """The past round with this label; or with none, the one that this file was revealed as.

    A file that was written anew with the same rows is known only while it is the last round.
    """
    if (label := spec.get("label")) is not None:
        return _labelled(str(label), records)
    if _alike(spec, records, parts=2):
        return records[-1]
    digest = spec.get(FILE_DIGEST)
    return next((past for past in records if digest and past.get(FILE_DIGEST) == digest), None)


def _labelled(label: str, records: Sequence[Json]) -> Json | None:
    """Numbers count only since they last started again, as those of weeks do each year."""
    later = math.inf
    for past in reversed(records):
        own = str(past.get("label"))
        if label.isdecimal() and own.isdecimal():
            if int(own) > later:
                break
            later = int(own)
        if own == label:
            return past
    return None


def _copy_warning(spec: Json, records: Sequence[Json]) -> list[str]:
    """A warning for a file that is taken as a new round, but may be a copy of the last."""
    if not _alike(spec, records, parts=1):
        return []
    return [f"These are the same rows as those of round {records[-1]['round']}."]


def _alike(spec: Json, records: Sequence[Json], parts: int) -> bool:
    if FILE_DIGEST not in spec or not records:
        return False
    own, last = (each.get(FILE_DIGEST, "").split("-")[:parts] for each in (spec, records[-1]))
    return bool(own == last)
