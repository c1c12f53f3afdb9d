"""Pick a few items each round so that the worst-off group does best.

The names exported here are the public interface; every module below is private. They load on
first use, so that the command line starts without NumPy or Numba.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Coverage": "objectives.coverage",
    "Engine": "engine",
    "InputError": "errors",
    "Items": "items",
    "Modular": "objectives.modular",
    "Partition": "constraints.partition",
    "RandomSet": "online.random_set",
    "Round": "objectives.round",
    "SoftMin": "online.softmin",
    "Uniform": "constraints.partition",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
