"""A stream's history as a table that the trainer reads."""

import heapq
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import repeat
from typing import TextIO

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key, spectral_columns
from monitor.core.preprocessing.chain import Chain
from monitor.core.times import format_time
from monitor.core.types import Array
from monitor.model.layout import Layout, Mismatch
from monitor.readers import write_csv
from monitor.store.reader import StoredSample

Samples = Callable[[], Iterable[StoredSample]]
"""Gives them in order of time, anew on each call."""
Names = tuple[str, ...]

_SECONDS_BETWEEN_TWINS = 60


def merged(stores: Sequence[Samples]) -> Samples:
    """One stream from several stores. What two of them answered while it moved is given once."""
    if len(stores) == 1:
        return stores[0]

    def everything() -> Iterator[tuple[int, StoredSample]]:
        numbered = (zip(repeat(number), samples()) for number, samples in enumerate(stores))
        return heapq.merge(*numbered, key=lambda one: one[1].sample.time or 0)

    labs: dict[tuple[int, int], dict[str, float]] = {}  # Has every sample to give, by store and key.
    single: dict[object, deque[tuple[int, int, float]]] = {}
    for number, stored in everything():
        sample, time = stored.sample, stored.sample.time or 0
        own_time = None if abs(time - (sample.received or 0)) < 2e-6 else time
        alike = single.setdefault((sample.id, own_time, hash(sample.values.tobytes())), deque())
        # With neither id nor time, equal readings are one sample only if they came together.
        while alike and sample.id is None and alike[0][2] < time - _SECONDS_BETWEEN_TWINS:
            alike.popleft()
        if alike and alike[0][0] != number:
            labs[alike.popleft()[:2]] |= stored.lab
        else:
            alike.append((number, stored.key, time))
            labs[number, stored.key] = stored.lab
    return lambda: (
        replace(stored, lab=labs[number, stored.key])
        for number, stored in everything()
        if (number, stored.key) in labs
    )


class Export:
    """Id, time, batch, lab values and variables. No predictions, since a recipe would take them for variables.

    `used` are the keys of the variables that the stream's models read, if those are known.
    """

    def __init__(self, samples: Samples, used: Collection[str | float] | None = None) -> None:
        self._samples, self.warnings = samples, list[str]()
        self._layouts: Counter[Names] = Counter()
        responses: dict[str | float, str] = {}
        predicted: set[Names] = set()
        batches = False
        for stored in samples():
            responses |= {name_key(name): name for name in stored.lab}
            predicted.update(tuple(result.predictions) for result in stored.results)
            self._layouts[stored.names] += 1
            batches |= stored.sample.batch is not None
        self._labels = ["id", "time", "batch"] if batches else ["id", "time"]
        if used is None:  # What every model predicts, none of them reads.
            used = {key for key in responses if any(key not in map(name_key, one) for one in predicted)}
        self._spectrum = self._common_axis()
        aligned = self._spectrum.names if self._spectrum else []
        variables: dict[str | float, str] = {}
        for names in self._layouts:
            waves = set(spectral_columns(names)) if aligned else set()
            for i, name in enumerate(names):
                key = name_key(name)
                if i not in waves and key not in self._labels and (key not in responses or key in used):
                    variables.setdefault(key, name)
        for key in [key for key in responses if key in variables]:
            responses[key] += " (lab)"
            self.warnings.append(
                f"{variables[key]} is both sent and measured by the lab, so its lab values are in the column "
                f"{responses[key]!r}; in a recipe, name the variables in x"
            )
        self._responses, self._variables = list(responses), list(variables)
        self._header = [*self._labels, *responses.values(), *variables.values(), *aligned]

    def _common_axis(self) -> Layout | None:
        """If the spectra differ in their axes: the most frequent one, as far as all of them cover it."""
        axes: Counter[Names] = Counter()
        for names, count in self._layouts.items():
            if waves := tuple(names[i] for i in spectral_columns(names)):
                axes[waves] += count
        if len({frozenset(map(name_key, axis)) for axis in axes}) < 2:
            return None
        whole = Layout(Chain(axes.most_common(1)[0][0], []), {})
        if not len(whole.axis):  # Numbered tags.
            return None
        ranges = np.array([Chain(axis, []).wavelengths[[0, -1]] for axis in axes])
        slack = 0.01 * np.gradient(whole.axis)
        covered = (whole.axis + slack >= ranges[:, 0].max()) & (whole.axis - slack <= ranges[:, 1].min())
        kept = [name for name, inside in zip(whole.names, covered, strict=True) if inside]
        # The slack of a shorter axis may differ, so the outermost points may have to go too.
        for end in 0, 1:
            common = Layout(Chain(kept[end : len(kept) - end], []), {}) if len(kept) > 2 else None
            if common and len(common.axis) and all(_fits(common, axis) for axis in axes):
                self.warnings.append(
                    f"the spectra have {len(axes)} different axes, and are interpolated to the most frequent: "
                    f"{len(common.axis)} of its {len(whole.axis)} points, from {common.axis[0]:g} to "
                    f"{common.axis[-1]:g}"
                )
                return common
        raise InputError("the spectra have no range in common; choose a period with --since and --until")

    def write(self, file: TextIO) -> None:
        write_csv(file, self._header, self._rows())

    def _rows(self) -> Iterator[list[object]]:
        @lru_cache(64)
        def places(names: Names) -> tuple[list[int], Callable[[Array], Array] | None]:
            positions = {name_key(name): position for position, name in enumerate(names)}
            plan = (
                self._spectrum.plan(len(names), names) if self._spectrum and spectral_columns(names) else None
            )
            return [positions.get(key, -1) for key in self._variables], plan

        for stored in self._samples():
            if stored.names in self._layouts:  # Else it came after the columns were settled.
                sample, (positions, plan) = stored.sample, places(stored.names)
                values = [*sample.values.tolist(), None]
                lab = {name_key(name): value for name, value in stored.lab.items()}
                row: list[object] = [sample.id, format_time(sample.time or 0), sample.batch]
                row[len(self._labels) :] = [
                    *map(lab.get, self._responses),
                    *map(values.__getitem__, positions),
                ]
                yield row + (
                    plan(sample.values).tolist() if plan else [None] * (len(self._header) - len(row))
                )


def _fits(layout: Layout, names: Names) -> bool:
    try:
        layout.plan(len(names), names)
    except Mismatch:
        return False
    return True
