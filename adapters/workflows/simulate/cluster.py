"""Plays jobs on the workers of a Dask scheduler."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from importlib.util import find_spec
from typing import Any

from online_robust.adapters.extras import require_extra
from online_robust.adapters.workflows.simulate.journal import fingerprint
from online_robust.errors import InputError
from online_robust.simulations.sweep.plan import Run
from online_robust.simulations.sweep.play import Curve, play


def play_on_cluster(
    jobs: Sequence[list[Run]], finished: Callable[[int, list[Curve]], None], address: str
) -> None:
    """Waits for a scheduler and a first worker as long as Dask's connect timeout."""
    require_extra("cluster", "distributed")
    import dask.config
    import distributed
    from dask.utils import parse_timedelta
    from distributed.utils import silence_logging_cmgr

    # Dask's functions are only partly annotated.
    api: Any = distributed
    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        client = api.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    # Dask logs a lost scheduler as tracebacks; the error below says it in one line.
    with silence_logging_cmgr(logging.CRITICAL), client:
        try:
            client.wait_for_workers(1, timeout=patience)
            _require_installed(client)
            futures = client.map(_play_if_same, jobs, code=fingerprint(), pure=False)
            places = {future.key: at for at, future in enumerate(futures)}
            for future in api.as_completed(futures, loop=client.loop):
                finished(places[future.key], future.result())
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        except RuntimeError as error:
            if "deserialization of the task graph" not in str(error):
                raise
            raise InputError(
                f"the scheduler at {address} can't load the jobs; install the same release of"
                " online-robust there"
            ) from None
        except (api.KilledWorker, CancelledError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"the cluster lost a job; finished runs are kept: {cause}") from None


def _require_installed(client: Any) -> None:
    # Sent as lambdas, which can be loaded without this package. The scheduler reads the jobs too.
    if not client.run_on_scheduler(lambda: find_spec("online_robust") is not None):
        raise InputError(
            "online-robust is not installed where the Dask scheduler runs; install the same release"
            " there and on every worker"
        )
    found = client.run(lambda: find_spec("online_robust") is not None)
    if lacking := sorted(worker for worker, installed in found.items() if not installed):
        raise InputError(f"online-robust is not installed on the worker at {lacking[0]}")


def _play_if_same(job: list[Run], code: str) -> list[Curve]:
    if fingerprint() != code:
        raise InputError(
            "a worker has another release of online-robust, NumPy or Numba, so its results could"
            " differ; install the same ones everywhere"
        )
    return play(job)
