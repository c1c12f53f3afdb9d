import os
from contextlib import ExitStack, closing

import pytest

from support import service_postgres
from support.service_servers import LocalBroker, Worker, Zygote
from support.service_topics import Topics


@pytest.fixture(scope="session")
def zygote():
    with closing(Zygote()) as started:
        yield started


@pytest.fixture(scope="session")
def postgres():
    """Without PostgreSQL its tests skip, unless ONLINE_ROBUST_TEST_POSTGRES is `required`."""
    required = os.environ.get("ONLINE_ROBUST_TEST_POSTGRES") == "required"
    if not required and not service_postgres.programs():
        pytest.skip(service_postgres.MISSING)
    with closing(service_postgres.Postgres(fsync=False)) as server:
        yield server


@pytest.fixture(scope="session")
def broker():
    """The address of a broker. ONLINE_ROBUST_TEST_KAFKA names another than the local one."""
    if address := os.environ.get("ONLINE_ROBUST_TEST_KAFKA"):
        yield address
        return
    with closing(LocalBroker()) as local:
        yield local.address


@pytest.fixture
def closer():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture(params=["sqlite", "postgres"])
def state(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "state.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def start(zygote, tmp_path, closer):
    """Starts a worker, on SQLite unless it is given a state."""

    def started(*options, state=tmp_path / "state.db", **environment):
        return closer(Worker(zygote, tmp_path, state, *options, environment=environment)).start()

    return started


@pytest.fixture(scope="session")
def shared(zygote, tmp_path_factory):
    """One worker for the tests that only need some campaign of their own."""
    folder = tmp_path_factory.mktemp("shared")
    with closing(Worker(zygote, folder, folder / "state.db")) as worker:
        yield worker.start()


@pytest.fixture
def name():
    return f"campaign-{os.urandom(4).hex()}"


@pytest.fixture
def topics(broker, closer):
    return closer(Topics(broker))
