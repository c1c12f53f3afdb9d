"""The classes that stand in for some policies under played feedback."""

PLAYED_VARIANTS: dict[str, str] = {}
"""By the policy's name, as a path under `online`. They are imported on first use."""
