"""The events that announce an alarm and its end."""

from typing import NamedTuple, cast

from msgspec import UNSET

from monitor.core.errors import listed
from monitor.core.legend import Legend
from monitor.messages.events import WARNINGS, AlarmKind, Event
from monitor.messages.result_columns import ResultColumns
from monitor.stream.alarms.latch import Latch
from monitor.stream.batches.wording import batch_alarm

_CLEARED: dict[AlarmKind, str] = {
    "y_related": "The product is back in its normal range",
    "y_orthogonal": "The process is back in its normal pattern",
    "unusual": "The process is back in its normal range",
    "trajectory": "The batch is back on its path",
    "overdue": "The batch has gone on to another phase",
    "residual": "The samples fit the model again",
    "frozen": "The readings change again",
    "missing": "The missing values are back",
}


class Watched(NamedTuple):
    """One alarm. Only a limit on a prediction has a response."""

    kind: AlarmKind
    response: str = ""
    limit: float = 0.0

    @property
    def key(self) -> str:
        """In a saved state."""
        return f"{self.kind} {self.response}"


def raised(alarm: Watched, latch: Latch, results: ResultColumns, row: int) -> Event:
    (kind, response, limit), legend = alarm, results.model.legend
    variables = legend.listed(latch.variables)
    best = dict(zip(results.model.responses, results.best_values(row).tolist(), strict=True))
    values = listed(f"{name} is {legend.amount(name, value)}" for name, value in best.items())
    since = f" since {latch.since}" if latch.since else ""
    led = f", led by {variables}" if variables else ""
    flat = " The spectrum is a flat line: the instrument measures nothing." * (row in results.heads.flat)
    unreliable = " Do not rely on the prediction." * bool(best)
    if results.model.batches and kind in ("trajectory", "residual", "overdue"):
        text = batch_alarm(kind, since, results, row) + flat
    elif kind == "y_related":
        text = f"The product has been outside its normal range{since}{led}: {values}."
    elif kind == "y_orthogonal":
        harmless = f" The change does not move {listed(best)}." if results.trusted[row] else ""
        text = f"The process has been in an unusual pattern{since}{led}.{harmless}"
    elif kind == "unusual":
        text = f"The process has been outside its normal range{since}{led}."
    elif kind == "frozen":
        text = f"There has been no change in {variables}{since}.{flat}{unreliable}"
    elif kind == "missing":
        text = f"There has been no value for {variables}{since}. The model fills in from the other variables."
    elif (sensor := latch.failed_sensor) and results.rows is not None:
        excess = results.model.causes.excess(results.rows[row], sensor)
        text = f"{variables} reads {legend.amount(sensor, abs(excess), 2)} {'high' if excess > 0 else 'low'}."
        text += f" {sensor} has disagreed with the other sensors{since}: check it."
        text += f" Without it, {values}." * bool(best)
    elif kind == "residual":
        text = f"The samples have not fitted the model{since}{led}.{flat}{unreliable}"
    else:
        side, sound = (
            "below" if kind == "low" else "above",
            results.trusted[row] or row in results.failed_sensor,
        )
        text = f"{legend.named(response)} has been {side} its {kind} limit of {legend.amount(response, limit, 6)}"
        text += f"{since}: it is {legend.amount(response, best[response])}"
        text += "." if sound else ", by a prediction that is not trusted."
    return _event(alarm, latch, text)


def cleared(alarm: Watched, latch: Latch, legend: Legend) -> Event:
    kind, response, limit = alarm
    text = (
        _CLEARED.get(kind)
        or f"{legend.named(response)} is back within its {kind} limit of {legend.amount(response, limit, 6)}"
    )
    return _event(alarm, latch, f"{text}, after an alarm since {latch.since}." if latch.since else f"{text}.")


def carried_over(alarm: Watched, latch: Latch) -> Event:
    return _event(alarm, latch, "The alarm was already active when the service was upgraded.")


def withdrawn(key: str, latch: Latch, cause: str = "its model or limit no longer serves") -> Event:
    """The end of the alarm with this key in a saved state, which nothing watches any more."""
    kind, _, response = key.partition(" ")
    text = f"The alarm ends, as {cause}."
    return _event(Watched(cast(AlarmKind, kind), response), Latch(since=latch.since), text)


def _event(alarm: Watched, latch: Latch, message: str) -> Event:
    return Event(
        event="alarm_raised" if latch.active else "alarm_cleared",
        kind=alarm.kind,
        severity="warning" if alarm.kind in WARNINGS else "alarm",
        since=latch.since,
        variables=latch.variables,
        message=message,
        response=alarm.response or UNSET,
    )
