"""Plays an uploaded state in a process of its own, where a crash harms no other campaign."""

import math
import subprocess
import sys

import msgspec

from online_robust.adapters.tables import checked_reading
from online_robust.campaign import views
from online_robust.campaign.backups import checked_state, refusing_nonsense
from online_robust.campaign.inputs import RoundInput
from online_robust.campaign.position import Position
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, StateError
from online_robust.state import pack_state, unpack_state
from online_robust.validation import memory_cap

# Long enough for kernels that have never been compiled.
_PATIENCE = 300
_REFUSED = 2


def check_playable(data: bytes, memory_bytes: int) -> None:
    checked_state(data)
    command = [sys.executable, "-P", "-m", __name__, str(memory_bytes)]
    try:
        trial = subprocess.run(command, input=data, capture_output=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        raise StateError(f"the saved state took over {_PATIENCE} seconds to play a round") from None
    if trial.returncode == _REFUSED:
        raise StateError(trial.stdout.decode(errors="replace"))
    if trial.returncode:
        raise StateError("the saved state is not sound: playing a round from it failed")


def play_from(data: bytes) -> None:
    """Play its kept rounds again, and two more from each of its checkpoints and from its end."""
    with refusing_nonsense():
        state = CampaignState.restored("trial", unpack_state(data))
        done, past = state.position.rounds, state.past
        msgspec.json.encode([state.summary(), state.changes()])
        for position in (state.position, *past.checkpoints("trial")):
            _play_on(position)
        if past.rounds:
            past.replayed("trial", past.first(done), done)


def _play_on(position: Position) -> None:
    checked_reading(position.options.reading)
    for engine in position.engines:
        engine.policy.rules.check(engine.policy.constraint, engine.policy.items)
    items, groups = position.engine.policy.items.names, list(position.totals.groups) or ["all"]
    events = [
        {"item": item, "target": items[-1 - at], "group": groups[at % len(groups)]}
        for at, item in enumerate(items)
    ]
    spec = {"events": events, "sizes": dict.fromkeys(groups, len(items)), "observed": "all"}
    for _ in range(2):
        summary = views.summary(position, {})
        if not all(map(math.isfinite, (summary["mean_reward"], *summary["rewards"].values()))):
            raise StateError("the saved state is not sound: its rewards are not finite")
        msgspec.json.encode([summary, views.point(position), views.explained(position)])
        position.play(position.read(RoundInput(spec), []), [])
    Position.restored("trial", unpack_state(pack_state(position.state())))


if __name__ == "__main__":
    try:
        with memory_cap(int(sys.argv[1])):
            play_from(sys.stdin.buffer.read())
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        raise SystemExit(_REFUSED) from None
