"""The default policy when only the played items' results are seen."""

from online_robust.constraints.kinds import Budget
from online_robust.online.baselines.bandits import UpperConfidence
from online_robust.online.policy import ItemNames


class PlayedAuto(UpperConfidence):
    """Greedy on hopeful estimates of the next round."""

    name = "auto"

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        seed: int = 0,
        feedback: str = "played",
    ) -> None:
        super().__init__(
            items, budget, epsilon=epsilon, bonus=0.5, forgetting=0.99, seed=seed, feedback=feedback
        )
