"""Reading the nodes of one source into samples."""

import hashlib
import math
import time
from collections.abc import Iterator, Mapping

import numpy as np
from asyncua import ua

from monitor.bridge.opcua.connection import Session, good_value, is_good
from monitor.bridge.samples import AXIS, BATCH, Value, sample_of, spectra_in, widened
from monitor.core.types import Array
from monitor.messages.records import Sample

NUMBERS = range(ua.VariantType.Boolean.value, ua.VariantType.Double.value + 1)
"""The built-in types from Boolean to Double."""


def value_of(found: ua.DataValue) -> Value:
    """NaN unless it is good, and a number, text or a list of numbers."""
    value = good_value(found)
    if isinstance(value, str):
        return value
    if value is None or not found.Value or found.Value.VariantType.value not in NUMBERS:
        return math.nan
    single = found.Value.VariantType is ua.VariantType.Float
    if not isinstance(value, list):
        return float(widened(found.Value.Value) if single else found.Value.Value)
    array = (widened(value) if single else np.array(value, float)).squeeze()
    return array if array.ndim == 1 and len(array) else float(array) if not array.ndim else math.nan


class Poller:
    """A scan is dated when it is read, so one that was sent again would pass for new."""

    def __init__(self, nodes: Mapping[str, str]) -> None:
        self._texts = nodes
        self._nodes: list[ua.NodeId] = []
        self._found: dict[str, ua.DataValue] = {}
        self._lengths: dict[str, int] = {}
        self._blank = False
        self.scan: bytes | None = None
        """A digest of the last spectrum."""

    def prepare(self, session: Session) -> None:
        self._nodes = [session.node(text) for text in self._texts.values()]

    def faults(self) -> Iterator[str]:
        """What was wrong, in the last poll, with each node that gave no number."""
        for name, found in self._found.items():
            text = self._texts[name]
            value, kind = value_of(found), found.Value.VariantType if found.Value else ua.VariantType.Null
            if found.StatusCode and not is_good(found):
                absent = found.StatusCode.name in ("BadNodeIdUnknown", "BadNodeIdInvalid")
                yield f"{name} ({text}) " + (
                    "is absent" if absent else f"has no value: {found.StatusCode.name}"
                )
            elif kind.value not in NUMBERS and not (name == BATCH and isinstance(value, str)):
                yield f"{name} ({text}) is not a number: it is {kind.name}"
            elif isinstance(good_value(found), list) and isinstance(value, float) and math.isnan(value):
                yield f"{name} ({text}) is not a number: it is an empty array, or a matrix"

    async def poll(self, session: Session) -> Sample | None:
        """Dated by the bridge's clock. None if the instrument still shows the spectrum that was sent."""
        now = round(time.time(), 3)
        self._found = found = dict(zip(self._texts, await session.read(self._nodes), strict=True))
        tags = {name: self._value(name, one) for name, one in found.items()}
        sample = sample_of(tags, now)
        spectra = spectra_in(tags)
        return sample if not spectra or self._is_new(np.asarray(tags[spectra[0]])) else None

    def _is_new(self, spectrum: Array) -> bool:
        was_blank, self._blank = self._blank, bool(np.isnan(spectrum).all())
        if self._blank:
            return not was_blank
        before, self.scan = self.scan, hashlib.blake2b(spectrum.tobytes(), digest_size=16).digest()
        return before != self.scan

    def _value(self, name: str, found: ua.DataValue) -> Value:
        value = value_of(found)
        if isinstance(value, np.ndarray):
            self._lengths[name] = len(value)
        elif name in self._lengths and name != AXIS:
            return np.full(self._lengths[name], np.nan)
        return math.nan if isinstance(value, str) and name != BATCH else value
