import pytest

from online_robust.accounting.hindsight import hindsight_interval
from online_robust.adapters.readers.log import open_log
from online_robust.constraints.partition import Uniform


@pytest.mark.parametrize(
    ("name", "budget", "lower", "upper"),
    [("hospital", 4, 0.2146, 0.276), ("primary-school", 10, 0.1695, 0.223)],
)
def test_the_interval_is_within_the_reference(data, name, budget, lower, upper):
    log = open_log(data / "streams" / f"{name}.csv.gz")
    found = hindsight_interval(log, Uniform(len(log.items), budget))
    assert lower <= found.lower <= found.upper <= upper
