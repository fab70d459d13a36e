"""Runs a training's work: in this process if that is quick, else on all cores, and with the same digits either way."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import Generic, TypeVar

from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B", covariant=True)

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many tasks are finished, and how many there are."""

_WORTH_WORKERS = 5.0
"""Seconds of work left. Starting the workers costs about two."""
_MOST_SHARED_BYTES = 2**26
"""Each worker copies its data, so larger data stays in one process, where BLAS uses the cores."""

_cores: ContextVar[int] = ContextVar("cores", default=-1)
"""How many this training may use. -1 is all."""


def silent(what: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Prepared(Generic[B]):
    """Work that has read all that it needs. It opens no file, so it can be pickled and done on another machine."""

    work: Callable[[Progress], B]
    size: int = 0
    """The bytes of its calibration data."""

    def __call__(self, progress: Progress = silent) -> B:
        with one_blas_thread() if self.size <= _MOST_SHARED_BYTES else nullcontext():
            return self.work(progress)

    def then(self, step: Callable[[B], A]) -> "Prepared[A]":
        return Prepared(partial(_in_turn, self.work, step), self.size)

    @staticmethod
    def done(result: A) -> "Prepared[A]":
        """Where the reading has shown that there is nothing to compute."""
        return Prepared(partial(_known, result))


Job = Callable[[], Prepared[B]]
"""Reads the files, on the machine that has them."""


def _in_turn(work: Callable[[Progress], B], step: Callable[[B], A], progress: Progress) -> A:
    return step(work(progress))


def _known(result: A, progress: Progress) -> A:
    return result


@contextmanager
def as_worker(cores: int) -> Iterator[None]:
    """For a training that shares the machine with others.

    BLAS is left with one thread: its limit is the whole process's, and on Dask other trainings may be running.
    """
    _blas().limit(limits=1)
    before = _cores.set(cores)
    try:
        yield
    finally:
        _cores.reset(before)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS adds up in another order for each number of threads, which would change a model's version."""
    with _blas().limit(limits=1):
        yield


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be found.

    return ThreadpoolController()


def each(task: Callable[[A], B], items: Sequence[A], what: str, progress: Progress, size: int) -> list[B]:
    """`size` is the bytes of data that a task carries."""
    results: list[B] = []
    start = time.monotonic()
    for item in items:
        left = len(items) - len(results)
        seconds_left = (time.monotonic() - start) / len(results) * left if results else 0
        if seconds_left > _WORTH_WORKERS and left > 1 and size <= _MOST_SHARED_BYTES and _cores.get() != 1:
            break
        results.append(task(item))
        progress(what, len(results), len(items))
    else:
        return results

    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", n_jobs=_cores.get(), inner_max_num_threads=1):
        for result in Parallel(return_as="generator")(map(delayed(task), items[len(results) :])):
            results.append(result)
            progress(what, len(results), len(items))
    return results
