"""One page of metrics for the processes of one `serve`."""

from collections.abc import Sequence

from prometheus_client import Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from online_robust.adapters.service.metrics.counters import Counters


class _Families(dict[str, Metric]):
    def collect(self) -> list[Metric]:
        return list(self.values())


def merged(pages: Sequence[bytes | None], counters: Counters) -> bytes:
    """What a process counts itself gets the label `worker`. What is stored is given once."""
    own, families = {metric.name for metric in counters.registry.collect()}, _Families()
    for worker, page in enumerate(pages):
        for family in text_string_to_metric_families((page or b"").decode()):
            if family.name.removesuffix("_created") not in own:
                families.setdefault(family.name, family)
                continue
            empty = Metric(family.name, family.documentation, family.type)
            for sample in family.samples:
                labels = sample.labels | {"worker": str(worker)}
                families.setdefault(family.name, empty).add_sample(
                    sample.name, labels, sample.value
                )
    return generate_latest(families)
