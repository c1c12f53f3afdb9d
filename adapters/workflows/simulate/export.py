"""One stream as JSON Lines, which `replay` and `publish` read."""

import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any

import msgspec

from online_robust.adapters.writing import replacing
from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.rounds.round_json import round_as_events, round_to_json
from online_robust.simulations.sweep.plan import Run
from online_robust.simulations.sweep.play import engine_for, lived


def export_run(
    run: Run, path: Path, flags: Collection[str], progress: Progress
) -> tuple[dict[str, Any], list[str]]:
    """Write the rounds that the run meets. Gives what to tell of them, as JSON and as lines."""
    engine, items = engine_for(run), run.scenario.item_names()
    # A policy that sees only its own rows goes by the targets' names and the groups' sizes.
    as_json = round_as_events if engine.policy.feedback == "played" else round_to_json
    named = False
    with replacing(path) as file:
        for revealed in lived(run, engine):
            line = as_json(revealed, items)
            named = named or _name_all(items, line)
            file.write(msgspec.json.encode(line) + b"\n")
            progress("Writing", engine.policy.rounds, run.rounds)
    policy, reward = run.player.label, engine.standing().mean_reward
    command = _replay_command(run, path, flags)
    about: dict[str, Any] = {"file": str(path), "scenario": run.scenario.name, "rounds": run.rounds}
    about |= {"seed": run.seed, "policy": policy, "mean_reward": reward, "replay": command}
    wrote = f"Wrote {run.rounds:,} rounds to {path}, where {policy} earns {reward:.4f} a round."
    return about, [wrote, command] if command else [wrote]


def _name_all(items: Items, line: dict[str, Any]) -> bool:
    """A log's items are those that it names, so name also those that reach no one."""
    if events := line.get("events"):
        active = {event["item"] for event in events}
        events += [
            events[0] | {"item": name, "probability": 0} for name in items if name not in active
        ]
        return True
    first: dict[str, Any] = next(iter(line.get("functions", ())), {})
    if "covers" in first:
        first["covers"] = {name: [] for name in items} | first["covers"]
    return "covers" in first


def _replay_command(run: Run, path: Path, flags: Collection[str]) -> str | None:
    """The command that earns the same rewards, unless an option is not among `replay`'s `flags`."""
    options = {name: value for name, value in run.player.arguments.items() if value is not False}
    if run.scenario.constraint or not options.keys() <= set(flags):
        return None
    words = ["online-robust", "replay", str(path)]
    settings = {"budget": run.scenario.budget, "policy": run.player.policy, "seed": run.seed}
    for name, value in (settings | options).items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return shlex.join(words)
