"""The classes that stand in for some policies under played feedback."""

import inspect
from abc import ABCMeta
from typing import TYPE_CHECKING, Any

PLAYED_VARIANTS = {
    "auto": "played.policy:PlayedAuto",
    "online-greedy": "baselines.played_greedy:PlayedOnlineGreedy",
}
"""By the policy's name, as a path under `online`. They are imported on first use."""


class ByFeedback(ABCMeta):
    """Makes `Auto(..., feedback="played")` give the class that is `auto` under that feedback."""

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        own = inspect.signature(cls.__init__)
        return own.replace(parameters=list(own.parameters.values())[1:])

    if not TYPE_CHECKING:

        def __call__(cls, *arguments, **options):
            return type.__call__(cls.under(options.get("feedback")), *arguments, **options)
