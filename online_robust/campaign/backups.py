"""Checks a state that came from a network before any kernel, which checks no index, reads it."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import msgspec
import numpy as np

from online_robust.campaign import limits
from online_robust.engine import Engine
from online_robust.errors import InputError, StateError
from online_robust.experiments.arms import MOST_ARMS
from online_robust.objectives.stack import Stack
from online_robust.online.catalog import make_policy
from online_robust.state import State, unpack_state
from online_robust.validation import located, parsed

_Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
_MOST_INPUT_BYTES = 1 << 30
_LISTS_OF_ITEMS = "sets", "exploring", "pinned", "moved", "history"
_STACK_TYPES = np.int64, np.int64, np.uint32, np.float64, np.float64, np.int64


class _Policy(msgspec.Struct):
    name: str
    items: list[str]
    constraint: dict[str, Any]
    options: dict[str, Any]
    rounds: _Count
    history_rounds: _Count = 0
    cooldown: _Count = 0
    revision: _Count = 0


class _Drift(msgspec.Struct):
    count: _Count
    round: _Count


@contextmanager
def refusing_nonsense() -> Iterator[None]:
    """Whatever goes wrong inside is the fault of the state."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise StateError(f"the saved state is not sound: {error!r}"[:300]) from None


def checked_state(data: bytes) -> State:
    """The state that the bytes hold, if it and all of its checkpoints are sound."""
    with refusing_nonsense():
        state = unpack_state(data)
        _check_position(state)
        past = state.get("past", {})
        for _, checkpoint in past.get("checkpoints", ()):
            _check_position(unpack_state(checkpoint))
        for kept in past.get("rounds", ()):
            inflating = zlib.decompressobj()
            inflating.decompress(kept["input"], _MOST_INPUT_BYTES)
            _require(inflating.eof, "input")
            for _, _, details in kept["after"]:
                for source in (details or {}).get("states", {}).values():
                    checked_state(source)
    return state


def _check_position(state: State) -> None:
    if not ({"policy", "ledger"} <= set(state) or {"arms", "design", "judge"} <= set(state)):
        raise StateError("the saved state is not that of a campaign, engine or experiment")
    arms = dict(state["arms"]) if "arms" in state else {"": state}
    limits.check_names("arms", arms, MOST_ARMS)
    if "design" in state:
        limits.check_count("rounds of patience", state["design"]["patience"], 10_000)
    with located("the saved state"):
        for engine in arms.values():
            _check_engine(engine)
        if (kept := state.get("campaign")) is not None:
            parsed(kept["rounds"], _Count)
            parsed(kept["drift"]["found"], dict[str, _Drift])
            limits.check_names("groups", kept["earnings"]["groups"], limits.MOST_GROUPS)


def _check_engine(state: State) -> None:
    stated, size = parsed(state["policy"], _Policy), len(state["policy"]["items"])
    # As many again may have been removed.
    limits.check_names("items", stated.items, 2 * limits.MOST_ITEMS)
    limits.check_options(stated.options)
    for groups in (state.get("sizes", {}), state["ledger"]["group_rewards"]):
        limits.check_names("groups", groups, limits.MOST_GROUPS)
    fresh = Engine(make_policy(stated.name, stated.items, stated.constraint, **stated.options))
    _check_like(state, fresh.state(), size, "engine")
    _check_indices(state, size, "engine")
    if stated.name == "posted":
        _check_indices(state["policy"]["learned"]["picks"], size, "sets")
    for name in ("available", "last_played"):
        _require(len(state["policy"].get(name, stated.items)) == size, name)
    for name in ("picks", "gains"):
        figures = (state["ledger"] | state["ledger"]["ceiling"])[name]
        _require(len(figures) == size and np.isfinite(figures).all(), name)


def _check_like(given: Any, fresh: Any, size: int, name: str) -> None:
    """Arrays are of the kind that a new engine has, with a place for each item where it has."""
    if isinstance(fresh, dict) and isinstance(given, dict):
        for key in fresh.keys() & given.keys():
            _check_like(given[key], fresh[key], size, key)
    elif isinstance(fresh, np.ndarray) and fresh.size:
        _require(isinstance(given, np.ndarray), name)
        _require((given.dtype, given.ndim) == (fresh.dtype, fresh.ndim), name)
        lengths = zip(given.shape, fresh.shape, strict=True)
        _require(all(own >= size for own, new in lengths if new == size), name)


def _check_indices(part: Any, size: int, name: str) -> None:
    if isinstance(part, dict):
        if part.keys() == set(Stack._fields):
            _check_stack(Stack(**part), size)
        if "names" in part and "stack" in part:
            groups = len(part["stack"]["group_starts"]) - 1
            _require(len(part["names"]) == len(part["totals"]) == groups, "round")
        for key, value in part.items():
            _check_indices(value, size, key)
    elif isinstance(part, list):
        for value in part:
            _check_indices(value, size, name)
    elif isinstance(part, np.ndarray) and name in _LISTS_OF_ITEMS and part.dtype.kind in "iu":
        _require(((part >= 0) & (part < size)).all(), name)


def _check_stack(stack: Stack, size: int) -> None:
    for field, kind in zip(Stack._fields, _STACK_TYPES, strict=True):
        part = getattr(stack, field)
        _require(part.dtype == kind and part.ndim == 1 and (part >= 0).all(), "round")
    for starts, parts in ((stack.starts, stack.targets), (stack.group_starts, stack.weights)):
        _require((np.diff(starts) >= 0).all() and starts[-1] == len(parts), "round")
    _require(
        len(stack.starts) == len(stack.support) + 1
        and (np.diff(stack.support) > 0).all()
        and (stack.support < size).all()
        and (stack.targets < len(stack.weights)).all()
        and len(stack.chances) in (0, len(stack.targets))
        and np.isfinite(stack.weights).all(),
        "round",
    )


def _require(sound: object, name: str) -> None:
    if not sound:
        raise StateError(f"its {name!r} does not fit the rest")
