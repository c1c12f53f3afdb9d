"""What other ways of choosing earn on the same rounds, under the same rules."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from online_robust.accounting.totals import Totals
from online_robust.adapters.workflows.replay.recording import Trace
from online_robust.adapters.workflows.timeline import RoundSpan, with_progress
from online_robust.arrays import Indices, IntArray, as_set
from online_robust.errors import InputError
from online_robust.online.catalog import make_policy
from online_robust.online.policy import Policy
from online_robust.progress import Progress
from online_robust.rounds.round import Round

SIMPLE_RULES = {
    "full": ("greedy", "top-degree", "random"),
    "played": ("ucb", "epsilon-greedy", "online-greedy", "random"),
}
FULL_FEEDBACK = "full-feedback"
"""Policy auto, shown every item's rows, beside one that sees only its own."""


@dataclass(kw_only=True)
class Baseline(Totals):
    """What another way of choosing earned, in all and round by round."""

    name: str
    trace: Trace = field(default_factory=Trace)

    def score(self, revealed: Round, chosen: IntArray) -> None:
        figures = {}
        if len(revealed):
            figures["reward"] = float(revealed.values(chosen).min())
            self.add(figures["reward"], {}, revealed.reach(chosen), len(chosen))
        self.trace.add(revealed.label if revealed.title is None else revealed.title, figures)

    def to_json(self) -> dict[str, float]:
        return {"mean_reward": self.mean_reward, "mean_size": self.mean_size}


def play_baselines(
    like: Policy, history: RoundSpan, rounds: RoundSpan, progress: Progress
) -> list[Baseline]:
    """Each has the budget, rules, epsilon, seed and history of `like`.

    They run without an engine, whose ceiling on regret would take longer than they do.
    """
    rivals = [(Baseline(name=name), policy) for name, policy in _rivals(like)]
    for revealed in history:
        for _, policy in rivals:
            policy.learn(revealed.replaced(whole=True))
    for revealed in with_progress(progress, "Playing simple rules", rounds, len(rounds)):
        free = revealed if revealed.played is None else revealed.replaced(played=None)
        for baseline, policy in rivals:
            baseline.score(free, policy.select().indices)
            policy.update(free)
    return [baseline for baseline, _ in rivals]


def play_fixed(chosen: Indices, rounds: Iterable[Round]) -> Baseline:
    fixed, members = Baseline(name="fixed"), as_set(chosen)
    for revealed in rounds:
        fixed.score(revealed, members)
    return fixed


def _rivals(like: Policy) -> Iterator[tuple[str, Policy]]:
    wanted = {name: (name, like.feedback) for name in SIMPLE_RULES[like.feedback]}
    if like.feedback == "played":
        wanted[FULL_FEEDBACK] = "auto", "full"
    shared = {"epsilon": like.epsilon, "seed": like.seed}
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
