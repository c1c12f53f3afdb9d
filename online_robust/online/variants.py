"""The classes that stand in for some policies under played feedback."""

PLAYED_VARIANTS = {
    "auto": "played.policy:PlayedAuto",
    "online-greedy": "baselines.played_greedy:PlayedOnlineGreedy",
}
"""By the policy's name, as a path under `online`. They are imported on first use."""
