"""What simpler ways of choosing earn on the same rounds."""

from collections.abc import Iterable
from dataclasses import dataclass

from online_robust.arrays import Indices, as_set
from online_robust.engine import Engine
from online_robust.online.catalog import make_policy
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round
from online_robust.simulations.replay.run import Replay
from online_robust.simulations.replay.trace import Trace

BASELINES = ("greedy", "random")


@dataclass(frozen=True)
class Baseline:
    name: str
    mean_reward: float
    mean_size: float
    trace: Trace

    def to_json(self) -> dict[str, float]:
        return {"mean_reward": self.mean_reward, "mean_size": self.mean_size}


def play_baseline(name: str, like: Policy, rounds: Iterable[Round]) -> Baseline:
    """The policy called `name`, with the budget, epsilon and seed of `like`."""
    policy = make_policy(name, like.items, like.constraint, epsilon=like.epsilon, seed=like.seed)
    replay = Replay(Engine(policy))
    for _ in replay.play(rounds):
        pass
    standing = replay.engine.standing()
    return Baseline(name, standing.mean_reward, standing.mean_size, replay.trace)


def fixed_trace(chosen: Indices, rounds: Iterable[Round]) -> Trace:
    """The reward of one set in every round."""
    trace, members = Trace(), as_set(chosen)
    for revealed in rounds:
        figures = {"reward": float(revealed.values(members).min())} if len(revealed) else {}
        trace.add(revealed.label, figures)
    return trace
