"""Fixed sets that are chosen to survive drop-outs."""

from collections.abc import Iterable, Iterator
from statistics import fmean

from online_robust.arrays import Indices
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.offline.cover.solve import cover
from online_robust.offline.deletion.adversary import worst_removal
from online_robust.offline.deletion.solve import deletion
from online_robust.offline.result import Status
from online_robust.rounds.round import Round
from online_robust.simulations.fixed_benchmarks.base import Benchmark, Finished, Row

_QUERIES_PER_ROUND = 1e5


def pro(run: Finished, remove: int) -> Benchmark:
    """The deletion-robust set (Bogunovic et al. 2017) and the policy, both under attack."""
    found = deletion(
        run.means.functions, run.like_budget, remove, seed=run.policy.seed, progress=run.progress
    )
    fixed, fixed_exact = _after_removal(
        ((revealed, found.items) for revealed in run.rounds), remove
    )
    online, online_exact = _after_removal(_decisions(run), remove)
    estimated = not (fixed_exact and online_exact)
    after = f"after {_drop_outs(remove)} a round"
    rows = [
        Row(f"PRO, {after}", fixed, len(found.items)),
        Row(f"The policy, {after}", online, run.standing.mean_size),
    ]
    meaning = (
        f"The fixed set found to survive {_drop_outs(remove)} best, against the policy's own"
        " choices. In every round, each loses the items that it would miss most."
    )
    if estimated:
        meaning += " Not every removal was ruled out, so these are estimates from above."
    figures = {"remove": remove, "reward": fixed, "policy_reward": online, "estimated": estimated}
    return Benchmark(meaning, rows, found.items, figures)


def algr(run: Finished, remove: int) -> Benchmark:
    """The robust cover (Nguyen and Thai 2021) of the policy's mean score for each group."""
    levels = run.standing.rewards
    found = cover(run.means.functions, levels, remove, seed=run.policy.seed, progress=run.progress)
    figures = {"remove": remove, "levels": levels, "status": str(found.status)}
    goal = f"the mean score that the policy gave it, despite any {_drop_outs(remove)}"
    if found.status is Status.INFEASIBLE:
        group = found.details["worst_group"]
        meaning = f"No fixed set of any size gives group {group} {goal}."
        return Benchmark(meaning, figures=figures | {"worst_group": group})
    row = Row("AlgR, with no drop-outs", run.reward(found.items), len(found.items))
    meaning = (
        f"The smallest fixed set found that gives each group {goal}. Its size is"
        f" {len(found.items):,}, none is below {found.bound:,.0f}, and the policy's was"
        f" {run.standing.mean_size:.4g} a round."
    )
    figures |= {"reward": row.reward, "least_size": found.bound}
    return Benchmark(meaning, [row], found.items, figures)


def _drop_outs(count: int) -> str:
    return "1 drop-out" if count == 1 else f"{count} drop-outs"


def _decisions(run: Finished) -> Iterator[tuple[Round, Indices]]:
    """The policy's choices, made again: a replay keeps none, and the same seed repeats them."""
    if run.fresh is None:
        raise InputError("it plays the policy a second time, so give its class and not an object")
    engine = Engine(run.fresh())
    for done, revealed in enumerate(run.rounds):
        run.progress("Replaying with drop-outs", done, run.standing.rounds)
        yield revealed, engine.update(revealed).decision.indices


def _after_removal(choices: Iterable[tuple[Round, Indices]], remove: int) -> tuple[float, bool]:
    """The mean reward after each round's worst removal, and whether all were proven worst."""
    removals = [
        worst_removal(revealed, chosen, remove, limit=_QUERIES_PER_ROUND)
        for revealed, chosen in choices
        if len(revealed)
    ]
    return fmean(each.value for each in removals), all(each.exact for each in removals)
