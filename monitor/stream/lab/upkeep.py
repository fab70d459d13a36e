"""Whether one model is still right on one stream: its accuracy against the lab, its drift, its correction."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from msgspec import UNSET, Struct, field

from monitor.core.responses import PLAIN
from monitor.core.types import Array
from monitor.messages.events import Event, Signal
from monitor.messages.result_columns import ResultColumns, nullable
from monitor.messages.results import SPECTRUM, Result
from monitor.messages.scored import History, Scored
from monitor.model import Model
from monitor.stream.lab.accuracy import Accuracy, Pair
from monitor.stream.lab.adaptation import Adaptation, Learnt, Lesson, recalled
from monitor.stream.lab.drift import LAB, SIGNAL, Drift
from monitor.stream.settings import StreamSettings


class UpkeepState(Struct, omit_defaults=True):
    pairs: dict[str, list[Pair]] = field(default_factory=dict)
    """By response."""
    drift: dict[str, Drift] = field(default_factory=dict)
    """By signal and, after a space, its response."""


class Upkeep:
    def __init__(self, model: Model, settings: StreamSettings, saved: UpkeepState) -> None:
        self.model, self._settings, q = model, settings, model.manifest.limits["q"]
        # Where Q is only rounding, its limit is far above its spread.
        self._q_mean, self._q_spread = q.mean, max(q.deviation, 0.1 * q.value)
        self.state = UpkeepState(saved.pairs, saved.drift if settings.drift else {})
        self._units = units = model.scorer.units
        deviations, spans = model.arrays["error"].tolist(), np.ptp(units.linear(model.ranges), 0).tolist()
        self.accuracy = {
            name: Accuracy(deviations[j], spans[j], self.state.pairs.setdefault(name, []), units[j])
            for j, name in enumerate(model.responses)
        }
        self._adaptation: Adaptation | None = None

    def adapt(self, saved: Learnt | None) -> Learnt:
        """Turns adaptation on, and gives the state that it works on. Another version's errors teach nothing."""
        learnt = saved if saved and saved.version == self.model.version else Learnt(self.model.version)
        self._adaptation = Adaptation(self.model, learnt)
        return learnt

    def shift_at_present(self, name: str) -> float | None:
        """What is added to the model's value, at the level of the newest lab values."""
        if self._adaptation:
            return self._adaptation.at_present[name]
        unit, correction = self.accuracy[name].unit, self.accuracy[name].correction
        return unit.change(correction.at, correction.at_present) if self._settings.lab.corrects else None

    def _drift(self, key: str) -> Drift:
        return self.state.drift.setdefault(key, Drift())

    @property
    def drifting(self) -> dict[Signal, bool]:
        active = {key.partition(" ")[0] for key, drift in self.state.drift.items() if drift.active}
        return {"lab": "lab" in active, "q": "q" in active, "y_orthogonal": "y_orthogonal" in active}

    def correct(self, results: ResultColumns, scaled: Array, mended: Mapping[int, Array], own: range) -> None:
        """`scaled` has the preprocessed rows, and `mended` some of them without their failed sensor."""
        mended = mended and {row: mended[row] for row in own if row in mended}
        scores, rows = results.scores, slice(own.start, own.stop)
        results.raw.update(zip(own, nullable(scores.predictions[rows]), strict=True))
        if self._units.plain:
            self._shift(results, scaled, mended, rows)
            return
        # On the linear scale the correction of a logarithm is a factor, and no bound hides an error.
        linear, half, latent = scores.linear[rows], scores.half[rows], self.model.scorer.latent
        scores.predictions[rows], scores.low[rows], scores.high[rows] = linear, linear - half, linear + half
        for row, without in mended.items():
            results.reconstructed[row] = without @ latent.coefficients + latent.y_centre
        self._shift(results, scaled, mended, rows)
        for column in scores.predictions, scores.low, scores.high, results.reconstructed:
            column[rows] = self._units.original(column[rows])

    def _shift(self, results: ResultColumns, scaled: Array, mended: Mapping[int, Array], rows: slice) -> None:
        if self._adaptation:
            self._adaptation.apply(results, scaled, mended, rows)
            return
        scores = results.scores
        for j, accuracy in enumerate(self.accuracy.values()):
            shift = accuracy.correction(scores.predictions[rows, j])
            for column in scores.predictions, scores.low, scores.high:
                column[rows, j] += shift
            if results.failed_sensor:
                results.reconstructed[rows, j] += accuracy.correction(results.reconstructed[rows, j])

    def watch(self, results: ResultColumns, rows: list[int]) -> list[tuple[int, Event]]:
        """The drifts that these rows start or end. A failed sensor has its own alarm, and is no drift."""
        if not self._settings.drift:
            return []
        rows, scores = [row for row in rows if row not in results.failed_sensor], results.scores
        drift, mean, spread = self._drift("q"), self._q_mean, self._q_spread
        values = [(q - mean) / spread if q > mean else 0.0 for q in scores.q.take(rows).tolist()]
        events = [(rows[i], _event("q", None, drift)) for i in drift.changes(SIGNAL, values)]
        for name, mean, spread in self.model.normal_orthogonal:
            drift, column = self._drift(f"y_orthogonal {name}"), self.model.responses.index(name)
            values = [(score - mean) / spread for score in scores.y_orthogonal[:, column][rows].tolist()]
            events += [(rows[i], _event("y_orthogonal", name, drift)) for i in drift.changes(SIGNAL, values)]
        return events

    def teaches(self, result: Result) -> bool:
        """Whether a lab value for this result says anything of the model."""
        if result.version != self.model.version or result.late or result.idle or result.scores is None:
            return False
        if not self._adaptation:
            return not result.has_bad_sensor
        # A sensor may be out for months, and it is then that the lab is needed most.
        return not (result.saturated or result.flat or SPECTRUM in (result.frozen or ()))

    def lab(
        self, values: Mapping[str, tuple[float, bool]], result: Result, sample: Scored, history: History
    ) -> list[Event]:
        """Takes one sample's lab values in: by response, each with whether it amends another.

        They may start or end a drift.
        """
        model, latent, again, events = self.model, self.model.scorer.latent, None, []
        if self._adaptation:
            again = recalled(model, history.leading_to(sample, model.name, model.scorer.chain.lags), result)
        for name, (lab, amended) in values.items():
            published, j = result.predictions[name], model.responses.index(name)
            value, low, high = published.value, published.low, published.high
            if value is None or low is None or high is None:
                continue
            raw = published.raw if isinstance(published.raw, float) else value
            half, covered = (high - low) / 2, low <= lab <= high
            accuracy, at_centre, target = self.accuracy[name], float(model.arrays["interval"][j]), lab
            if accuracy.unit != PLAIN:
                # A bound may have cut the value and its interval off, but never the y-related score.
                target, lowest, middle, highest = accuracy.unit.linear(
                    np.array([lab, low, value, high])
                ).tolist()
                raw = float(latent.y_centre[j]) + (published.y_related or 0.0) * latent.explained(j)
                half = max(middle - lowest, highest - middle, at_centre)
            # A value may have no logarithm. And a batch that left its path says nothing of those that keep to it.
            if math.isnan(target) or (model.batches and not result.trusted):
                accuracy.add(Pair(sample.key, lab, raw, value, covered, 0.0, history.newest_key(), False))
                continue
            if self._adaptation and again:
                raw, half = again.raw[j], again.half_widths[j]
                lesson = Lesson(sample.key, target, raw, None if again.mended else covered)
                self._adaptation.learn(name, lesson, again.scaled)
            # Away from the centre, or with gaps, errors grow as the interval does.
            deviation = at_centre and accuracy.deviation * half / at_centre
            surprise = deviation and (raw - target) / deviation
            accuracy.add(Pair(sample.key, lab, raw, value, covered, surprise, history.newest_key()))
            if self._settings.drift and (event := self._lab_drift(name, surprise, amended)):
                event.model = model.name
                events.append(event)
        return events

    def _lab_drift(self, name: str, surprise: float, amended: bool) -> Event | None:
        accuracy, surprises = self.accuracy[name], [surprise]
        drift = self._drift(f"lab {name}")
        was = drift.active
        if amended:  # The test cannot forget one value, so it takes the recent ones anew.
            drift = self.state.drift[f"lab {name}"] = Drift()
            surprises = [pair.surprise for pair in accuracy.pairs]
        list(drift.changes(LAB, surprises))
        if drift.active == was:
            return None
        taught = [pair for pair in accuracy.pairs if pair.teaches] or accuracy.pairs
        recent = sorted(float(accuracy.unit.unbounded(np.array(p.raw))) - p.lab for p in taught[-5:])
        error = recent[len(recent) // 2]
        off = f"{self.model.legend.amount(name, abs(error), 3)} {'above' if error > 0 else 'below'}"
        return _event("lab", name, drift, off, self._settings.lab.corrects)


def unwatched(key: str) -> Event:
    """The end of the drift with this key in a saved state."""
    signal, _, response = key.partition(" ")
    message = "The drift ends, as its model no longer serves."
    return Event(
        event="drift_ended", signal=cast(Signal, signal), message=message, response=response or UNSET
    )


def _event(
    signal: Signal, response: str | None, drift: Drift, off: str = "", corrected: bool = False
) -> Event:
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
            f"{what} reads about {off} the lab. "
            f"Check the instrument and the lab method, then run plsmon retrain. {meanwhile}"
        )
    else:
        message = (
            f"{what} has stayed {'above' if drift.level > 0 else 'below'} its normal level. Check the instrument "
            "and take lab samples; if they agree with the model, run plsmon baseline, and if not, plsmon retrain."
        )
    return Event(
        event="drift" if drift.active else "drift_ended",
        signal=signal,
        message=message,
        response=response or UNSET,
    )
