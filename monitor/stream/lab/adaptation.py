"""What lab values teach about a frozen model's error, and the predictions and intervals that follow from it."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from monitor.core.blocks import times
from monitor.core.types import Array
from monitor.messages.records import Sample
from monitor.messages.result_columns import ResultColumns
from monitor.messages.results import Result
from monitor.model import Model
from monitor.stream.lab.mixing import mix

WINDOW = 100
"""How many lab values the error is learnt from."""
_REMEMBERED = 500
"""How many can still be amended, as far as the width of the intervals goes."""
_FLOATS = np.dtype("<f8")
# The logarithm of the widening, in hundredths. It stands still where one value in twenty is missed.
_STEPS = {False: 19, True: -1, None: 0}
_MOST_STEPS = 230


class Lesson(NamedTuple):
    key: int
    """The sample's."""
    lab: float
    raw: float
    """Both on the model's linear scale, like all here."""
    covered: bool | None
    """Whether the published interval held it. None where a failed sensor had thrown that."""


class Learnt(Struct, omit_defaults=True):
    """It is large, and changes only with lab values, so the store keeps it apart from the rest of the state."""

    version: str = ""
    lessons: dict[str, list[Lesson]] = field(default_factory=dict)
    """By response, in the order of their samples."""
    steps: dict[str, int] = field(default_factory=dict)
    """By response, the widening that the lessons before these have left."""
    rows: dict[int, bytes] = field(default_factory=dict)
    """By key, the preprocessed and scaled samples of the newest lessons."""


class Adaptation:
    """It changes `learnt` in place. All else follows from that, and so not from the order of arrival.

    The features are a sample's whitened scores and its residuals, each part with a mean square length of 1. As
    they are linear in the scaled sample, so is the shift, which costs a sample one product.
    """

    def __init__(self, model: Model, learnt: Learnt) -> None:
        self._model, self.learnt = model, learnt
        latent, q = model.scorer.latent, model.manifest.calibration_limits["q"]
        whitening = model.arrays["calibration.whitening"]
        self._to_scores = whitening / math.sqrt(whitening.shape[1])
        # Where Q is only rounding, its limit is far above its mean.
        self._residual_size = math.sqrt(max(q.mean, 0.01 * q.value))
        self._slopes = np.zeros(latent.coefficients.shape, order="F")
        self._offsets, self._widening = (
            np.zeros((1, len(model.responses))),
            np.ones((1, len(model.responses))),
        )
        self.at_present = dict.fromkeys(model.responses, 0.0)
        """The shift for a sample like that of the newest lab value, in the original units."""
        for name in learnt.lessons:
            self._refresh(name)

    def apply(self, results: ResultColumns, scaled: Array, mended: Mapping[int, Array], rows: slice) -> None:
        """`mended` has those of the rows that have a failed sensor, without it."""
        scores = results.scores
        values = scores.predictions[rows]
        half, adapted = (scores.high[rows] - values) * self._widening, values + self._shift(scaled[rows])
        for row, without in mended.items():
            thrown = _is_thrown(self._model, scores.predictions[row], results.reconstructed[row])
            results.reconstructed[row] += self._shift(without[None])[0]
            if thrown:
                adapted[row - rows.start] = results.reconstructed[row]
        values[:] = adapted
        np.subtract(adapted, half, scores.low[rows])
        np.add(adapted, half, scores.high[rows])

    def _shift(self, scaled: Array) -> Array:
        """What to add to the frozen model's predictions for these rows."""
        return times(scaled, self._slopes) + self._offsets

    def learn(self, name: str, lesson: Lesson, scaled: Array) -> None:
        """A second value for the same sample replaces the first."""
        learnt = self.learnt
        lessons = learnt.lessons.setdefault(name, [])
        at = bisect_left(lessons, lesson.key, key=attrgetter("key"))
        if len(lessons) == _REMEMBERED and lesson.key < lessons[0].key:
            return
        lessons[at : at + (at < len(lessons) and lessons[at].key == lesson.key)] = [lesson]
        if len(lessons) > _REMEMBERED:
            learnt.steps[name] = _stepped(learnt.steps.get(name, 0), [lessons.pop(0)])
        rows = learnt.rows | {lesson.key: scaled.astype(_FLOATS).tobytes()}
        needed = {one.key for some in learnt.lessons.values() for one in some[-WINDOW:]}
        learnt.rows = {key: rows[key] for key in sorted(needed)}
        self._refresh(name)

    @np.errstate(all="ignore")
    def _refresh(self, name: str) -> None:
        model, lessons = self._model, self.learnt.lessons[name]
        latent, centre, j = model.scorer.latent, model.scorer.normal.centre, model.responses.index(name)
        self._widening[0, j] = math.exp(_stepped(self.learnt.steps.get(name, 0), lessons) / 100)
        keys, labs, raws, _ = zip(*lessons[-WINDOW:], strict=True)
        scaled = np.frombuffer(b"".join(map(self.learnt.rows.__getitem__, keys)), _FLOATS)
        rows = scaled.reshape(len(keys), -1) - centre
        features = np.hstack([rows @ self._to_scores, latent.residuals(rows) / self._residual_size])
        explained, deviation = latent.explained(j), float(model.arrays["error"][j])
        found = mix(features, np.array(raws), np.array(labs), deviation, math.hypot(explained, deviation))

        on_scores, on_residuals = np.split(found.slopes, [self._to_scores.shape[1]])
        on_residuals = on_residuals - latent.projection @ (on_residuals @ latent.loadings)
        slopes = self._to_scores @ on_scores + on_residuals / self._residual_size
        self._slopes[:, j] = slopes - found.held * latent.coefficients[:, j]
        self._offsets[0, j] = found.bias - centre @ slopes + found.held * (found.last - latent.y_centre[j])
        shift = float(self._shift(rows[-1:] + centre)[0, j])
        self.at_present[name] = model.scorer.units[j].change(raws[-1], shift)


