"""Benchmarks by name."""

from dataclasses import dataclass

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.regret.hindsight import Hindsight
from online_robust.simulations.fixed_benchmarks.base import Benchmark, Finished
from online_robust.validation import number, one_of, whole_number

TITLES = {"ext-a": "ext-A", "pro": "PRO", "algr": "AlgR", "exact": "Exact"}
_REMOVE, _SECONDS = 1, 60.0


@dataclass(frozen=True)
class Benchmarks:
    """Which benchmarks to run. `remove` is τ for `pro` and r for `algr`."""

    names: tuple[str, ...] = ()
    remove: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        for name in self.names:
            one_of("a benchmark", name, TITLES)
        if self.remove is not None:
            whole_number("remove", self.remove)
            if not {"pro", "algr"} & set(self.names):
                raise InputError("remove is for the benchmarks pro and algr; ask for one of them")
        if self.time_limit is not None:
            number("the time limit", self.time_limit, ends="(]")
            if "exact" not in self.names:
                raise InputError("the time limit is for the benchmark exact; ask for it")

    def check(self, constraint: Constraint) -> None:
        """Refuse before a long replay what would fail after it."""
        if "pro" in self.names and (self.remove or 0) >= constraint.rank:
            raise InputError(
                f"remove must be less than the {constraint.rank} items that the budget allows;"
                f" got {self.remove}"
            )

    def run(self, finished: Finished) -> tuple[dict[str, Benchmark], Hindsight]:
        """Each benchmark, and the hindsight interval with all that they proved."""
        results, hindsight = {}, finished.hindsight
        for name in dict.fromkeys(self.names):
            try:
                results[name] = result = self._one(name, finished)
            except InputError as error:
                # One solver's refusal must not cost the user the replay.
                results[name] = _not_run(str(error))
                continue
            if finished.policy.constraint.is_feasible(result.items):
                hindsight = hindsight.including(result.items, finished.reward(result.items))
            hindsight = hindsight.capped(result.ceiling)
        return results, hindsight

    def not_run(self, reason: str) -> dict[str, Benchmark]:
        return dict.fromkeys(self.names, _not_run(reason))

    def _one(self, name: str, finished: Finished) -> Benchmark:
        # The solvers load SciPy, which a plain replay does without.
        from online_robust.offline.reporting import on_given_samples
        from online_robust.simulations.fixed_benchmarks import drop_outs, exact, ext_a

        with on_given_samples():
            if name == "ext-a":
                return ext_a.ext_a(finished)
            if name == "exact":
                return exact.exact(finished, self.time_limit or _SECONDS)
            benchmark = drop_outs.pro if name == "pro" else drop_outs.algr
            return benchmark(finished, _REMOVE if self.remove is None else self.remove)


def _not_run(reason: str) -> Benchmark:
    return Benchmark(f"Not run: {reason}.", figures={"status": "not-run"})
