"""What the store knows of one model's streams, as arrays in the model's variables."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Array, Mask
from monitor.messages.results import Result
from monitor.model import Model
from monitor.model.layout import Layout, Mismatch
from monitor.store.reader import StoredSample, StoreReader
from monitor.trainer.transfer.former import whole_as_present

LOOK_BACK = 10
"""A failed sensor is not named on every sample, so this many before one are looked at as well."""

Streams = Sequence[tuple[str, StoreReader]]


@contextmanager
def opened(streams: Sequence[tuple[str, Path]]) -> Iterator[Streams]:
    """From each stream's name and the file of its store."""
    with ExitStack() as stack:
        readers = {path: stack.enter_context(StoreReader(path)) for path in {path for _, path in streams}}
        yield [(name, readers[path]) for name, path in streams]


class Reading:
    """Rows have all the model's variables, as its recipe may choose to crop them otherwise next time."""

    def __init__(self, model: Model) -> None:
        self._model, self._uncropped = model, Chain(model.variables, [])
        try:
            self._layout = Layout(self._uncropped, {}, model.sent_as)
        except Mismatch:  # The instrument that it was moved to covers no more than its crop.
            self._layout = Layout(self._uncropped, {})

    def result(self, stored: StoredSample) -> Result | None:
        """None also while the plant stood still, which makes the sample a break."""
        return next((one for one in stored.results if one.model == self._model.name and not one.idle), None)

    def corrected(self, stored: StoredSample) -> Array | None:
        """The published predictions, if they went through lab correction."""
        published = result.predictions if (result := self.result(stored)) else {}
        found = [published.get(name) for name in self._model.responses]
        values = [one.value for one in found if one and isinstance(one.raw, float)]
        return np.array(values) if len(values) == len(found) else None

    def row(self, stored: StoredSample) -> Array:
        """NaN where the model did not score the sample, and for a code such as 65535."""
        model, sample = self._model, stored.sample
        row, form = np.full(len(model.variables), np.nan), (len(sample.values), sample.names, sample.axis)
        if self.result(stored):
            with suppress(Mismatch):
                row[self._uncropped.take] = self._layout.plan(*form)(sample.values)
            with suppress(Mismatch):
                row[model.scorer.chain.take] = model.readings(sample.values[None], model.layout.plan(*form))[
                    0
                ][0]
        return whole_as_present(model, row[None]).ravel()

    def faulty(self, stretch: Sequence[StoredSample]) -> Mask:
        """Which of these consecutive samples had a failed or frozen sensor, or closely followed two that had."""
        named = np.array([bool(one and one.has_bad_sensor) for one in map(self.result, stretch)])
        return np.asarray(named | (np.convolve(named, np.ones(LOOK_BACK + 1))[: len(named)] >= 2))

    def breaks(self, stretch: Sequence[StoredSample]) -> Mask:
        """Which of these samples the stream did not take to follow the one before: after a silence, say."""
        warm = np.array([bool(one and one.warming_up) for one in map(self.result, stretch)])
        batches = [one.sample.batch for one in stretch]
        changed = [new not in (None, old) for old, new in pairwise(batches)]
        return np.append(True, (warm[1:] & ~warm[:-1]) | np.array(changed, bool))

    def in_order(self, stretch: Sequence[StoredSample]) -> list[StoredSample]:
        """A late sample is no other's predecessor."""
        return [one for one in stretch if not any(result.late for result in one.results)]
