"""The share of a training that is drawn, which keeps the report's size bounded."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Index, Json, Mask
from monitor.trainer.report.charts import ORANGE, RED, colour_bar, points
from monitor.trainer.report.page import percent
from monitor.trainer.screening.findings import mask_of
from monitor.trainer.training import Training

MOST_ROWS = 1500
MOST_RESPONSES = 6
_EXTREMES = 10
_MOST_MARKED = 300


@dataclass(frozen=True)
class Rows:
    labels: list[str]
    numbers: Index
    """Places in their file, or for a test set among its usable rows, from 1."""
    y: Array
    predictions: Array
    t2: Array
    q: Array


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
        self.rows = rows = np.unique([*_drawn(y, *crossed), *suspects, *_some(doubtful[places])])
        self.suspects = np.flatnonzero(np.isin(rows, suspects))
        self._doubtful = np.flatnonzero(doubtful[places[rows]])
        self.aside = _some(mask_of(training.findings.set_aside, len(data.x)))
        """Places in the file, from 0."""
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
            self.test = Rows([test.labels[i] for i in kept], kept + 1, *(values[kept] for values in found))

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
            points(name, x[which], y[which], [self.held.labels[i] for i in which], **style)
            for name, which, style in kinds
            if len(which)
        ]

    def crosses(self, y: Array) -> list[Json]:
        """The rows that were set aside, by their number in the file."""
        labels = [self.training.data.label(row) for row in self.aside.tolist()]
        return [points("set aside", self.aside + 1, y, labels, symbol="x", color=RED)] if labels else []

    def cloud(self, x: Array, y: Array, response: int, bar: bool = True) -> list[Json]:
        """The calibration rows, coloured by a response."""
        colours = {"color": self.levels(response).tolist(), "colorscale": "Viridis", "showscale": bar}
        rows = points(
            "calibration", x, y, self.held.labels, colorbar=colour_bar(self.level_names[response]), **colours
        )
        return [one | {"showlegend": False} for one in (rows, *self.rings(x, y))]


def _some(marked: Mask) -> Index:
    places = np.flatnonzero(marked)
    return places[:: max(-(-len(places) // _MOST_MARKED), 1)]


def _drawn(y: Array, predictions: Array, t2: Array, q: Array) -> Index:
    """All rows, or a random draw together with the most extreme ones."""
    if len(y) <= MOST_ROWS:
        return np.arange(len(y))
    errors = np.nan_to_num(np.abs(predictions - y)).T[:MOST_RESPONSES]
    extremes = [np.argpartition(values, -_EXTREMES)[-_EXTREMES:] for values in (t2, q, *errors)]
    return np.union1d(np.random.default_rng(0).choice(len(y), MOST_ROWS, replace=False), extremes)