def _stepped(steps: int, lessons: Sequence[Lesson]) -> int:
    for lesson in lessons:
        steps += _STEPS[lesson.covered]
        if abs(steps) > _MOST_STEPS:
            steps = _MOST_STEPS if steps > 0 else -_MOST_STEPS
    return steps


def _is_thrown(model: Model, raw: Array, reconstructed: Array) -> bool:
    """Whether a failed sensor moves a prediction by half the calibrated range, so that it is better left out.

    A lesser fault is learnt like any other error, as it may as well be a change of the process.
    """
    low, high = model.scorer.units.linear(model.ranges)
    return bool((np.abs(raw - reconstructed) > (high - low) / 2).any())


class Recalled(NamedTuple):
    """A past sample as the frozen model sees it."""

    scaled: Array
    raw: list[float]
    half_widths: list[float]
    mended: bool
    """A failed sensor is left out."""


def recalled(model: Model, samples: Sequence[Sample], result: Result) -> Recalled | None:
    """From the sample and its predecessors, newest first.

    None unless they give the `result` again, as when retention has taken some of them.
    """
    rows = [
        model.readings(one.values[None], model.layout.plan(len(one.values), one.names, one.axis))[0][0]
        for one in samples
    ]
    if not rows or result.scores is None:
        return None
    window = np.array([rows + rows[:1] * (model.scorer.depth + 1 - len(rows))])
    found = model.scorer.evaluate(window)
    if math.dist(found.result.scores[0], result.scores) > 1e-6 * math.hypot(*result.scores):
        return None
    mended = False
    if result.failed_sensor:
        window[:, :, model.layout.names.index(result.failed_sensor)] = np.nan
        without = model.scorer.evaluate(window)
        if mended := _is_thrown(model, found.result.linear[0], without.result.linear[0]):
            found = without
    return Recalled(found.scaled[0], found.result.linear[0].tolist(), found.result.half[0].tolist(), mended)
