"""A Dask cluster that runs already. Its workers get a job's data with the job, so they need no shared disk."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar, cast

from monitor.core.errors import InputError
from monitor.trainer.work import Job, Prepared, as_worker

B = TypeVar("B")

PATIENCE = 120.0
"""Seconds that a cluster may be without any worker: time to restart one, or to scale up from none."""
_LOOKS = 12
_LEAST_ROOM = 8


class WorkerDied(InputError):
    """So often over one job that Dask gave it up."""


@contextmanager
def connected(address: str | None) -> Iterator["Cluster | None"]:
    """None without an address."""
    if address is None:
        yield None
        return
    try:
        import dask.config
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ModuleNotFoundError:
        raise InputError('--cluster needs Dask; install it with: pip install "plsmon[dask]"') from None

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its faults arrive as exceptions too.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        try:
            get_address_host_port(address)  # A client that fails on its address takes a minute to close.
            client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--cluster {address}: no Dask scheduler answers ({error}); write it like tcp://HOST:8786"
            ) from None
        with client:
            yield Cluster(address, client)


class Cluster:
    def __init__(self, address: str, client: Any) -> None:
        self._address, self._client = address, client
        self._reading = threading.Lock()
        self._fault: str | None = None

    def room(self) -> int:
        """How many jobs to have under way: one for each of its threads, and one waiting."""
        try:
            return max(2 * sum(self._client.nthreads().values()), _LEAST_ROOM)
        except Exception:  # The first job will tell that it is gone.
            return _LEAST_ROOM

    def do(self, job: Job[B]) -> B:
        """Reads here, one job at a time, and computes there. Several threads may call it."""
        with self._reading:
            self._check()
            cargo = pickle.dumps(partial(_on_one_core, job()))
        from distributed import KilledWorker

        try:
            future = self._client.submit(_carrier(), cargo, version("plsmon"), pure=False)
            del cargo
            self._wait_for(future)
            answer = future.result()
        except KilledWorker:
            raise WorkerDied(
                f"{self._address}: each worker that took it died; it may need more memory"
            ) from None
        except Exception:
            if self._client.status != "running":
                self._fault = "the connection to the scheduler is lost"
            self._check()
            raise
        if isinstance(answer, str):
            raise InputError(f"{self._address}: {answer}")
        return cast(B, pickle.loads(answer))

    def _wait_for(self, future: Any) -> None:
        """Dask would wait for workers for ever."""
        empty = 0
        while not future.done():
            try:
                future.exception(timeout=PATIENCE / _LOOKS)
            except TimeoutError:
                empty = 0 if self._client.nthreads() else empty + 1
                if empty >= _LOOKS:
                    self._fault = "the cluster has no workers"
                self._check()

    def _check(self) -> None:
        if self._fault:
            raise InputError(f"{self._address}: {self._fault}")


def _on_one_core(prepared: Prepared[B]) -> B:
    with as_worker(1):
        return prepared()


def _carrier() -> Callable[[bytes, str], bytes | str]:
    """An inner function travels whole, so the scheduler needs no plsmon, and a worker can say that it lacks it."""

    def plsmon(cargo: bytes, wanted: str) -> bytes | str:
        from importlib.metadata import distributions

        found = next((one.version for one in distributions(name="plsmon")), None)
        if found != wanted:
            return (
                f"a worker has {f'plsmon {found}' if found else 'no plsmon'}; install plsmon {wanted} on each"
            )
        return pickle.dumps(pickle.loads(cargo)())

    return plsmon
