"""One model's alarms on one stream: what flags each kind, and which variables are its cause."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from operator import itemgetter
from typing import NamedTuple

from monitor.core.names import name_key
from monitor.messages.events import ALARM_KINDS, AlarmKind
from monitor.messages.result_columns import ResultColumns
from monitor.model import Model
from monitor.stream.alarms.latch import Latch
from monitor.stream.alarms.sensors import Stuck
from monitor.stream.alarms.wording import Watched, cleared, raised, withdrawn
from monitor.stream.settings import AlarmRule, StreamSettings

_ALWAYS: tuple[AlarmKind, ...] = ("residual", "frozen", "missing")
_LIMITS: tuple[AlarmKind, ...] = ("low", "high")
_AT_ONCE = AlarmRule(raise_on=(1, 1), clear_on=(1, 1))


class Evidence(NamedTuple):
    """What the alarms go by. Both go by the row's number in `results`."""

    results: ResultColumns
    flags: Mapping[AlarmKind, list[bool]]
    """For the kinds that single samples flag."""
    stuck: Mapping[AlarmKind, dict[int, Stuck]]
    """For the kinds that already take a run of samples, and so are raised and cleared at once."""


def t2_kinds(model: Model) -> tuple[AlarmKind, ...]:
    """What a T² flag raises. Only with a response can it be told whether the product moves."""
    if model.batches:
        return ("trajectory",)
    return ("y_related", "y_orthogonal") if model.responses else ("unusual",)


class Alarms:
    def __init__(self, model: Model, settings: StreamSettings, saved: Mapping[str, Latch]) -> None:
        self._rule = settings.alarms
        bounds = {name_key(name): pair for name, pair in settings.limits.items()}
        self.limits = [
            Watched(kind, name, limit)
            for name in model.responses
            for kind in _LIMITS
            if (limit := getattr(bounds.get(name_key(name)), kind, None)) is not None
        ]
        watched = [*map(Watched, t2_kinds(model) + _ALWAYS), *self.limits]
        watched += [Watched("overdue")] if model.batches else []
        self.latches = {one: saved.get(one.key) or Latch() for one in watched}
        self.kinds = _kinds({*watched, *map(Watched, _LIMITS if model.responses else ())})
        """Those that this model can raise, with limits on its predictions."""
        self._raised = {one for one, latch in self.latches.items() if latch.active}
        self.active = _kinds(self._raised)

    def update(self, evidence: Evidence, rows: list[int], span: range) -> None:
        """Counts these rows, and gives each row of the span around them the alarms that are active after it."""
        alarms, changes = evidence.results.alarms, []
        for one, latch in self.latches.items():
            flags = _flags(one, evidence, rows)
            if latch.active or not latch.is_steady(flags):
                changes += [(row, one) for row in self._changes(one, evidence, rows, flags)]
        start = span.start
        for row, one in sorted(changes, key=itemgetter(0)):
            alarms[start:row] = [self.active] * (row - start)
            self._raised ^= {one}
            start, self.active = row, _kinds(self._raised)
        alarms[start : span.stop] = [self.active] * (span.stop - start)

    def stand_down(self, results: ResultColumns, row: int, cause: str) -> None:
        """At a stop or a new batch, what is active ends, and what was building up is forgotten."""
        for one, latch in self.latches.items():
            if latch.active:
                results.announce(row, withdrawn(one.key, latch, cause))
            latch.active, latch.count, latch.against = False, 0, []
            latch.variables, latch.failed_sensor = [], None
        self._raised, self.active = set(), ()

    def _changes(self, one: Watched, evidence: Evidence, rows: list[int], flags: list[bool]) -> Iterator[int]:
        latch, results, start = self.latches[one], evidence.results, 0
        if not latch.is_steady(flags):
            times: Sequence[str | None]
            if (stuck := evidence.stuck.get(one.kind)) is None:
                rule, times = self._rule, [results.heads.times[row] for row in rows]
            else:
                rule, times = _AT_ONCE, [stuck[row].since if row in stuck else None for row in rows]
            for start in latch.changes(rule, flags, times):
                row = rows[start]
                latch.variables, latch.failed_sensor = [], None
                if latch.active:
                    _note_cause(one.kind, latch, evidence, [row])
                results.announce(
                    row,
                    raised(one, latch, results, row)
                    if latch.active
                    else cleared(one, latch, results.model.legend),
                )
                yield row
        if latch.active and (flagged := list(compress(rows[start:], flags[start:]))):
            _note_cause(one.kind, latch, evidence, flagged)


def _kinds(active: set[Watched]) -> tuple[AlarmKind, ...]:
    kinds = {one.kind for one in active}
    return tuple(kind for kind in ALARM_KINDS if kind in kinds)


def _flags(one: Watched, evidence: Evidence, rows: list[int]) -> list[bool]:
    if one.kind in evidence.flags:
        return [*map(evidence.flags[one.kind].__getitem__, rows)]
    if one.kind in evidence.stuck:
        return [*map(evidence.stuck[one.kind].__contains__, rows)]
    values = evidence.results.best_values(rows)[:, evidence.results.model.responses.index(one.response)]
    return [*(values < one.limit if one.kind == "low" else values > one.limit).tolist()]


def _note_cause(kind: AlarmKind, latch: Latch, evidence: Evidence, flagged: list[int]) -> None:
    """That of the newest of these rows."""
    results, newest = evidence.results, flagged[-1]
    if kind in evidence.stuck:
        latch.variables = evidence.stuck[kind][newest].names
    elif kind == "residual":
        # Not every sample can prove that a sensor has failed. It stays the cause for as long as it leads.
        for row in flagged:
            if row in results.failed_sensor:
                latch.failed_sensor = results.failed_sensor[row]
            elif latch.failed_sensor and latch.failed_sensor not in results.leading(row):
                latch.failed_sensor = None
        latch.variables = [latch.failed_sensor] if latch.failed_sensor else results.leading(newest)
    elif kind not in (*_LIMITS, "overdue"):
        # A failed sensor drags T² along, and is blamed only once.
        latch.variables = [] if newest in results.failed_sensor else results.leading(newest, ("t2",))
