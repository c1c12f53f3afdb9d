"""Arms as users write them, such as `softmin:steps=8` or `picks.csv`, and their engines."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from online_robust.adapters.option_text import option_value, split_policy
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.workflows.keywords import is_built_in, pinned_items, policy_from
from online_robust.adapters.workflows.rates import LOGGED
from online_robust.adapters.workflows.seeds import draws_at_random, seed_of_run
from online_robust.adapters.workflows.timeline import RoundSpan, Timeline
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.arms import copy_rules, engine_of, own_like
from online_robust.items import Items
from online_robust.online.catalog import NETWORK_POLICIES, POLICIES
from online_robust.online.own import NamedRound, OwnPolicy, is_own_policy
from online_robust.online.policy import Policy
from online_robust.rounds.people import ONCE
from online_robust.validation import located, number

if TYPE_CHECKING:
    from online_robust.adapters.workflows.ab.past_picks import PastPicks

Arms: TypeAlias = Sequence[object] | Mapping[str, object]
Kind: TypeAlias = Literal["made", "object", "engine", "picks", "logged"]
"""An arm is "made" with a seed and options: from a policy's name, a file of code, or a class."""


@dataclass(frozen=True)
class ArmSpec:
    name: str
    kind: Kind
    source: Any
    options: dict[str, Any] = field(default_factory=dict)
    budget: float | None = None
    share: float | None = None

    @property
    def file(self) -> str | None:
        """The file that it reads, if any."""
        if not isinstance(self.source, str):
            return None
        if self.kind == "picks":
            return self.source
        return split_own_code(self.source)[0] if is_own_code(self.source) else None


def parse_arms(arms: Arms, seed: int) -> list[ArmSpec]:
    """Arms that are written alike are numbered. No two arms, and no two runs, share a seed."""
    if isinstance(arms, str) or not isinstance(arms, Sequence | Mapping) or len(arms) < 2:
        raise InputError("name at least two arms, as in --arm auto --arm random")
    given = list(arms.values() if isinstance(arms, Mapping) else arms)
    titles = [_title(arm) for arm in given]
    repeated, specs = Counter(titles), []
    for at, (arm, title) in enumerate(zip(given, titles, strict=True)):
        name = title if repeated[title] == 1 else f"{title}#{titles[: at + 1].count(title)}"
        with located(f"--arm {title}"):
            spec = _written(name, arm) if isinstance(arm, str) else _of_object(name, arm)
        if spec.kind == "made":
            spec = replace(spec, options={"seed": (seed * len(given) + at) % 2**63} | spec.options)
        specs.append(replace(spec, name=list(arms)[at]) if isinstance(arms, Mapping) else spec)
    if twice := [name for name, count in Counter(arm.name for arm in specs).items() if count > 1]:
        raise InputError(f"two arms are named {twice[0]!r}; rename one, as in auto:name=other")
    return specs


def _title(arm: object) -> str:
    if isinstance(arm, str | PathLike):
        return str(arm)
    if isinstance(arm, Engine | Policy):
        return (arm.policy if isinstance(arm, Engine) else arm).name
    return "past picks" if _are_picks(arm) else getattr(arm, "__name__", type(arm).__name__)


def _are_picks(arm: object) -> bool:
    return isinstance(arm, Mapping) or type(arm).__module__.startswith(("pandas", "polars"))


def _of_object(name: str, arm: object) -> ArmSpec:
    if isinstance(arm, PathLike) or _are_picks(arm):
        return ArmSpec(name, "picks", str(arm) if isinstance(arm, PathLike) else arm)
    if engine := engine_of(arm):
        return ArmSpec(name, "engine", engine)
    if is_own_policy(arm) or callable(arm):
        return ArmSpec(name, "object" if is_own_policy(arm) else "made", arm)
    raise InputError(f"an arm is a policy, its name, an engine or a table of picks; got {arm!r}")


