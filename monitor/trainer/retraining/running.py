"""What the store knows of one model's streams, as arrays in the model's variables."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Array, Mask
from monitor.messages.records import Sample
from monitor.messages.results import Result
from monitor.model import Model
from monitor.model.layout import Layout, Mismatch

LOOK_BACK = 10
"""A failed sensor is not named on every sample, so this many before one are looked at as well."""


class Stored(Protocol):
    @property
    def key(self) -> int: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def results(self) -> list[Result]: ...
    @property
    def lab(self) -> dict[str, float]: ...


class Store(Protocol):
    """As the service's `StoreReader`."""

    def samples(
        self, stream: str, *, until: float = ..., with_lab: bool = ..., newest: int | None = ...
    ) -> Iterator[Stored]: ...

    def ending_with(self, stream: str, last: Any, count: int) -> Sequence[Stored]: ...


Streams = Sequence[tuple[str, Store]]


class Reading:
    """Rows have all the model's variables, as its recipe may choose to crop them otherwise next time."""

    def __init__(self, model: Model) -> None:
        self._model, chain = model, Chain(model.variables, [])
        self._layouts = [(chain.take, Layout(chain, {})), (model.scorer.chain.take, model.layout)]

    def result(self, stored: Stored) -> Result | None:
        return next((result for result in stored.results if result.model == self._model.name), None)

    def corrected(self, stored: Stored) -> Array | None:
        """The published predictions, if they went through lab correction."""
        published = result.predictions if (result := self.result(stored)) else {}
        found = [published.get(name) for name in self._model.responses]
        values = [one.value for one in found if one and isinstance(one.raw, float)]
        return np.array(values) if len(values) == len(found) else None

    def row(self, stored: Stored) -> Array:
        """NaN where the model did not score the sample."""
        row, sample = np.full(len(self._model.variables), np.nan), stored.sample
        for columns, layout in self._layouts if self.result(stored) else ():
            with suppress(Mismatch):
                row[columns] = layout.plan(len(sample.values), sample.names, sample.axis)(sample.values)
        return row

    def faulty(self, stretch: Sequence[Stored]) -> Mask:
        """Which of these consecutive samples had a failed or frozen sensor, or closely followed two that had."""
        named = np.array([bool(one and one.has_bad_sensor) for one in map(self.result, stretch)])
        return np.asarray(named | (np.convolve(named, np.ones(LOOK_BACK + 1))[: len(named)] >= 2))

    def breaks(self, stretch: Sequence[Stored]) -> Mask:
        """Which of these samples the stream did not take to follow the one before: after a silence, say."""
        warm = np.array([bool(one and one.warming_up) for one in map(self.result, stretch)])
        batches = [one.sample.batch for one in stretch]
        changed = [new not in (None, old) for old, new in pairwise(batches)]
        return np.append(True, (warm[1:] & ~warm[:-1]) | np.array(changed, bool))

    def in_order(self, stretch: Sequence[Stored]) -> list[Stored]:
        """A late sample is no other's predecessor."""
        return [one for one in stretch if not any(result.late for result in one.results)]
