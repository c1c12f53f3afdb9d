"""`replay`: plays a log through a policy, saves it as it goes, and sums it up."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from itertools import count, repeat
from pathlib import Path
from typing import Any, Unpack

from online_robust.accounting.hindsight import Hindsight, hindsight_interval
from online_robust.adapters.muting import STDOUT, muted
from online_robust.adapters.readers.layout import Layout, LayoutKeywords, Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line, writing_decisions
from online_robust.adapters.reports.frames import library_for
from online_robust.adapters.workflows.keywords import (
    BudgetFor,
    ByItem,
    OutputFile,
    PolicyKeywords,
    budget_for,
    engine_keywords,
    history_of,
    is_built_in,
    opened,
    pinned_items,
    policy_maker,
    require_budget,
    split_layout,
)
from online_robust.adapters.workflows.rates import (
    LOGGED,
    RateTest,
    has_showings,
    rate_arms,
    refuse_for_rates,
)
from online_robust.adapters.workflows.replay.baselines import play_baselines
from online_robust.adapters.workflows.replay.benchmarks import (
    ONLY_FOR_EACH_ROUND,
    Benchmark,
    Benchmarks,
    Finished,
    benchmark_names,
)
from online_robust.adapters.workflows.replay.recording import Recording
from online_robust.adapters.workflows.replay.result import ReplayResult
from online_robust.adapters.workflows.replay.resume import SavedRun
from online_robust.adapters.workflows.replay.summary import Summary
from online_robust.adapters.workflows.results import collecting_notices
from online_robust.adapters.workflows.seeds import Seeds, draws_at_random, seed_of_run
from online_robust.adapters.workflows.timeline import (
    RoundSpan,
    Timeline,
    partial_history,
    with_progress,
)
from online_robust.adapters.writing import replacing
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online import catalog
from online_robust.online.own import is_own_policy
from online_robust.online.policy import Policy
from online_robust.progress import Progress, silent
from online_robust.rounds.people import ONCE
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions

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
    layout, tuning = split_layout(options, layout)
    pins = tuning.pop("pin", None) if pinned is None else pinned
    tuning |= {} if feedback is None else {"feedback": feedback}
    chosen, library = catalog.DEFAULT_POLICY if policy is None else policy, library_for(log, frames)
    if resume and not is_built_in(chosen):
        raise InputError("a run of your own policy can't be saved; leave out resume")
    require_budget(budget, parts, costs)
    benchmarks = Benchmarks(benchmark_names(benchmark), remove, time_limit)
    repeats = Seeds(seeds, workers, progress)
    progress("Reading", 0, None)
    timeline = Timeline(opened(log, layout, seed), history_of(history, layout, seed))
    if showings := has_showings(timeline.log):
        refuse_for_rates(resume=resume, benchmark=benchmarks.names, goal=goal == ONCE)
        tuning = tuning if isinstance(chosen, Policy) else {"feedback": "played"} | tuning
    items, limit = timeline.items, budget
    if isinstance(chosen, Policy):
        if budget is not None:
            chosen.set_rules(
                budget=budget_for(chosen.items, budget, parts, costs, layout.side_spelling)
            )
        items, limit, parts, costs = chosen.items, chosen.constraint, None, None
    if limit is None:
        raise InputError("say how many items to pick in a round, as in budget=8")
    lines: list[Line] | None = [] if keep_decisions else None
    make, pins = policy_maker(chosen, tuning, seed, timeline.length), pinned_items(pins, items)

    def ruled(made: Policy) -> Policy:
        made.set_rules(pinned=pins or None, cooldown=cooldown or None)
        return made

    with ExitStack() as stack, collecting_notices() as noticed:
        # Opened first, so that a path that can't be written is found before the long part.
        page = None if report is None else stack.enter_context(replacing(report))
        saved = SavedRun(Path(resume), items) if resume else None
        items = saved.items if saved else items
        constraint = budget_for(items, limit, parts, costs, layout.side_spelling)
        benchmarks.check(constraint)
        asked = ruled(make(items, constraint))
        setting = engine_keywords(timeline.log, goal, window, attributes)
        if (once := goal == ONCE) and benchmarks.names:
            raise InputError(ONLY_FOR_EACH_ROUND)
        if saved:
            saved.check(asked, [*tuning, "seed", "horizon", *["policy"] * (policy is not None)])
            saved.check_setting(setting)
        unplayed = copy.deepcopy(asked) if asked is chosen and asked.name != "own" else None
        past, rounds = timeline.split(items, asked.feedback, progress)
        if showings:
            runs = seeds if is_built_in(chosen) and draws_at_random(asked) else 1
            own = [asked, *(ruled(make(items, constraint)) for _ in range(1, runs))]
            arms = {asked.name: own, LOGGED: []}
            if baselines is not False and asked.name != "random":
                chance = partial(
                    catalog.make_policy, "random", items, constraint, feedback="played"
                )
                arms["random"] = [ruled(chance(seed=seed)) for _ in range(seeds)]
            engines = {
                name: list(map(_reseeded, each, count(), repeat(setting)))
                for name, each in arms.items()
            }
            takers = [stack.enter_context(writing_decisions(decisions))] if decisions else []
            takers += [] if lines is None else [lines.append]
            rated = rate_arms(engines, timeline, past, rounds, takers, progress)
            test = RateTest(rated, timeline, len(rounds), noticed, lines=lines, library=library)
            if page:
                page.write(test.report().encode())
            return test
        coming = saved.remaining(past, rounds) if saved else iter(rounds)
        progress("Learning from the history", 0, None)
        recording = (saved and saved.resumed(constraint)) or Recording(
            _taught(asked, past, setting)
        )
        engine, resumed_after = recording.engine, recording.rounds
        # A resumed run keeps the defaults that it began with, and so must its benchmarks.
        remake = engine.policy.clone if resumed_after else partial(make, items, constraint)
        untaught = None if is_own_policy(chosen) else lambda: ruled(remake())
        fresh = None if untaught is None else lambda: _taught(untaught(), past, {}).policy
        again = partial(copy.deepcopy, unplayed) if unplayed else untaught
        compare = partial(play_baselines, engine, again, past, rounds, repeats, setting)
        if baselines is None:
            baselines = bool(page) or engine.feedback == "played"
        # The best fixed set is that of the other goal.
        searching = _searching(rounds, engine.policy.constraint, progress)
        with nullcontext(lambda: None) if once else searching as best_fixed_set:
            with _taking_lines(recording, rounds, decisions, saved, lines) as takers:
                shown = with_progress(progress, "Replaying", coming, len(rounds), resumed_after)
                _play(recording, shown, takers, len(rounds) if keep_decisions or page else 0)
                if not engine.totals.scored:
                    raise InputError(
                        f"{timeline.log.name}: there is nothing to earn, since every round is empty"
                    )
            known = not engine.ledger.caveats.rules_out_hindsight(engine.feedback)
            rivals = compare() if known and baselines else []
            found = best_fixed_set() if known else None
        solved, hindsight = _benchmarked(benchmarks, engine, rounds, fresh, found, progress)
        summary = Summary(
            policy=engine.policy,
            standing=engine.standing(),
            hindsight=hindsight,
            upcoming=engine.select(),
            seconds_per_round=recording.seconds_per_round(rounds, fresh),
            leads=recording.leads,
            complete=not engine.ledger.caveats.log_doubted,
            traits=recording.traits,
            warnings=_warnings(recording, timeline, past, saved),
            resumed_after=resumed_after,
            joined=saved.joined if saved else (),
            baselines=rivals,
            benchmarks=solved,
        )
        result = ReplayResult(
            summary, recording, compare, rounds, timeline.logs, lines, library, noticed, progress
        )
        if page:
            progress("Drawing the report", 0, None)
            page.write(result.report().encode())
    return result


def _reseeded(policy: Policy, run: int, setting: Mapping[str, Any]) -> Engine:
    policy.reseed(seed_of_run(policy.seed, run))
    return Engine(policy, **setting)


def _taught(policy: Policy, history: RoundSpan, setting: Mapping[str, Any]) -> Engine:
    engine = Engine(policy, **setting)
    if history:
        engine.learn(history)
    return engine


@contextmanager
def _searching(
    rounds: RoundSpan, constraint: Constraint, progress: Progress
) -> Iterator[Callable[[], Hindsight]]:
    """Gives what finds the best fixed set. On coverage a thread does, while the policy plays."""
    stacks = [revealed.stack for revealed in rounds.rounds.kept or () if len(revealed)]
    entries = sum(len(stack.targets) for stack in stacks if stack is not None)
    in_kernels = getattr(constraint, "kind", None) in _SHAREABLE and None not in stacks
    search = partial(hindsight_interval, rounds, constraint)
    with ThreadPoolExecutor(1) as pool:
        begun = pool.submit(search) if in_kernels and entries >= _ENTRIES_FOR_A_THREAD else None

        def found() -> Hindsight:
            progress("Finding the best fixed set", 0, None)
            return begun.result() if begun else search(progress=progress)

        yield found


@contextmanager
def _taking_lines(
    recording: Recording,
    rounds: RoundSpan,
    decisions: OutputFile,
    saved: SavedRun | None,
    lines: list[Line] | None,
) -> Iterator[list[Callable[[Line], object]]]:
    """Gives the functions that want each round's decision line."""
    takers: list[Callable[[Line], object]] = [] if lines is None else [lines.append]
    with ExitStack() as stack:
        if saved:
            path = Path(decisions) if decisions else None
            takers.append(stack.enter_context(saved.saving(recording, path, rounds)))
        elif decisions:
            takers.append(stack.enter_context(writing_decisions(decisions)))
        yield takers


