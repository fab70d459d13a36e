"""Hands jobs to workers through joblib, so that neither a bad job nor a worker's death stops the others."""

import signal
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing import parent_process
from typing import Generic, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config

from monitor.core.errors import InputError, explained
from monitor.trainer.fleet.cluster import Cluster, WorkerDied
from monitor.trainer.work import Job, as_worker

K = TypeVar("K")
B = TypeVar("B")

_DIED = "its worker died, and again when it ran alone; it may need more memory"


@dataclass(frozen=True)
class Failure:
    reason: str


def run_all(jobs: Mapping[K, Job[B]], cluster: Cluster | None = None) -> Iterator[tuple[K, B | Failure]]:
    """Each job's result, as it comes. Jobs are read only shortly before a worker is free for them.

    Those that were under way when a worker died are done last, one at a time: a job that kills its worker then
    takes no other with it, and one that lacked memory has it all.
    """
    workers = _Workers(jobs, cluster)
    waiting = iter(jobs)
    while workers.started < len(jobs):
        yield from workers.run(waiting, len(jobs) - workers.started)
    for key in list(workers.under_way):
        yield from workers.run([key], 1)
        if key in workers.under_way:
            yield key, Failure(_DIED)


class _Workers(Generic[K, B]):
    def __init__(self, jobs: Mapping[K, Job[B]], cluster: Cluster | None) -> None:
        self._jobs, self._cluster = jobs, cluster
        self.started = 0
        self.under_way: dict[K, None] = {}

    def run(self, keys: Iterable[K], count: int) -> Iterator[tuple[K, B | Failure]]:
        """The death of a local worker ends this early, as it breaks the whole pool."""
        if self._cluster:
            # Joblib's own back end for Dask waits for ever on a task that Dask has given up. So each job
            # has a thread here, which waits for Dask's answer.
            at_once, config = min(count, self._cluster.room()), parallel_config("threading")
            do: Callable[[Job[B]], B] = self._cluster.do
        else:
            at_once, config = min(count, cpu_count()), parallel_config("loky", inner_max_num_threads=1)
            do = partial(_here, cpu_count() // at_once)
        with config, suppress(BrokenExecutor):
            # With one worker, joblib would use this very process.
            parallel = Parallel(
                max(at_once, 2), return_as="generator_unordered", pre_dispatch=at_once, batch_size=1
            )
            for key, result in parallel(delayed(_attempt)(key, do, self._start(key)) for key in keys):
                if not isinstance(result, WorkerDied):
                    del self.under_way[key]
                    yield key, result

    def _start(self, key: K) -> Job[B]:
        self.started += 1
        self.under_way[key] = None
        return self._jobs[key]


def _here(cores: int, job: Job[B]) -> B:
    if parent_process():  # Ctrl-C is for the command, which then ends its workers.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    with as_worker(cores):
        return job()()


def _attempt(key: K, do: Callable[[Job[B]], B], job: Job[B]) -> tuple[K, B | Failure | WorkerDied]:
    try:
        return key, do(job)
    except WorkerDied as death:
        return key, death
    except (InputError, OSError) as error:
        return key, Failure(explained(error))
    except Exception as error:
        return key, Failure(f"{type(error).__name__}: {error}; run it alone to see where")
