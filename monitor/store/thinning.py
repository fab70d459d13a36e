"""Choosing the samples that stand for a long stretch, so that a plot of them alone has every peak and every alarm."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from msgspec import Struct

from monitor.messages.results import Result

_MOST_EDGES = 4000
_EDGES_IN_A_COLUMN = 16


class Outline(Struct, gc=False):
    """Of one model's results in a stretch of consecutive samples. Samples go by their keys."""

    first: int
    last: int
    states: tuple[str, str]
    """The alarms of these two."""
    peaks: dict[str, tuple[float, int]]
    """For each thing that must not be lost, its greatest value and the sample that has it."""
    edges: list[int]
    """The samples on either side of each change of the alarms."""

    def extend(self, later: "Outline") -> None:
        if self.states[1] != later.states[0]:
            self.edges += self.last, later.first
        self.edges += later.edges
        self.last, self.states = later.last, (self.states[0], later.states[1])
        for name, peak in later.peaks.items():
            if name not in self.peaks or peak[0] > self.peaks[name][0]:
                self.peaks[name] = peak


def outlines(samples: Iterable[tuple[int, list[Result]]]) -> dict[str, Outline]:
    """By model, from keys and results in order of time."""
    by_model: dict[str, list[tuple[int, Result]]] = {}
    for key, results in samples:
        for result in results:
            by_model.setdefault(result.model, []).append((key, result))
    return {model: _outline(some) for model, some in by_model.items()}


def _outline(results: list[tuple[int, Result]]) -> Outline:
    states = [(key, "idle" if one.idle else " ".join(one.alarms)) for key, one in results]
    edges = [key for old, new in pairwise(states) if old[1] != new[1] for key in (old[0], new[0])]
    peaks = {name: max(values) for name, values in _measures(results) if values}
    return Outline(states[0][0], states[-1][0], (states[0][1], states[-1][1]), peaks, edges)


def _measures(results: list[tuple[int, Result]]) -> Iterator[tuple[str, list[tuple[float, int]]]]:
    # Apart, or one wild value that nobody believes would hide the peak that matters.
    for trusted in True, False:
        some = [(key, one.predictions) for key, one in results if one.trusted == trusted]
        for name in {name for _, predictions in some for name in predictions}:
            values = [
                (x, key) for key, found in some if name in found and (x := found[name].value) is not None
            ]
            yield f"high {trusted:d} {name}", values
            yield f"low {trusted:d} {name}", [(-x, key) for x, key in values]
    yield "t2", [(one.t2.value / one.t2.limit, key) for key, one in results if one.t2.value and one.t2.limit]
    yield "q", [(one.q.value / one.q.limit, key) for key, one in results if one.q.value and one.q.limit]
    yield (
        "d2",
        [(d2.value / d2.limit, key) for key, one in results if (d2 := one.d2) and d2.value and d2.limit],
    )
    for kind in {kind for _, one in results for kind in one.alarms}:
        keys = [key for key, one in results if kind in one.alarms]
        yield f"first {kind}", [(-min(keys), min(keys))]
        yield f"last {kind}", [(max(keys), max(keys))]


def chosen(columns: Sequence[Outline]) -> set[int]:
    """Where alarms come and go too often to be told apart, a column keeps each kind's first and last sample."""
    few = sum(len(column.edges) for column in columns) <= _MOST_EDGES
    keys = set[int]()
    for column in columns:
        keys.update((column.first, column.last), (key for _, key in column.peaks.values()))
        if few or len(column.edges) <= _EDGES_IN_A_COLUMN:
            keys.update(column.edges)
    return keys
