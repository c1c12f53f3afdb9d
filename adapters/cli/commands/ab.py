"""`online-robust ab`."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from online_robust.adapters.cli import policy_options as shared
from online_robust.adapters.cli.apps import Sections, app
from online_robust.adapters.cli.commands.replay import PlayOptions
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, print_json


@dataclass(frozen=True)
class DesignOptions:
    mode: str = option("shadow scores every arm each round; live plays one.", default="shadow")
    block: int = option("Live mode: rounds between draws.", "N", 1)
    level: float = option("The chance of ever naming a wrong winner.", default=0.05)
    margin: float = option("The lead that a winner must exceed.", default=0.0)
    reward_bound: float = option("Rounds that earn more are scaled down to this.", default=1.0)
    seeds: int = option("How many seeds each arm is played with.", "N", 8)


_SECTIONS: Sections = {
    "What is compared": ["arm budget feedback", shared.GoalOptions, "network attributes history"],
    "Output": ["as_json decisions report"],
    "What may be picked": [shared.BudgetOptions, shared.RuleOptions],
    "How it is judged": [DesignOptions, "stop stop_on seed workers"],
}


@app.command(sections=_SECTIONS)
def ab(
    log: LogArgument,
    *,
    arm: list[str] | None = option(
        "Give two or more: a policy, with any options as in softmin:steps=8,epsilon=0.1; your own"
        " policy, as FILE.py:NAME; a table of past picks, with round and item; or logged, the old"
        " system of a log with --outcome. An arm also takes name, budget, and in live mode its"
        " share of the draws.",
        "POLICY",
    ),
    playing: PlayOptions,
    feedback: shared.FeedbackOption = None,
    network: shared.NetworkOption = None,
    design: DesignOptions,
    stop: bool = option("Stop once there is a winner.", default=False),
    stop_on: str | None = option("Stop once this has a winner: mean or rounds-won.", "TEST"),
    as_json: JsonFlag = False,
    reading: LogOptions,
) -> None:
    """Test which of two or more policies earns more on a log.

    A second test says which wins more rounds. Each arm is played with several seeds, and a winner
    must stand out from both the seeds and the rounds.
    """
    from online_robust.adapters.workflows.ab.arms import parse_arms
    from online_robust.adapters.workflows.ab.workflow import ab as run

    def constraint_for(items: Any, own: float | None = None) -> Any:
        asked = playing if own is None else replace(playing, budget=own)
        return asked.constraint_for(items, reading.side_spelling)

    files = [spec.file for spec in parse_arms(arm or [], playing.seed)]
    with playing.running(log, *reading.files, network, *files) as given:
        given |= {"feedback": feedback, "network": network, "layout": reading.layout()}
        test = run(log, arm or [], constraint_for, stop=stop_on or stop, **asdict(design), **given)
    if as_json:
        print_json(test.summary)
    else:
        print(test.text())