def _written(name: str, text: str) -> ArmSpec:
    kind, source, listed = _split(text)
    written = split_policy(f":{listed}")[1]
    name = written.pop("name", name)
    options = {key: option_value(value) for key, value in written.items()}
    own = {key: number(key, options.pop(key)) for key in ("budget", "share") if key in options}
    if kind != "made" and (unknown := sorted(set(options) - {"feedback"})):
        raise InputError(f"it has no option {unknown[0]}; it has name, budget, share and feedback")
    return ArmSpec(name, kind, source, options, **own)


def _split(text: str) -> tuple[Kind, str, str]:
    """The kind of arm, what it names, and its options."""
    policy, _, listed = text.partition(":")
    if policy in (*POLICIES, *NETWORK_POLICIES, LOGGED):
        return "logged" if policy == LOGGED else "made", policy, listed
    if is_own_code(text):
        file, name, listed = split_own_code(text)
        return "made", f"{file}:{name}", listed
    file, *options = re.split(r":(?=[\w-]+=)", text, maxsplit=1)
    if Path(file).suffix or Path(file).exists():
        return "picks", file, "".join(options)
    raise InputError(
        f"policy must be one of {', '.join(POLICIES)}, or FILE.py:NAME, or a file of past picks;"
        f" got {policy!r}"
    )


class _Repeated:
    """An own policy that plays the given picks in turn."""

    def __init__(self, picks: Sequence[Sequence[str]]) -> None:
        self._picks, self._next = picks, 0

    def select(self) -> Sequence[str]:
        return self._picks[self._next]

    def update(self, round: NamedRound) -> None:
        self._next += round.number is not None


