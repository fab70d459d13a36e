"""What the control system should be told now, from the results that the service has published."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import msgspec

from monitor.core.names import name_key
from monitor.messages.results import Result

TRUSTED, ALARM, HEARTBEAT = STATES = "trusted", "alarm", "heartbeat"
_LAG, _PAUSE = 1.0, 0.5
_decode = msgspec.json.Decoder(Result | list[Result]).decode
_ByModel = dict[str, tuple[float, Result]]
"""With the time of its sample."""


@dataclass
class Advice:
    values: dict[str, float] = field(default_factory=dict)
    """Those that may be written, by their keys under `write`."""
    trusted: bool = False
    """Every one of them may."""
    alarm: bool | None = None
    """None if there is no current result."""
    fault: str = ""


class Newest:
    """Each serving model's newest result. `delay` is the lag that the stream's assembly brings.

    Steady results all lag their samples by about as much. In a backlog the lag jumps up and then shrinks, so after
    each change in it they wait for a moment, in which newer ones take their place.
    """

    def __init__(self, keys: Collection[str], max_age: float, delay: float) -> None:
        self._keys, self._max_age, self._delay = [key for key in keys if key not in STATES], max_age, delay
        self._results: _ByModel = {}
        self._waiting: _ByModel = {}
        self._lag, self._lag_changed = 0.0, -math.inf
        self.count = 0
        """How often the results have been renewed."""

    def take(self, payload: bytes, now: float, read_until: float) -> None:
        """`read_until` is the time of the stream's last sample. A result far behind it is part of a backlog."""
        try:
            decoded = _decode(payload)
            results = decoded if isinstance(decoded, list) else [decoded]
            timed = [(datetime.fromisoformat(one.time or "").timestamp(), one) for one in results]
        except (msgspec.DecodeError, ValueError):
            return
        for time, result in timed:
            if result.late or result.shadow or time < read_until - self._delay - _LAG:
                continue
            # A second delivery is answered with the first one's result, which is not marked as late.
            held = self._fresh(self._results | self._waiting, now).get(result.model, (-math.inf,))[0]
            if self._is_fresh(time, now) and time >= held:
                self._waiting[result.model] = time, result
                if abs(now - time - self._lag) > _LAG:
                    self._lag, self._lag_changed = now - time, now

    def _is_fresh(self, time: float, now: float) -> bool:
        return abs(now - time) <= self._max_age + self._delay

    def _fresh(self, results: _ByModel, now: float) -> _ByModel:
        return {model: held for model, held in results.items() if self._is_fresh(held[0], now)}

    def advice(self, now: float) -> Advice:
        if self._waiting and abs(now - self._lag_changed) >= _PAUSE:
            self._results, self._waiting = self._results | self._waiting, {}
            self.count += 1
        results = [result for _, result in self._fresh(self._results, now).values()]
        if not results:
            return Advice()
        advice = Advice(alarm=any(result.alarms for result in results))
        for key in self._keys:
            found = list(_predictions(key, results))
            if len(found) > 1:
                advice.fault = (
                    f'several models predict {key}; write "{found[0][0].model}/{key}" to choose one'
                )
            elif not found:
                advice.fault = f"no serving model gives a result for {key}"
            elif _usable(found[0][0]) and found[0][1] is not None:
                advice.values[key] = found[0][1]
        advice.trusted = len(advice.values) == len(self._keys) if self._keys else all(map(_usable, results))
        return advice


def _usable(result: Result) -> bool:
    return result.trusted and not result.idle


def _predictions(key: str, results: list[Result]) -> Iterator[tuple[Result, float | None]]:
    for result in results:
        for response, prediction in result.predictions.items():
            if name_key(key) in (name_key(response), name_key(f"{result.model}/{response}")):
                yield result, prediction.value
