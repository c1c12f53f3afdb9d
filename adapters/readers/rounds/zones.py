"""Local times in the zone of `--zone`."""

import re

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.dates import SECOND, Instants
from online_robust.arrays import IntArray
from online_robust.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])([01]?[0-9])(?::?([0-5][0-9]))?")


def offsets(instants: Instants, zone: str) -> IntArray:
    """How far the zone is ahead of UTC at each instant, in microseconds."""
    if isinstance(zone, str) and (fixed := _OFFSET.fullmatch(zone)):
        minutes = int(f"{fixed[1]}1") * (60 * int(fixed[2]) + int(fixed[3] or 0))
        return np.full(len(instants.micros), minutes * 60 * SECOND)
    utc = pl.Series(instants.micros).cast(pl.Datetime("us", "UTC"))
    try:
        if not re.fullmatch(r"[A-Za-z][\w/+-]*", str(zone)):
            raise ValueError(zone)
        wall = utc.dt.convert_time_zone(str(zone)).dt.replace_time_zone(None)
    except (pl.exceptions.PolarsError, ValueError):
        raise InputError(
            f"--zone must be a name such as Europe/London, or an offset as in +02:00; got {zone!r}"
        ) from None
    return np.asarray(wall.to_physical().to_numpy() - instants.micros)


def local_times(instants: Instants, zone: str | None) -> IntArray:
    """A time with no zone of its own stays as it was written."""
    if zone is None:
        return instants.micros
    return instants.micros + offsets(instants, zone) * instants.zoned


def offset_text(micros: int) -> str:
    minutes = abs(micros) // (60 * SECOND)
    return f"{'-' if micros < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
