"""What other ways of choosing earn on the same rounds, under the same rules."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean
from time import perf_counter
from typing import Any

from online_robust.accounting.ledger import Totals
from online_robust.adapters.workflows.replay.recording import Trace
from online_robust.adapters.workflows.seeds import Seeds, draws_at_random, seed_of_run
from online_robust.adapters.workflows.timeline import RoundSpan, with_progress
from online_robust.arrays import IntArray
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.seeds import half_width
from online_robust.experiments.verdict import Difference, winner_by_margin
from online_robust.online.catalog import make_policy
from online_robust.online.own import OwnPolicy
from online_robust.online.policy import Policy
from online_robust.rounds.people import ONCE, Once
from online_robust.rounds.round import Round

SIMPLE_RULES = {
    "full": ("greedy", "top-degree", "random"),
    "played": ("ucb", "epsilon-greedy", "online-greedy", "random"),
}
FULL_FEEDBACK = "full-feedback"
"""Policy auto, shown every item's rows, beside one that sees only its own."""
POLICY = "policy"
_LEVEL, _ROUNDOFF = 0.05, 1e-12


@dataclass(kw_only=True)
class Baseline(Totals):
    """What another way of choosing earned with the first seed, in all and round by round."""

    name: str
    trace: Trace = field(default_factory=Trace)
    once: Once | None = None
    means: Sequence[float] = ()
    """A simple rule's mean reward with each seed."""
    lead: Difference | None = None
    """The policy's mean reward less a simple rule's, over all the seeds."""
    one_run: bool = False
    """Whether the policy could not be played again."""

    @property
    def winner(self) -> str | None:
        """Its own name, "policy", or None where the seeds leave it open."""
        return winner_by_margin([self.lead], _ROUNDOFF) if self.lead else None

    def score(self, revealed: Round, chosen: IntArray) -> None:
        figures = {}
        if len(revealed):
            figures["reward"] = float(revealed.values(chosen).min())
            self.add(figures["reward"], {}, revealed.reach(chosen), len(chosen))
        self.trace.add(revealed.label if revealed.title is None else revealed.title, figures)

    def play(self, engine: Engine, revealed: Round) -> None:
        if engine.goal == ONCE:
            self.record(outcome := engine.update(revealed))
            self.trace.add(outcome.label, {"reward": outcome.reward or 0.0})
            self.once = outcome.once
        else:
            # The engine's ceiling on regret would take longer than a simple rule does.
            self.score(revealed, engine.select().indices)
            engine.policy.update(revealed)

    def to_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"mean_reward": self.mean_reward, "mean_size": self.mean_size}
        found |= {"once": self.once} if self.once else {}
        if self.lead is None:
            return found
        winner, seeds = self.winner, len(self.means)
        return found | {"difference": self.lead.figures(), "winner": winner, "seeds": seeds}


def play_baselines(
    engine: Engine,
    remake: Callable[[], Policy] | None,
    history: RoundSpan,
    rounds: RoundSpan,
    seeds: Seeds,
    setting: Mapping[str, Any],
) -> list[Baseline]:
    """Each has the budget, rules, epsilon, seed and history of the policy that `engine` played.

    That policy, which `remake` gives anew, and the simple rules are then played with other seeds.
    `setting` has the keywords that `engine` was given.
    """
    like, began = engine.policy, perf_counter()
    rivals = dict(_rivals(like, like.seed))
    shown = with_progress(seeds.progress, "Playing simple rules", rounds, len(rounds))
    found = _played(setting, history, shown, rivals)
    # Where the log says what was played, the reward is not that of the policy's picks.
    remake = None if engine.ledger.caveats.overruled_rounds else remake
    jobs = []
    for seed in (seed_of_run(like.seed, run) for run in range(1, seeds.count)):
        rules = (pair for pair in _rivals(like, seed) if pair[0] != FULL_FEEDBACK)
        jobs.append({name: policy for name, policy in rules if draws_at_random(policy)})
        if remake and draws_at_random(like):
            jobs[-1][POLICY] = remake()
            jobs[-1][POLICY].reseed(seed)
    seeds = replace(seeds, workers=1) if isinstance(like, OwnPolicy) else seeds
    seconds = (perf_counter() - began) * len(jobs)
    others = seeds.play(partial(_played, setting), jobs, [history, rounds], seconds)

    def means(name: str, first: Totals) -> list[float]:
        return [first.mean_reward, *(run.get(name, first).mean_reward for run in others)]

    own, simple = means(POLICY, engine.totals), found.keys() - {FULL_FEEDBACK}
    for name in simple:
        rule = found[name]
        rule.means, rule.one_run = means(name, rule), remake is None or not others
        lead = fmean(own) - fmean(rule.means)
        half = float(half_width(_LEVEL / len(simple), own, rule.means)) if others else 0.0
        rule.lead = Difference(POLICY, name, lead, lead - half, lead + half)
    return list(found.values())


def _played(
    setting: Mapping[str, Any],
    history: Iterable[Round],
    rounds: Iterable[Round],
    policies: Mapping[str, Policy],
) -> dict[str, Baseline]:
    """Side by side, since a large log's rounds are built anew for each pass."""
    found = {name: Baseline(name=name) for name in policies}
    engines = {name: Engine(policy, **setting) for name, policy in policies.items()}
    if past := list(history):
        for engine in engines.values():
            engine.learn(past)
    for revealed in rounds:
        free = revealed if revealed.played is None else revealed.replaced(played=None)
        for name, engine in engines.items():
            found[name].play(engine, free)
    return found


def _rivals(like: Policy, seed: int) -> Iterator[tuple[str, Policy]]:
    wanted = {name: (name, like.feedback) for name in SIMPLE_RULES[like.feedback]}
    if like.feedback == "played":
        wanted[FULL_FEEDBACK] = "auto", "full"
    shared = {"epsilon": like.epsilon, "seed": seed}
    for name, (kind, feedback) in wanted.items():
        if name == like.name:
            continue
        try:
            policy = make_policy(kind, like.items, like.constraint, feedback=feedback, **shared)
        except InputError:
            # Not every simple rule works under every constraint.
            continue
        policy.set_rules(pinned=like.items.named(like.rules.pinned), cooldown=like.rules.cooldown)
        yield name, policy