def _play(
    recording: Recording,
    rounds: Iterable[Round],
    takers: Iterable[Callable[[Line], object]],
    plotted: int,
) -> None:
    """`plotted` is the number of rounds that a plot of the ceiling will span, or 0 for no plot."""
    for outcome in recording.play(rounds):
        if plotted and recording.rounds % math.ceil(plotted / _CEILINGS_PLOTTED) == 0:
            recording.note_ceiling()
        for take in takers:
            take(outcome.to_json())


def _benchmarked(
    benchmarks: Benchmarks,
    engine: Engine,
    rounds: RoundSpan,
    fresh: Callable[[], Policy] | None,
    found: Hindsight | None,
    progress: Progress,
) -> tuple[dict[str, Benchmark], Hindsight | None]:
    if found is None:
        return benchmarks.not_run("the log has only the rows of the played items"), None
    standing = engine.standing()
    ceiling = standing.hindsight_ceiling
    if not (ceiling is None or standing.estimated or engine.ledger.caveats.budget_changed):
        found = found.capped(ceiling)
    with muted(STDOUT):
        return benchmarks.run(Finished(rounds, engine.policy, fresh, standing, found, progress))


def _warnings(
    recording: Recording, timeline: Timeline, history: RoundSpan, saved: SavedRun | None
) -> list[str]:
    warnings = recording.warnings() + timeline.warnings() + (saved.warnings() if saved else [])
    warnings += partial_history(history)
    # The reader tells a round's warnings too, with the line in front.
    read = timeline.log.warnings
    return [each for each in warnings if not any(told.endswith(each) for told in read)]
