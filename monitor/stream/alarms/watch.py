"""One model's alarms on one stream, and the sentences that announce them."""

from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.types import Json
from monitor.stream.alarms.latch import Latch
from monitor.stream.settings import AlarmRule, StreamSettings

KINDS = ("y_related", "y_orthogonal", "residual", "frozen", "low", "high")
_AT_ONCE = AlarmRule(raise_on=(1, 1), clear_on=(1, 1))

_CLEARED = {
    "y_related": "The product is back in its normal range",
    "y_orthogonal": "The process is back in its normal pattern",
    "residual": "The samples fit the model again",
    "frozen": "The readings change again",
}


class Alarms:
    """`update` takes one flag for each of `watched`: the first four kinds, then the limits on predictions."""

    def __init__(self, responses: list[str], settings: StreamSettings, state: Json) -> None:
        bounds = {name_key(name): pair for name, pair in settings.limits.items()}
        self.bounds: list[tuple[str, str, float]] = [
            (kind, name, limit)
            for name in responses
            for kind in ("low", "high")
            if (limit := getattr(bounds.get(name_key(name)), kind, None)) is not None
        ]
        self.watched = [(kind, "", 0.0) for kind in KINDS[:4]] + self.bounds
        self._latches = [
            # Being frozen already takes a run of samples.
            Latch(_AT_ONCE if kind == "frozen" else settings.alarms, state.get(f"{kind} {name}"))
            for kind, name, _ in self.watched
        ]
        self._look()

    def _look(self) -> None:
        raised = {
            kind for (kind, _, _), latch in zip(self.watched, self._latches, strict=True) if latch.active
        }
        self.active = [kind for kind in KINDS if kind in raised]
        self._quiet = not any(latch.active or latch.against for latch in self._latches)

    def update(self, flags: list[bool], result: Json, frozen_since: str | None) -> list[Json]:
        """The events that this sample causes, without their stream, model and time."""
        if self._quiet and True not in flags:
            return []
        events = [
            _event(*watched, latch, result)
            for watched, latch, flag in zip(self.watched, self._latches, flags, strict=True)
            if latch.update(flag, frozen_since if watched[0] == "frozen" else result["time"])
        ]
        self._look()
        return events

    def raised(self) -> list[tuple[str, str, str | None]]:
        """Each active alarm: its kind, the response of a limit, and since when."""
        pairs = zip(self.watched, self._latches, strict=True)
        return [(kind, name, latch.since) for (kind, name, _), latch in pairs if latch.active]

    def state(self) -> Json:
        return {
            f"{kind} {name}": latch.state()
            for (kind, name, _), latch in zip(self.watched, self._latches, strict=True)
            if latch.active or latch.against
        }


def withdrawn(key: str, since: str | None) -> Json:
    """The end of the alarm with this key in a saved state, which nothing watches any more."""
    kind, _, response = key.partition(" ")
    message = "The alarm ends, as its model or limit no longer serves."
    return _message(False, kind, response, since, [], message)


def best_value(prediction: Json) -> float:
    """The reconstructed value where a sensor has failed."""
    return float(prediction["reconstructed" if "reconstructed" in prediction else "value"])


def _event(kind: str, response: str, limit: float, latch: Latch, result: Json) -> Json:
    since = f" since {latch.since}" if latch.since else ""
    variables: list[str] = []
    if latch.active:
        variables = _leading(kind, result)
        message = _raised(kind, response, limit, since, variables, result)
    else:
        message = _CLEARED.get(kind) or f"{response} is back within its {kind} limit of {limit:g}"
        message += f", after an alarm{since}." if since else "."
    return _message(latch.active, kind, response, latch.since, variables, message)


def _message(
    raised: bool, kind: str, response: str, since: str | None, variables: list[str], message: str
) -> Json:
    event = {
        "event": "alarm_raised" if raised else "alarm_cleared",
        "kind": kind,
        "severity": "warning" if kind == "y_orthogonal" else "alarm",
        "since": since,
        "variables": variables,
        "message": message,
    }
    return event | {"response": response} if response else event


def _leading(kind: str, result: Json) -> list[str]:
    if kind == "frozen":
        return list(result["frozen"])
    if kind == "residual" and "failed_sensor" in result:
        return [result["failed_sensor"]]
    if kind in ("low", "high") or (kind != "residual" and "failed_sensor" in result):
        return []
    found = result.get("contributions", [])
    return [
        item["variable"]
        for item in (found if kind == "residual" else result["t2"].get("contributions", found))
    ][:3]


def _raised(kind: str, response: str, limit: float, since: str, variables: list[str], result: Json) -> str:
    predictions = result["predictions"]
    values = listed(f"{name} is {best_value(one):.4g}" for name, one in predictions.items())
    led = f", led by {listed(variables)}" if variables else ""
    if kind == "y_related":
        return f"The product has been outside its normal range{since}{led}: {values}."
    if kind == "y_orthogonal":
        harmless = f" The change does not move {listed(predictions)}." if result["trusted"] else ""
        return f"The process has been in an unusual pattern{since}{led}.{harmless}"
    if kind == "frozen":
        return f"There has been no change in {listed(variables)}{since}. Do not rely on the prediction."
    if kind == "residual" and "failed_sensor" in result:
        return f"{variables[0]} has disagreed with the other sensors{since}: check it. Without it, {values}."
    if kind == "residual":
        return f"The samples have not fitted the model{since}{led}. Do not rely on the prediction."
    value, side = best_value(predictions[response]), "below" if kind == "low" else "above"
    doubt = "" if result["trusted"] or "failed_sensor" in result else ", by a prediction that is not trusted"
    return f"{response} has been {side} its {kind} limit of {limit:g}{since}: it is {value:.4g}{doubt}."
