"""Keeps each finished run on disk, so that no later sweep in the same folder repeats it."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import msgspec

from online_robust.online.catalog import FIRST_DEFAULTS, POLICIES, Defaults
from online_robust.rounds.people import ONCE
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.plan import Run
from online_robust.simulations.sweep.play import Curve
from online_robust.state import canonical_bytes

_DECIDING_MODULES = (
    *("objectives", "rounds", "constraints", "online", "accounting", "player", "engine"),
    *("simulations.scenarios", "simulations.sweep"),
)


class _Entry(msgspec.Struct, omit_defaults=True):
    """Release 1.0 stored no `code`, and had its fingerprint inside the key `run`."""

    run: str
    curve: Curve
    code: str | None = None
    defaults: Defaults | None = None
    """On the first line."""


class Journal:
    """A line for each run. A line that a crash cut short is passed over, and its run repeated.

    A finished run stands when the code changes, and `defaults` are those that the sweep began with.
    A user's own code may have changed unseen, so its runs are not kept; nor are any with no `path`.
    """

    def __init__(self, path: Path | None, runs: Sequence[Run]) -> None:
        self.path = path
        self._scenarios: dict[int, str] = {}
        lines = path.read_bytes().split(b"\n") if path and path.exists() else [b""]
        self._torn = lines[-1] != b""
        entries = [entry for line in lines if (entry := _decoded(line))]
        self._entries = {entry.run: entry for entry in entries}
        self._begun = bool(entries)
        self.defaults = Defaults.current(POLICIES)
        if entries:
            self.defaults = entries[0].defaults or FIRST_DEFAULTS
        if any(entry.code is None for entry in entries):
            self._adopt_first_release([run for run in runs if not run.has_own_code])

    def __contains__(self, run: Run) -> bool:
        return self._key(run) in self._entries

    def __getitem__(self, run: Run) -> Curve:
        return self._entries[self._key(run)].curve

    def by_other_code(self, run: Run) -> bool:
        return self._entries[self._key(run)].code != fingerprint()

    def as_begun(self, run: Run) -> Run:
        """The run, with the options that it would have had when the sweep began."""
        if run.has_own_code:
            return run
        options = self.defaults.under(run.player.policy, run.player.arguments)
        return run._replace(player=replace(run.player, options=options))

    def add(self, runs: Sequence[Run], curves: Sequence[Curve]) -> None:
        finished = zip(runs, curves, strict=True)
        entries = [_Entry(self._key(run), curve, fingerprint()) for run, curve in finished]
        self._entries |= {entry.run: entry for entry in entries}
        kept = [entry for run, entry in zip(runs, entries, strict=True) if not run.has_own_code]
        if not (self.path and kept):
            return
        kept[0].defaults = None if self._begun else self.defaults
        with self.path.open("ab") as file:
            file.write(b"\n" * self._torn + msgspec.json.Encoder().encode_lines(kept))
        self._torn, self._begun = False, True

    def _adopt_first_release(self, runs: Sequence[Run]) -> None:
        table = Path(__file__).with_name("first_fingerprints.txt").read_text("ascii")
        codes = re.findall("[0-9a-f]{32}", table)
        for run in runs:
            setting = self._setting(run, run.player.arguments)
            for at, code in enumerate(codes):
                if entry := self._entries.get(_digest(repr((code, *setting)).encode())):
                    self._entries.setdefault(self._key(run), entry)
                    codes.insert(0, codes.pop(at))
                    break

    def _key(self, run: Run) -> str:
        """An option that is set to the sweep's default makes no other run."""
        if run.has_own_code:
            return f"{id(run.scenario)} {id(run.player)} {run.seed}"
        feedback = run.player.own_feedback
        unset = self.defaults.of(run.player.policy, feedback) | {"feedback": "full"}
        given = run.player.arguments | {"feedback": feedback}
        options = {name: value for name, value in given.items() if value != unset.get(name)}
        return _digest(repr(self._setting(run, options)).encode())

    def _setting(self, run: Run, options: Mapping[str, object]) -> tuple[object, ...]:
        if id(run.scenario) not in self._scenarios:
            self._scenarios[id(run.scenario)] = _scenario_digest(run.scenario)
        player = run.player.policy, sorted(options.items())
        goal = [run.goal, run.window] if run.goal == ONCE else []
        judged = [run.judge] if run.judge else []
        return self._scenarios[id(run.scenario)], player, run.rounds, run.seed, *judged, *goal


def _decoded(line: bytes) -> _Entry | None:
    try:
        return msgspec.json.decode(line, type=_Entry)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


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
    """A field's name is its option's, so it can't change. A new one must stay out while unset."""
    settings = {each.name: getattr(scenario, each.name) for each in fields(scenario)}
    del settings["shown"]
    if constraint := settings.pop("constraint"):
        settings["constraint"] = constraint.to_json(scenario.item_names())
    return _digest(canonical_bytes({"name": scenario.name, **settings}))


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()
