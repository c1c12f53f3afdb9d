"""Puts an experiment's statistics, sums and warnings together as its verdict."""

from collections.abc import Mapping, Sequence

from online_robust.engine import Engine
from online_robust.online.own import OwnPolicy
from online_robust.simulations.ab.judge import Judge
from online_robust.simulations.ab.tally import Tally
from online_robust.simulations.ab.verdict import ArmRecord, Verdict, with_rounds_won


def summed_up(
    arms: Mapping[str, Engine], judge: Judge, tally: Tally, feedback: str, warnings: Sequence[str]
) -> Verdict:
    (overall, groups), won = judge.findings(tally.caveats.unit), judge.rounds_won()
    policies = [engine.policy for engine in arms.values()]
    own = [each for each in policies if isinstance(each, OwnPolicy)]
    return Verdict(
        winner=overall.winner,
        text=with_rounds_won(overall, judge.arms, won),
        observations=overall.observations,
        pairs=overall.pairs,
        mode=judge.design.mode,
        level=judge.design.level,
        rounds=judge.rounds,
        decided_at=judge.decided_at,
        arms={name: _record(at, policies[at].name, judge, tally) for at, name in enumerate(arms)},
        groups=groups,
        warnings=(
            *warnings,
            *tally.warnings(judge.design.live, feedback),
            *(warning for policy in own for warning in policy.warnings()),
            *judge.warnings(tally.caveats.unit, feedback),
        ),
        rounds_won_pairs=won,
        rounds_needed=judge.rounds_needed(),
        suggested_reward_bound=judge.suggested_bound(),
        reach=tally.reach(),
        unit=tally.caveats.unit,
        feedback=feedback,
    )


def _record(arm: int, policy: str, judge: Judge, tally: Tally) -> ArmRecord:
    played, scored, reward, size = tally.sums[arm].tolist()
    reports, reported = judge.reported_sums[arm].tolist()
    return ArmRecord(
        policy=policy,
        probability=float(judge.chances[arm]),
        played=int(played),
        mean_reward=reward / scored if scored else None,
        mean_size=size / scored if scored else None,
        mean_reported=reported / reports if reports else None,
        reach=tally.reach(arm),
    )
