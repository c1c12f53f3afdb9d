import os
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SLOW_FIXTURES = {"data", "zygote", "broker", "postgres"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # The fixture `state` asks for PostgreSQL only as it runs.
        if SLOW_FIXTURES.intersection(item.fixturenames) or "postgres" in item.name:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("ONLINE_ROBUST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ONLINE_ROBUST_DATA to the public data folder; see docs/data.md")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def wide_plots_only():
    """Leaves out each plot's copy for phones, which takes most of a report's time."""
    from matplotlib.figure import Figure

    with patch("online_robust.adapters.reports.plots.narrowed", lambda _: Figure()):
        yield
