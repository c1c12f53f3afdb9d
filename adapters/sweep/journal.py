"""Keeps each finished run on disk, so that no later sweep in the same folder repeats it."""

import hashlib
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import msgspec

from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.plan import Run
from online_robust.simulations.sweep.play import Curve
from online_robust.state import pack_state

_DECIDING_MODULES = (
    "objectives",
    "rounds",
    "constraints",
    "online",
    "regret",
    "engine",
    "simulations.scenarios",
    "simulations.sweep",
)


class _Entry(msgspec.Struct):
    run: str
    curve: Curve


class Journal:
    """A line for each run. A line that a crash cut short is passed over, and its run repeated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scenarios: dict[int, str] = {}
        self._curves: dict[str, Curve] = {}
        lines = path.read_bytes().split(b"\n") if path.exists() else [b""]
        self._torn = lines[-1] != b""
        for line in lines:
            try:
                entry = msgspec.json.decode(line, type=_Entry)
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue
            self._curves[entry.run] = entry.curve

    def __contains__(self, run: Run) -> bool:
        return self._key(run) in self._curves

    def __getitem__(self, run: Run) -> Curve:
        return self._curves[self._key(run)]

    def add(self, runs: Sequence[Run], curves: Sequence[Curve]) -> None:
        entries = [_Entry(self._key(run), curve) for run, curve in zip(runs, curves, strict=True)]
        with self.path.open("ab") as file:
            file.write(b"\n" * self._torn + msgspec.json.Encoder().encode_lines(entries))
        self._torn = False
        self._curves |= {entry.run: entry.curve for entry in entries}

    def _key(self, run: Run) -> str:
        if id(run.scenario) not in self._scenarios:
            self._scenarios[id(run.scenario)] = _scenario_digest(run.scenario)
        player = run.player.policy, sorted(run.player.options.items())
        parts = fingerprint(), self._scenarios[id(run.scenario)], player, run.rounds, run.seed
        return _digest(repr(parts).encode())


@cache
def fingerprint() -> str:
    """Changes with the code that decides a run's result."""
    texts = [version(library) for library in ("numpy", "numba")]
    for name in _DECIDING_MODULES:
        file = Path(str(import_module(f"online_robust.{name}").__file__))
        files = file.parent.rglob("*.py") if file.stem == "__init__" else [file]
        texts += sorted(each.read_text(encoding="utf-8") for each in files)
    return _digest("\0".join(texts).encode())


def _scenario_digest(scenario: Scenario) -> str:
    return _digest(pack_state({"name": scenario.name, **vars(scenario)}))


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()
