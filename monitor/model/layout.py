"""Finds a model's variables in a sample: by position, by name, or along an axis of wavelengths."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key, wavelengths
from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Array, Index

_LEAST_SPECTRUM = 10
"""Fewer numbered variables than this are more likely tags than a spectrum, and are never interpolated."""
_WIDEST_HOLE = 2.5
"""In steps of the model's axis. A wavelength in a wider hole of the sample's axis is missing."""
_MOST_UNCOVERED = 0.05
"""The share of the model's range that a transfer's instrument may lack at either end."""


class Mismatch(InputError):
    """The sample does not have what the model needs."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Plan:
    """How to get the model's variables from rows of one form."""

    index: Index
    weights: Array | None = None
    """If set, each variable is a weighted sum of the four values at its row of `index`. NaN if it is absent."""
    aligned: bool = False
    absent: tuple[str, ...] = ()

    def __call__(self, values: Array) -> Array:
        return self.combined(values.take(self.index, -1))

    def combined(self, picked: Array) -> Array:
        """From the values at `index`."""
        return picked if self.weights is None else np.asarray((picked * self.weights).sum(axis=-1))


class Layout:
    """`sent_as` are the columns of the instrument that a model was moved to, where they are not the model's."""

    def __init__(self, chain: Chain, left_out: dict[str, int], sent_as: Sequence[str] | None = None) -> None:
        self.names = [chain.names[i] for i in chain.take]
        """The variables that the model uses, in its own order."""
        self.keys = [name_key(name) for name in self.names]
        self.used = frozenset(self.keys)
        self.variables, self.width = chain.names, len(chain.names)
        self.axis = chain.wavelengths if len(chain.wavelengths) >= _LEAST_SPECTRUM else np.empty(0)
        self._falling = len(self.axis) > 0 and chain.take[0] > chain.take[len(self.axis) - 1]
        places = np.delete(np.arange(self.width + len(left_out)), list(left_out.values()))
        self._by_length = {self.width + len(left_out): Plan(places[chain.take]), self.width: Plan(chain.take)}
        self._named = lru_cache(maxsize=64)(self._plan_for_names)
        self._along = lru_cache(maxsize=64)(self._plan_for_axis)
        self._uncropped = frozenset(chain.all_wavelengths.tolist())
        self._standardised = frozenset(wavelengths(sent_as or []).values())
        if sent_as:
            self.variables, self.width = list(sent_as), len(sent_as)
            self._by_length = {self.width: self._named(tuple(sent_as))}

    def plan(self, length: int, names: tuple[str, ...] | None = None, axis: Array | None = None) -> Plan:
        if names is not None:
            return self._named(names)
        if axis is not None:
            return self._along(axis.tobytes())
        if length not in self._by_length:
            raise Mismatch(
                "wrong_length", f"the sample has {length} values, and the model takes {self.width}"
            )
        return self._by_length[length]

    def _plan_for_axis(self, axis: bytes) -> Plan:
        numbers = np.frombuffer(axis).tolist()
        if not isinstance(self.keys[0], float) and not len(self.axis):
            raise Mismatch(
                "bad_axis", "the sample has an axis, but the model's variables are not wavelengths"
            )
        return self._plan(numbers, dict(enumerate(numbers)))

    def _plan_for_names(self, names: tuple[str, ...]) -> Plan:
        waves = wavelengths(names) if len(self.axis) else {}
        return self._plan([name_key(name) for name in names], waves)

    def _plan(self, keys: Sequence[str | float], waves: dict[int, float]) -> Plan:
        # A wavelength is the model's own under any spelling, such as 1100 for nm_1100.
        own = dict(zip(self.axis.tolist(), self.keys, strict=False))
        keys = [own.get(waves.get(i, np.nan), key) for i, key in enumerate(keys)]
        places, counts = {key: i for i, key in enumerate(keys)}, Counter(keys)
        if twice := [name for name, key in zip(self.names, self.keys, strict=True) if counts[key] > 1]:
            raise Mismatch("bad_value", f"the sample gives {listed(twice)} more than once")
        found = np.array([places.get(key, -1) for key in self.keys], dtype=np.intp)
        points = len(self.axis)
        if (found >= 0).all():
            steps = np.diff(found[:points])
            return Plan(found, aligned=points > 0 and bool((steps > 0 if self._falling else steps < 0).all()))
        if (found < 0).all() and not waves:
            raise Mismatch(
                "unknown_variables", f"none of the model's variables is there; it needs {listed(self.names)}"
            )
        index, weights = np.tile(np.maximum(found, 0)[:, None], 4), np.zeros((len(found), 4))
        weights[:, 0] = np.where(found >= 0, 1, np.nan)
        # On the model's own axis, what is absent is missing: numbered tags must not be made up from neighbours.
        known = bool(waves) and set(waves.values()) == self._standardised
        if aligned := bool((found[:points] < 0).any()) and (known or not self._is_own_axis(waves)):
            index[:points], weights[:points] = self._interpolation(waves, known)
        absent = tuple(self.names[i] for i in np.flatnonzero(np.isnan(weights[:, 0])))
        return Plan(index, weights, aligned, absent)

    def _is_own_axis(self, waves: dict[int, float]) -> bool:
        """But for a few points within it."""
        within = {wave for wave in waves.values() if self.axis[0] <= wave <= self.axis[-1]}
        if not {self.axis[0], self.axis[-1]} <= within <= self._uncropped:
            return False
        return len(within.intersection(self.axis.tolist())) >= 0.8 * len(self.axis)

    def _interpolation(self, waves: dict[int, float], known: bool) -> tuple[Index, Array]:
        """Cubics through the four nearest points: a line would flatten peaks, and bias a derivative.

        The `known` axis of a transfer may be coarser or a little shorter, as its standards measured the harm.
        """
        source, first = np.unique(list(waves.values()), return_index=True)
        if len(source) < len(waves):
            raise Mismatch("bad_axis", "the sample's axis has a wavelength twice")
        axis, step = self.axis, np.gradient(self.axis)
        slack = 0.01 * step  # For the rounding of headers.
        if known:
            slack, step = np.full(2, _MOST_UNCOVERED * np.ptp(axis)), np.full(len(axis), np.inf)
        if len(source) < 4 or source[0] > axis[0] + slack[0] or source[-1] < axis[-1] - slack[-1]:
            has = f"runs from {source[0]:g} to {source[-1]:g}" if len(source) else "has no wavelengths"
            raise Mismatch(
                "axis_range",
                f"the spectrum {has} in {len(source)} points, "
                f"and does not cover the model's range of {axis[0]:g} to {axis[-1]:g}",
            )
        axis = axis.clip(source[0], source[-1])
        right = np.searchsorted(source, axis).clip(1, len(source) - 1)
        near = (right - 2).clip(0, len(source) - 4)[:, None] + np.arange(4)
        nodes, weights = source[near], np.ones(near.shape)
        for i, j in np.argwhere(~np.eye(4, dtype=bool)):
            weights[:, i] *= (axis - nodes[:, j]) / (nodes[:, i] - nodes[:, j])
        hits = nodes == axis[:, None]
        exact = hits.any(axis=1)
        near[exact] = near[hits][:, None]  # So that a missing neighbour does not spread.
        weights[~exact & (source[right] - source[right - 1] > _WIDEST_HOLE * step)] = np.nan
        return np.array(list(waves), dtype=np.intp)[first][near], weights
