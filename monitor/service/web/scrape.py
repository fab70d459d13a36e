"""The streams' metrics as text.

Writing a series takes prometheus-client ten times as long as reading its value, and streams differ only in their
names and values. So it writes each kind of line once, with gaps for these. No value is kept between scrapes.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Generic

from prometheus_client.utils import floatToGoString

from monitor.http.families import as_text
from monitor.messages.topics import NO_STREAM
from monitor.service.pipeline.channels import Channel
from monitor.service.web.stream_metrics import (
    OF_MODEL,
    OF_NEWEST_RESULT,
    OF_STREAM,
    REJECTED,
    STRAY_REASONS,
    Measure,
    Served,
    T,
)

_number: Callable[[float], str] = floatToGoString
_COMMON = {value: _number(value) for value in (0.0, 1.0)}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\""})
"""Names are printable, so they hold no line break."""


class _Lines(Generic[T]):
    """Those of one family, which must stand together. `owners` are the labels that are left open."""

    def __init__(self, measure: Measure[T], lean: bool, *owners: str) -> None:
        self.measure, self._owners = measure, owners
        self._skips_0 = lean and measure.lean == "unless 0"
        self._forms: dict[Any, str] = {}
        self.text = bytearray(as_text(measure.family.metric([])))

    def add(self, values: Mapping[Any, float | None], owners: tuple[str, ...]) -> None:
        for key, value in values.items():
            if value or not (value is None or self._skips_0):
                form = self._forms.get(key) or self._form(key)
                self.text += f"{form % owners} {_COMMON.get(value) or _number(value)}\n".encode()

    def _form(self, key: str | tuple[str, ...]) -> str:
        own = zip(self.measure.labels, [key] if isinstance(key, str) else key, strict=True)
        labels = {name: text.replace("%", "%%") for name, text in own} | dict.fromkeys(self._owners, "%s")
        line = as_text(self.measure.family.metric([(labels, 0)])).split(b"\n")[-2]
        form = self._forms[key] = line.decode().rpartition(" ")[0]
        return form


class Scrape:
    def __init__(self, lean: bool) -> None:
        def chosen(measures: list[Measure[T]], *owners: str) -> list[_Lines[T]]:
            return [_Lines(one, lean, *owners) for one in measures if not lean or one.lean != "no"]

        self._models = chosen(OF_MODEL, "model", "stream")
        self._results = chosen(OF_NEWEST_RESULT, "model", "stream")
        self._streams = chosen(OF_STREAM, "stream")

    def add(self, channel: Channel) -> None:
        """All of a stream's series are read at one moment, so that they tell of the same sample."""
        stream = channel.name.translate(_ESCAPES)
        _read(self._streams, channel, stream)
        for name, monitor in channel.stream.monitors.items():
            model = name.translate(_ESCAPES)
            _read(self._models, Served(name, monitor, channel.counts), model, stream)
            if result := channel.current(name, time.time()):
                _read(self._results, result, model, stream)

    def add_strays(self, strays: Counter[str]) -> None:
        rejected = next(lines for lines in self._streams if lines.measure is REJECTED)
        rejected.add({reason: strays[reason] for reason in STRAY_REASONS}, (NO_STREAM,))

    def texts(self) -> Iterator[bytearray]:
        for families in self._models, self._results, self._streams:
            yield from (lines.text for lines in families)


def _read(families: Iterable[_Lines[T]], subject: T, *owners: str) -> None:
    for lines in families:
        if (values := lines.measure.read(subject)) is not None:
            lines.add(values if isinstance(values, dict) else {(): values}, owners)
