"""`replay`: plays a log through a policy, saves it as it goes, and sums it up."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from online_robust.accounting.hindsight import Hindsight, hindsight_interval
from online_robust.adapters.readers.layout import Layout, LayoutKeywords, Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.frames import library_for
from online_robust.adapters.workflows import keywords
from online_robust.adapters.workflows.keywords import BudgetFor, ByItem, PolicyKeywords, is_built_in
from online_robust.adapters.workflows.rates import LOGGED, RateTest, rate_test, refuse_for_rates
from online_robust.adapters.workflows.replay.baselines import play_baselines
from online_robust.adapters.workflows.replay.benchmarks import Benchmarks, Finished
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.replay.result import ReplayResult
from online_robust.adapters.workflows.replay.resume import SavedRun
from online_robust.adapters.workflows.replay.summary import Summary
from online_robust.adapters.workflows.results import OutputFile, outputs_to
from online_robust.adapters.workflows.seeds import Seeds, draws_at_random, seed_of_run
from online_robust.adapters.workflows.timeline import RoundSpan, Timeline, with_progress
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online import catalog
from online_robust.online.own import OwnPolicy, is_own_policy
from online_robust.online.policy import Policy
from online_robust.progress import Progress, silent
from online_robust.rounds.people import ONCE
from online_robust.rounds.round_json import Functions
from online_robust.validation import one_of

_CEILINGS_PLOTTED = 60
# With fewer entries than this, the search is done too soon for a thread to pay.
_ENTRIES_FOR_A_THREAD = 20_000
# Other constraints may call a user's code, or keep a search's state between calls.
_SHAREABLE = "uniform", "partition", "laminar", "knapsack"


class ReplayKeywords(LayoutKeywords, PolicyKeywords, total=False):
    pin: Iterable[str] | str | None
    """Another name for `pinned`, as the flag spells it."""


def replay(
    log: Source | Log | Iterable[Functions],
    budget: BudgetFor | None = None,
    *,
    policy: object = None,
    feedback: str | None = None,
    goal: str | None = None,
    window: int | None = None,
    attributes: ByItem | None = None,
    history: Source | Log | float | None = None,
    pinned: Iterable[str] | str | None = None,
    cooldown: int = 0,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    seed: int = 0,
    baselines: bool | None = None,
    seeds: int = 5,
    workers: int | None = 1,
    benchmark: Iterable[str] | str = (),
    remove: int | None = None,
    time_limit: float | None = None,
    decisions: OutputFile = None,
    report: OutputFile = None,
    resume: OutputFile = None,
    keep_decisions: bool = True,
    frames: str | None = None,
    progress: Progress = silent,
    layout: Layout | None = None,
    **options: Unpack[ReplayKeywords],
) -> ReplayResult | RateTest:
    """Play a log through a policy, a round at a time, as `online-robust replay` does.

    Parameters
    ----------
    log
        A path, a pandas or Polars frame, or a list of those; or rounds, as an engine takes them.
    budget
        How many items to pick, or any constraint.
    policy
        A name, your own object, or a class that is called with the items and the budget.
    feedback
        "full" shows the policy every item's rows, and "played" only those of its picks.
    goal, window
        With "once", each person counts once, or for `window` rounds. It needs `sizes` or `groups`.
    attributes
        A table or mapping of each item's categories or numbers.
    history
        Another log, or how many of the first rounds are only learned from: a count, or a share.
    pinned, cooldown
        Items to pick in every round, and the rounds that an item sits out once it was played.
    parts, costs
        Count the budget from each part, or in the items' costs.
    seed
        The same seed gives the same result.
    baselines
        Whether to play the simple rules now. By default they are for a report or played feedback.
    seeds
        How many seeds the comparison with the simple rules plays, `seed` included.
    workers
        Processes for the other seeds. None takes every core; a script then needs the
        `if __name__ == "__main__"` guard.
    benchmark, remove, time_limit
        Offline solvers to compare with, the drop-outs of "pro" and "algr", and seconds for "exact".
    decisions, report, resume
        Files for each round's picks, for the HTML page, and for the state to go on from.
    keep_decisions
        Whether the result holds each round's picks.
    frames
        "pandas" or "polars"; by default that of `log`.
    progress
        Called with a stage, the steps done and the steps in all.
    layout, **options
        How to read the log, such as `time="day"`, and the policy's options, such as `steps=8`.

    Returns
    -------
    A `ReplayResult`, or a `RateTest` on a log of what was shown.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"day": [1, 1, 2, 2], "item": ["a", "b"] * 2, "target": list("uuuu")})
    >>> run = replay(log, budget=1, time="day")
    >>> run.summary["mean_reward"], run.decisions["round"].to_list()
    (1.0, [1, 2])
    """
    layout, tuning = keywords.split_layout(options, layout)
    pins = tuning.pop("pin", None) if pinned is None else pinned
    tuning |= {} if feedback is None else {"feedback": feedback}
    source, library = catalog.DEFAULT_POLICY if policy is None else policy, library_for(log, frames)
    if resume and not is_built_in(source):
        raise InputError("a run of your own policy can't be saved; leave out resume")
    keywords.require_budget(budget, parts, costs)
    solvers, repeats = Benchmarks.of(benchmark, remove, time_limit), Seeds(seeds, workers, progress)
    progress("Reading", 0, None)
    timeline = Timeline(keywords.opened(log, layout, seed), history, layout, seed)
    if showings := timeline.of_showings:
        refuse_for_rates(resume=resume, benchmark=solvers.names, goal=goal == ONCE)
        tuning = tuning if isinstance(source, Policy) else {"feedback": "played"} | tuning
    # A saved run writes its own decisions, in step with its state.
    written = None if resume else decisions
    with outputs_to(report, written, keep_decisions, library, progress) as outputs:
        saved = SavedRun(Path(resume), timeline.items) if resume else None
        items = source.items if isinstance(source, Policy) else (saved or timeline).items
        if budget is not None:
            constraint = keywords.budget_for(items, budget, parts, costs, layout.side_spelling)
        elif isinstance(source, Policy):
            constraint = source.constraint
        else:
            raise InputError("say how many items to pick in a round, as in budget=8")
        solvers.check(constraint, goal)
        pins = keywords.pinned_items(pins, items) or None

        def ruled(made: Policy) -> Policy:
            made.set_rules(pinned=pins, cooldown=cooldown or None)
            return made

        def make(source: object, options: dict[str, Any]) -> Policy:
            return ruled(_policy(items, constraint, seed, timeline.length, source, options))

        asked = make(source, tuning)
        setting = keywords.engine_keywords(timeline.log, goal, window, attributes)
        past, rounds = timeline.split(items, asked.feedback, progress)
        if showings:
            runs = seeds if is_built_in(source) and draws_at_random(asked) else 1
            arms = {asked.name: [asked, *(make(source, tuning) for _ in range(1, runs))]}
            arms[LOGGED] = []
            if baselines is not False and asked.name != "random":
                arms["random"] = [make("random", {"feedback": "played"}) for _ in range(seeds)]
            engines = {name: _under_seeds(own, setting) for name, own in arms.items()}
            return outputs.finish(rate_test(engines, timeline, past, rounds, outputs))

        remake: Callable[[], Policy] | None = partial(make, source, tuning)
        if is_own_policy(source):
            remake = None if isinstance(asked, OwnPolicy) else partial(deepcopy, deepcopy(asked))
        engine, recording, coming = Engine(asked, **setting), None, iter(rounds)
        if saved:
            given = [*tuning, "seed", "horizon", *["policy"] * (policy is not None)]
            recording, coming = saved.resume(engine, given, past, rounds)
        progress("Learning from the history", 0, None)
        recording = recording or Recording(_taught(engine, past))
        engine, caveats = recording.engine, recording.engine.ledger.caveats
        # A resumed run keeps the defaults that it began with, and so must its benchmarks.
        resumed_after = recording.rounds
        remake = (lambda: ruled(engine.policy.clone())) if resumed_after else remake
        fresh = (lambda: _taught(Engine(remake(), **setting), past)) if remake else None
        compare = partial(play_baselines, engine, remake, past, rounds, repeats, setting)
        if baselines is None:
            baselines = bool(report) or engine.feedback == "played"

        with _searching(rounds, engine, progress) as best_fixed_set:
            with saved.saving(recording, decisions, rounds) if saved else nullcontext() as save:
                outputs.takers.extend([save] if save else [])
                shown = with_progress(progress, "Replaying", coming, len(rounds), resumed_after)
                stride = math.ceil(len(rounds) / _CEILINGS_PLOTTED)
                for outcome in recording.play(shown):
                    if (keep_decisions or report) and recording.rounds % stride == 0:
                        recording.note_ceiling()
                    outputs.take(outcome)
                if not engine.totals.scored:
                    name = timeline.log.name
                    raise InputError(f"{name}: there is nothing to earn: every round is empty")
            known = not caveats.rules_out_hindsight(engine.feedback)
            rivals = compare() if known and baselines else []
            best = best_fixed_set() if known and engine.goal != ONCE else None

        standing = engine.standing()
        solved = solvers.not_run("the log has only the rows of the played items")
        if best is not None:
            ceiling = standing.hindsight_ceiling
            if not (ceiling is None or standing.estimated or caveats.budget_changed):
                best = best.capped(ceiling)
            finished = Finished(rounds, engine.policy, fresh, standing, best, progress)
            solved, best = solvers.run(finished)
        warnings = recording.warnings() + timeline.warnings() + (saved.warnings() if saved else [])
        summary = Summary(
            recording=recording,
            standing=standing,
            hindsight=best,
            upcoming=engine.select(),
            seconds_per_round=recording.seconds_per_round(rounds, fresh),
            complete=not caveats.log_doubted,
            warnings=warnings + past.warnings_as_history(),
            resumed_after=resumed_after,
            joined=saved.joined if saved else (),
            baselines=rivals,
            benchmarks=solved,
        )
        kept = outputs.lines, library, outputs.noticed, progress
        return outputs.finish(ReplayResult(summary, compare, rounds, timeline, *kept))


def _policy(
    items: Items, limit: Constraint, seed: int, horizon: int, source: Any, options: dict[str, Any]
) -> Policy:
    """A `source` that is a policy is played itself, and is not copied."""
    if is_built_in(source):
        one_of("policy", source, catalog.POLICIES)
    if not is_own_policy(source):
        options = options | {"seed": seed}
    elif extra := sorted(options.keys() - {"feedback"}):
        raise InputError(f"{extra[0]} is not an option of the log, and your own object takes none")
    if not isinstance(source, Policy):
        return keywords.policy_from(source, items, limit, options, horizon)
    if (asked := options.get("feedback", source.feedback)) != source.feedback:
        raise InputError(f"the policy was made with feedback {source.feedback!r}, not {asked!r}")
    if limit is not source.constraint:
        source.set_rules(budget=limit)
    return source


def _under_seeds(policies: list[Policy], setting: dict[str, Any]) -> list[Engine]:
    for run, policy in enumerate(policies):
        policy.reseed(seed_of_run(policy.seed, run))
    return [Engine(policy, **setting) for policy in policies]


def _taught(engine: Engine, history: RoundSpan) -> Engine:
    engine.learn(history)
    return engine


@contextmanager
def _searching(
    rounds: RoundSpan, engine: Engine, progress: Progress
) -> Iterator[Callable[[], Hindsight]]:
    """Gives what finds the best fixed set. On coverage a thread does, while the policy plays."""
    # Under the goal `once` there is none.
    kept, constraint = engine.goal != ONCE and rounds.rounds.kept, engine.policy.constraint
    stacks = [revealed.stack for revealed in kept or () if len(revealed)]
    entries = sum(len(stack.targets) for stack in stacks if stack is not None)
    in_kernels = getattr(constraint, "kind", None) in _SHAREABLE and None not in stacks
    search = partial(hindsight_interval, rounds, constraint)
    with ThreadPoolExecutor(1) as pool:
        begun = pool.submit(search) if in_kernels and entries >= _ENTRIES_FOR_A_THREAD else None

        def found() -> Hindsight:
            progress("Finding the best fixed set", 0, None)
            return begun.result() if begun else search(progress=progress)

        yield found
