"""Runs many like tasks: in this process if that is quick, else on all cores, and tells how far it is."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many tasks are finished, and how many there are."""

_WORTH_WORKERS = 5.0
"""Seconds of work left. Starting the workers costs about two."""
_MOST_SHARED_BYTES = 2**26
"""Each worker copies its data, so larger data stays in one process, where BLAS uses the cores."""


def silent(what: str, done: int, total: int) -> None:
    pass


def each(task: Callable[[A], B], items: Sequence[A], what: str, progress: Progress, size: int) -> list[B]:
    """`size` is the bytes of data that a task carries."""
    results: list[B] = []
    start = time.monotonic()
    for item in items:
        left = len(items) - len(results)
        seconds_left = (time.monotonic() - start) / len(results) * left if results else 0
        if seconds_left > _WORTH_WORKERS and left > 1 and size <= _MOST_SHARED_BYTES:
            break
        results.append(task(item))
        progress(what, len(results), len(items))
    else:
        return results

    from joblib import Parallel, delayed

    for result in Parallel(n_jobs=-1, return_as="generator")(map(delayed(task), items[len(results) :])):
        results.append(result)
        progress(what, len(results), len(items))
    return results
