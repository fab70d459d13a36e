"""The share of a training that is drawn, which keeps the report's size bounded."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from monitor.core.series import windows_of
from monitor.core.times import zone
from monitor.core.types import Array, Index, Json
from monitor.model.scorer import Evaluation
from monitor.trainer.report.charts import ORANGE, RED, points
from monitor.trainer.report.page import number, percent
from monitor.trainer.screening.findings import Finding, mask_of
from monitor.trainer.training import Training

MOST_ROWS = 1500
MOST_RESPONSES = 6
_EXTREMES = 10
_MOST_MARKED = 300
MOST_FINDINGS = 200
_YEAR = 365 * 86_400


@dataclass(frozen=True)
class Rows:
    labels: list[str]
    numbers: Index
    """Places in their file, or for a test set among its usable rows, from 1."""
    y: Array
    predictions: Array
    t2: Array
    q: Array
    of_calibration: bool = True

    def points(self, name: str, x: Array | Index, y: Array, **marker: Any) -> Json:
        return points(name, x, y, self.labels, self.numbers if self.of_calibration else None, **marker)


class View:
    """`fitted` and `held` are the same calibration rows, as the model and as cross-validation see them."""

    def __init__(self, training: Training) -> None:
        self.training, self.summary, self.fold = training, training.summary, training.fit.fold
        data, places, latent = training.data, training.places, training.fit.latent
        self.responses = data.responses[:MOST_RESPONSES]
        self.legend = training.model.legend
        self.headings = list(map(self.legend.heading, self.responses))
        """The responses with their units, for axes."""
        self.level_names = self.headings or ["row"]
        self.units = training.entry.problem.units
        self.all_y = y = training.y
        self.fold_y = self.fold.y[:, : len(data.responses)]

        # Repeated splits hold a row out several times: the first is drawn.
        held, first = training.held_out, np.unique(training.held_out.rows, return_index=True)[1]
        crossed = held.predictions[first], held.statistics["t2"][first], held.statistics["q"][first]
        self._checks = {"t2": crossed[1], "q": crossed[2]}
        doubtful = mask_of(training.findings.doubtful, len(data.x))
        self.outliers = [one for one in self.summary.outliers if not doubtful[one.row - 1]]
        """Those that count for the limits."""
        suspects = np.searchsorted(places, [one.row - 1 for one in self.outliers])
        self.doubted = _some(training.findings.doubtful)
        self.aside = _some(training.findings.set_aside)
        """Both are places in the file, from 0."""
        marked = np.flatnonzero(np.isin(places, self.doubted))
        self.rows = rows = np.unique([*_drawn(y, *crossed), *suspects, *marked])
        self.suspects = np.flatnonzero(np.isin(rows, suspects))
        self._doubtful = np.flatnonzero(doubtful[places[rows]])
        known = [data.label(row) for row in places[rows].tolist()], places[rows] + 1, y[rows]
        own = training.fitted.predictions, training.fitted.statistics["t2"], training.fitted.statistics["q"]
        self.fitted = Rows(*known, *(values[rows] for values in own))
        self.held = Rows(*known, *(values[rows] for values in crossed))
        self.x = training.entry.problem.preprocessed(self.fold.chain, rows)
        self.z = latent.scaled(self.x)

        self.test: Rows | None = None
        if test := training.test:
            found = test.y, test.scores.predictions, test.scores.t2, test.scores.q
            kept = _drawn(*found)
            measured, predictions, t2, q = (values[kept] for values in found)
            self.test = Rows([test.labels[i] for i in kept], kept + 1, measured, predictions, t2, q, False)

    def alone(self, places: Index) -> Evaluation:
        """Any rows of the file as the model sees them. Each stands in for its own predecessors."""
        scorer, raw = self.training.model.scorer, self.training.data.x[places][:, self.fold.chain.take]
        return scorer.evaluate(windows_of(raw, scorer.depth, np.zeros(len(places), np.intp)))

    def times(self, places: Index) -> Array:
        """NaN for a row without one, such as a lab sample that a retraining has added."""
        known = self.training.data.times
        known = np.append([] if known is None else known, np.nan)
        return known[np.minimum(places, len(known) - 1)]

    def moment(self, time: float, between: str = " ") -> str:
        if not time > _YEAR:  # Elapsed times count from 1970.
            return f"{number(time, 6)} s" if time == time else number(None)
        local = datetime.fromtimestamp(time, zone(self.training.recipe.data.timezone))
        return f"{local:%Y-%m-%d}{between}{local:%H:%M:%S}"

    @property
    def batch_names(self) -> list[str]:
        return self.training.data.batches.names if self.training.data.batches else []

    def batches(self, places: Index) -> Index:
        """Places in `batch_names`, and -1 for a row without a batch."""
        known = self.training.data.batches
        numbers = np.append(known.numbers if known else np.empty(0, np.intp), -1)
        return numbers[np.minimum(places, len(numbers) - 1)]

    def flagged(self, check: str) -> str:
        """How many held-out rows lie above the limit that is drawn, and their share."""
        above = self._checks[check] > self.training.model.manifest.limits[check].value
        return f"{above.sum():,} ({percent(above.mean())})"

    def levels(self, response: int) -> Array:
        """To colour the rows by: a response, or its fitted value where it was not measured; else their numbers."""
        if not self.responses:
            return self.held.numbers.astype(float)
        y = self.held.y[:, response]
        return np.where(np.isnan(y), self.fitted.predictions[:, response], y)

    def titled(self, title: str, response: int) -> str:
        return f"{title}: {self.responses[response]}" if len(self.responses) > 1 else title

    def rings(self, x: Array | Index, y: Array) -> list[Json]:
        """Around the suspected outliers and the doubtful ones, among calibration rows at these places."""
        kinds = (
            ("suspected outlier", self.suspects, {"symbol": "circle-open", "size": 13, "color": RED}),
            (
                "left out of the limits",
                self._doubtful,
                {"symbol": "square-open", "size": 11, "color": ORANGE},
            ),
        )
        return [
            points(
                name,
                x[which],
                y[which],
                [self.held.labels[i] for i in which],
                self.held.numbers[which],
                **style,
            )
            for name, which, style in kinds
            if len(which)
        ]

    def crosses(self, y: Array) -> list[Json]:
        """The rows that were set aside, by their number in the file."""
        labels, numbers = [self.training.data.label(row) for row in self.aside.tolist()], self.aside + 1
        return [points("set aside", numbers, y, labels, numbers, symbol="x", color=RED)] if labels else []

    def cloud(self, x: Array | Index, y: Array, response: int = 0) -> list[Json]:
        """The calibration rows. The script colours them, by this response until the reader picks something else."""
        hover = "%{hovertext}<br>%{text}<br>%{x}, %{y}<extra></extra>"
        rows = self.held.points("calibration", x, y) | {
            "meta": {"colouring": response},
            "hovertemplate": hover,
        }
        return [one | {"showlegend": False} for one in (rows, *self.rings(x, y))]


def _some(findings: list[Finding]) -> Index:
    """An even draw of their rows, and the first row of each that is listed."""
    places = np.unique(np.concatenate([np.empty(0, np.intp), *(one.rows for one in findings)]))
    largest = sorted(findings, key=lambda one: -len(one.rows))[:MOST_FINDINGS]
    firsts = np.array([one.rows[0] for one in largest], np.intp)
    return np.union1d(places[:: max(-(-len(places) // _MOST_MARKED), 1)], firsts)


def _drawn(y: Array, predictions: Array, t2: Array, q: Array) -> Index:
    """All rows, or a random draw together with the most extreme ones."""
    if len(y) <= MOST_ROWS:
        return np.arange(len(y))
    errors = np.nan_to_num(np.abs(predictions - y)).T[:MOST_RESPONSES]
    extremes = [np.argpartition(values, -_EXTREMES)[-_EXTREMES:] for values in (t2, q, *errors)]
    return np.union1d(np.random.default_rng(0).choice(len(y), MOST_ROWS, replace=False), extremes)