@dataclass(eq=False)
class ArmBuilder:
    """Engines that are given are copied, so a running campaign is left as it is.

    A `constraint_for` or a `feedback` of None is that of the first arm that is an engine.
    """

    specs: Sequence[ArmSpec]
    timeline: Timeline
    layout: Layout
    constraint_for: Callable[[Items, float | None], Constraint] | None
    """It is given an arm's own budget, if the arm has one."""
    feedback: str | None
    keywords: Mapping[str, Any]
    """Those of each new arm's engine."""
    pins: Iterable[str] | str | None
    cooldown: int | None

    def __post_init__(self) -> None:
        self._arms = {spec.name: spec for spec in self.specs if spec.kind != "logged"}
        self.past_picks: list[PastPicks] = []
        network = self.keywords.get("network")
        self._logged = self.timeline.items if network is None else network.people
        first = next((self._copied(spec) for spec in self.specs if spec.kind == "engine"), None)
        self._model: Policy | None = first.policy if first else None
        self.items: Items = first.items if first else self._logged
        kept = first.setting() if first and (first.goal == ONCE or first.network) else {}
        self._setting = {**kept, **self.keywords}
        self._pinned = pinned_items(self.pins, self.items) or None
        self.engines = {name: self._engine(spec, 0) for name, spec in self._arms.items()}
        self._picks: dict[str, list[Sequence[str]]] = {
            name: []
            for name, engine in self.engines.items()
            if isinstance(engine.policy, OwnPolicy) and self._arms[name].kind != "made"
        }
        """Of the arms that can't be made again, so that other seeds meet the same picks."""
        self.have_own_code = any(s.kind == "made" and not is_built_in(s.source) for s in self.specs)

    def draws_at_random(self, name: str) -> bool:
        return name not in self._picks and draws_at_random(self.engines[name].policy)

    def can_repeat(self, live: bool) -> bool:
        """A user's object has no second run where its picks depend on the draws of the arms."""
        objects = [name for name in self._picks if self._arms[name].kind != "picks"]
        return not (live and any(self.engines[name].feedback == "played" for name in objects))

    def under_seeds(self, name: str, count: int) -> list[Engine]:
        """An arm's engine, and as many more with other seeds as could pick otherwise."""
        if name not in self.engines:
            return []
        runs = range(1, count if self.draws_at_random(name) else 1)
        return [self.engines[name], *(self._engine(self._arms[name], run) for run in runs)]

    def tested(self, rounds: RoundSpan) -> RoundSpan:
        """Those that all past picks span. The picks are wound on to the first of them."""
        if any(picks.span.stop <= rounds.span.start for picks in self.past_picks):
            raise InputError("the past picks end within the history; give a shorter history")
        spans = [rounds.span, *(picks.span for picks in self.past_picks)]
        if not (shared := range(max(s.start for s in spans), min(s.stop for s in spans))):
            raise InputError("the files of past picks have no round in common")
        for picks in self.past_picks:
            picks.start_at(shared.start)
        return replace(rounds, span=shared)

    def warnings(self) -> list[str]:
        return [warning for picks in self.past_picks for warning in picks.warnings()]

    def note_picks(self) -> None:
        """Call it before each round is revealed."""
        for name, picks in self._picks.items():
            picks.append(self.engines[name].select().items)

    def again(self, run: int) -> dict[str, Engine]:
        """The arms as they were at the start, with the seeds of another run."""
        engines = {}
        for name, spec in self._arms.items():
            if name in self._picks:
                policy = own_like(self.engines[name].policy, _Repeated(self._picks[name]))
                engines[name] = Engine(policy, **self._setting)
            else:
                engines[name] = self._engine(spec, run)
        return engines

    def _engine(self, spec: ArmSpec, run: int) -> Engine:
        engine = self._copied(spec) if spec.kind == "engine" else self._new(spec, run)
        if spec.kind != "made" or not is_built_in(spec.source):
            engine.policy.reseed(seed_of_run(engine.policy.seed, run))
        engine.set_rules(pinned=self._pinned, cooldown=self.cooldown)
        if spec.kind == "engine":
            engine.redraw()
        return engine

    def _copied(self, spec: ArmSpec) -> Engine:
        engine: Engine = copy.deepcopy(spec.source)
        if self.keywords and not engine.rounds + engine.policy.history_rounds:
            engine = Engine(engine.policy, **{**engine.setting(), **self.keywords})
        with located(f"arm {spec.name!r}"):
            if self.feedback not in (None, engine.feedback):
                raise InputError(f"its feedback is {engine.feedback!r}, unlike the test's")
            if self.keywords.get("goal", engine.goal) != engine.goal:
                raise InputError(f"its goal is {engine.goal!r}, unlike the test's")
            # Items that were given as a count stand for the log's, and then none is new.
            places = engine.items.places_of(self._logged)
            if places is not None and places.min() < 0:
                engine.add_items([name for name in self._logged if name not in engine.items])
        return engine

    def _new(self, spec: ArmSpec, run: int) -> Engine:
        feedback, source = self.feedback or (self._model and self._model.feedback), spec.source
        options: dict[str, Any] = ({"feedback": feedback} if feedback else {}) | spec.options
        if run and spec.kind == "made":
            options["seed"] = seed_of_run(options["seed"], run)
        if spec.kind == "picks" or not isinstance(source, str):
            options["label"] = spec.name
        with located(f"--arm {spec.name}"):
            if self.constraint_for is not None:
                constraint = self.constraint_for(self.items, spec.budget)
            elif self._model is not None and spec.budget is None:
                constraint = self._model.constraint
            else:
                raise InputError("say how many items to pick, with budget")
            if spec.kind == "picks":
                # It needs Polars, which is slow to import.
                from online_robust.adapters.workflows.ab.past_picks import PastPicks

                source = PastPicks(spec.name, source, self.timeline.log, self.layout, self.items)
                source.require_within(constraint)
                self.past_picks.append(source)
            policy = policy_from(source, self.items, constraint, options, self.timeline.length)
            if self._model is not None:
                copy_rules(self._model, policy)
        return Engine(policy, **self._setting)
