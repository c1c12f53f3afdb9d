"""The same engine, with no care for the worst group."""

from online_robust.constraints.kinds import Budget
from online_robust.online.policy import ItemNames
from online_robust.online.softmin.policy import NOISE, SoftMin


class GroupMean(SoftMin):
    """`SoftMin` with a sharpness of 0, which maximizes the mean of the groups.

    It is still scored by its worst group, so it shows what the soft minimum is worth.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    steps, noise, caution, forgetting, fresh_noise, rounding
        As for `SoftMin`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> policy = GroupMean(["a", "b"], budget=1, noise=0)
    >>> _ = policy.update({"x": Modular([1, 0]), "y": Modular([1, 0]), "z": Modular([2, 8])})
    >>> policy.select().items
    ('a',)
    """

    name = "mean"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        steps: int = 32,
        noise: float = NOISE,
        caution: float = 1.0,
        forgetting: float | str = 1.0,
        fresh_noise: bool = False,
        rounding: str = "swap",
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(
            items,
            budget,
            epsilon=epsilon,
            steps=steps,
            noise=noise,
            caution=caution,
            sharpness=0,
            forgetting=forgetting,
            fresh_noise=fresh_noise,
            rounding=rounding,
            seed=seed,
            feedback=feedback,
        )
