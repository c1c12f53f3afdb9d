"""The options and the last steps of a `solve` command whose work is held to --limit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from online_robust.adapters.cli.output import JsonFlag, SeedOption, progress_bar
from online_robust.adapters.cli.solving import LimitOption, effort_limit, print_result

if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.offline.result import Result


@dataclass(frozen=True)
class LimitedRun:
    limit: LimitOption = None
    seed: SeedOption = 0
    as_json: JsonFlag = False

    def solve(
        self, items: "Items", solver: Callable[..., "Result"], *arguments: Any, **options: Any
    ) -> None:
        """Run the solver under a progress bar, and print its result."""
        limit = effort_limit(self.limit)
        with progress_bar() as progress:
            result = solver(*arguments, **options, seed=self.seed, limit=limit, progress=progress)
        print_result(result, items, self.as_json)
