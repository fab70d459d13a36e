"""Whether one model is still right on one stream: its accuracy against the lab, its drift, its correction."""

from monitor.core.types import Json
from monitor.model import Model
from monitor.stream.lab.accuracy import Accuracy
from monitor.stream.lab.drift import LAB, SIGNAL, Drift
from monitor.stream.settings import StreamSettings


class Upkeep:
    def __init__(self, model: Model, settings: StreamSettings, state: Json) -> None:
        self._settings, q = settings, model.manifest.limits["q"]
        # Where Q is only rounding, its limit is far above its spread.
        self._q_mean, self._q_spread = q.mean, max(q.deviation, 0.1 * q.value)
        self.accuracy = {
            name: Accuracy(deviation, high - low, state.get("pairs", {}).get(name, []))
            for name, deviation, low, high in zip(
                model.responses, model.arrays["error"].tolist(), *model.ranges.tolist(), strict=True
            )
        }
        self._intervals = dict(zip(model.responses, (2 * model.arrays["interval"]).tolist(), strict=True))
        old = state.get("drift", {}) if settings.drift else {}
        self._lab = {name: Drift(LAB, old.get(f"lab {name}", {})) for name in model.responses}
        self._residual = Drift(SIGNAL, old.get("q", {}))
        self._orthogonal = [
            (name, centre, spread, Drift(SIGNAL, old.get(f"y_orthogonal {name}", {})))
            for name, centre, spread in model.normal_orthogonal
        ]

    def correct(self, predictions: Json) -> None:
        for name, prediction in predictions.items():
            prediction["raw"] = raw = prediction["value"]
            if raw is not None:
                correction = self.accuracy[name].correction
                shift = correction(raw)
                prediction.update(
                    value=raw + shift, low=prediction["low"] + shift, high=prediction["high"] + shift
                )
                if "reconstructed" in prediction:
                    prediction["reconstructed"] += correction(prediction["reconstructed"])

    def sample(self, result: Json) -> list[Json]:
        """A failed sensor has its own alarm, and is no drift."""
        if not self._settings.drift or "failed_sensor" in result:
            return []
        events, excess = [], result["q"]["value"] - self._q_mean
        if self._residual.update(excess / self._q_spread if excess > 0 else 0.0):
            events.append(_event("q", None, self._residual))
        for name, centre, spread, drift in self._orthogonal:
            if drift.update((result["predictions"][name]["y_orthogonal"] - centre) / spread):
                events.append(_event("y_orthogonal", name, drift))
        return events

    def lab(self, name: str, key: int, value: float, prediction: Json, amended: bool) -> list[Json]:
        accuracy, at_centre, was = self.accuracy[name], self._intervals[name], self._lab[name].active
        # Away from the centre, or with gaps, errors grow as the interval does.
        deviation = at_centre and accuracy.deviation * (prediction["high"] - prediction["low"]) / at_centre
        error = prediction["raw" if "raw" in prediction else "value"] - value
        accuracy.add(key, value, prediction, surprise := deviation and error / deviation)
        if not self._settings.drift:
            return []
        if amended:  # The test cannot forget one value, so it takes the recent ones anew.
            self._lab[name] = Drift(LAB, {})
        for one in [pair.surprise for pair in accuracy.pairs] if amended else [surprise]:
            self._lab[name].update(one)
        if self._lab[name].active == was:
            return []
        recent = sorted(pair.raw - pair.lab for pair in self.accuracy[name].pairs[-5:])
        return [_event("lab", name, self._lab[name], recent[len(recent) // 2], self._settings.lab.correct)]

    @property
    def drifting(self) -> dict[str, bool]:
        return {
            "lab": any(drift.active for drift in self._lab.values()),
            "q": self._residual.active,
            "y_orthogonal": any(drift.active for *_, drift in self._orthogonal),
        }

    def state(self) -> Json:
        drifts = {f"lab {name}": drift for name, drift in self._lab.items() if self.accuracy[name].pairs}
        drifts |= {f"y_orthogonal {name}": drift for name, *_, drift in self._orthogonal} | {
            "q": self._residual
        }
        return {
            "pairs": {
                name: [list(pair) for pair in one.pairs] for name, one in self.accuracy.items() if one.pairs
            },
            "drift": {key: drift.state() for key, drift in drifts.items()},
        }


def unwatched(key: str) -> Json:
    """The end of the drift with this key in a saved state."""
    signal, _, response = key.partition(" ")
    event = {
        "event": "drift_ended",
        "signal": signal,
        "message": "The drift ends, as its model no longer serves.",
    }
    return event | {"response": response} if response else event


def _event(
    signal: str, response: str | None, drift: Drift, error: float = 0, corrected: bool = False
) -> Json:
    what = {
        "lab": f"The model's {response}",
        "q": "Q",
        "y_orthogonal": f"The y-orthogonal score of {response}",
    }[signal]
    if not drift.active:
        message = f"{what} " + (
            "agrees with the lab again." if signal == "lab" else "is back at its normal level."
        )
    elif signal == "lab":
        meanwhile = (
            "Lab correction makes up for it meanwhile."
            if corrected
            else "Lab correction can bridge the time."
        )
        message = (
            f"{what} reads about {abs(error):.3g} {'above' if error > 0 else 'below'} the lab. "
            f"Check the instrument and the lab method, then run plsmon retrain. {meanwhile}"
        )
    else:
        message = (
            f"{what} has stayed {'above' if drift.level > 0 else 'below'} its normal level. Check the instrument "
            "and take lab samples; if they agree with the model, run plsmon baseline, and if not, plsmon retrain."
        )
    event = {"event": "drift" if drift.active else "drift_ended", "signal": signal, "message": message}
    return event | {"response": response} if response else event
