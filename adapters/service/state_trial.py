"""Plays an uploaded state in a process of its own, where a crash harms no other campaign."""

import math
import subprocess
import sys

import msgspec

from online_robust.adapters.service import views
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.state_checks import checked_state, refusing_nonsense
from online_robust.errors import InputError, StateError
from online_robust.state import unpack_state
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
    with refusing_nonsense():
        campaign = Campaign.from_portable("trial", unpack_state(data))
        for engine in campaign.engines:
            engine.policy.rules.check(engine.policy.constraint, engine.policy.items)
        for _ in range(2):
            summary = views.summary(campaign)
            if not all(map(math.isfinite, (summary["mean_reward"], *summary["rewards"].values()))):
                raise StateError("the saved state is not sound: its rewards are not finite")
            msgspec.json.encode([summary, views.point(campaign), views.explained(campaign)])
            _play_round(campaign)
        Campaign.from_bytes("trial", campaign.to_bytes())


def _play_round(campaign: Campaign) -> None:
    items, groups = campaign.engine.policy.items.names, list(campaign.earnings.groups) or ["all"]
    events = [
        {"item": item, "target": items[-1 - at], "group": groups[at % len(groups)]}
        for at, item in enumerate(items)
    ]
    spec = {"events": events, "sizes": dict.fromkeys(groups, len(items)), "observed": "all"}
    campaign.reveal(campaign.read(spec, []), [], b"")


if __name__ == "__main__":
    try:
        with memory_cap(int(sys.argv[1])):
            play_from(sys.stdin.buffer.read())
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        raise SystemExit(_REFUSED) from None
