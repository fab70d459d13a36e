"""What a click on a row shows: what was found of it, and its values beside those of the normal rows.

Every row that is drawn or listed has its figures. The values go to the most suspect rows, as far as there is room.
"""

import numpy as np

from monitor.core.types import Array, Index, Json
from monitor.model.summary import CHECKS
from monitor.trainer.report.charts import GREY, RED, chart, guide, numbers, trace
from monitor.trainer.report.inputs import has_spectra
from monitor.trainer.report.page import counted, number
from monitor.trainer.report.variables import MOST_NAMES, WAVELENGTH
from monitor.trainer.report.view import Rows, View

MOST_NUMBERS = 200_000
"""Of all rows together, which is about 2 MB."""
_MOST_POINTS = 600
_BAND = 3
"""Standard deviations."""


def row_data(view: View) -> Json:
    rows, residuals = _rows(view)
    notes, facts = _notes(view, rows), _facts(view, rows)
    found: list[Json] = [
        {"title": label, "note": notes.get(row, ""), "facts": cells}
        for label, row, *cells in zip(rows.labels, rows.numbers.tolist(), *facts.values(), strict=True)
    ]
    spectra, sensors = _Spectra(view), _Sensors(view)
    kept = _most_suspect(view, rows)[: MOST_NUMBERS // (spectra.size + sensors.size)]
    for i in kept.tolist():
        values = view.training.data.x[rows.numbers[i] - 1, view.fold.chain.take]
        found[i] |= {"curves": spectra.of(values, residuals[i]), "sensors": sensors.of(values, residuals[i])}
    return {
        "facts": list(facts),
        "rows": dict(zip(map(str, rows.numbers.tolist()), found, strict=True)),
        "charts": spectra.charts(),
        "sensors": sensors.described(),
        "lags": view.fold.chain.lags,
        "absent": f"To stay small, the report has the values of only the {counted(len(kept), 'most suspect row')}.",
    }


def _rows(view: View) -> tuple[Rows, Array]:
    """Those that were held out, then the suspects that had no part in the fit; and their residuals, by lag."""
    held, data = view.held, view.training.data
    rows, residuals = held, view.training.fit.latent.residuals(view.z)
    if len(others := np.setdiff1d(np.union1d(view.aside, view.doubted), held.numbers - 1)):
        alone = view.alone(others)
        rows = Rows(
            held.labels + [data.label(row) for row in others.tolist()],
            np.append(held.numbers, others + 1),
            np.vstack([held.y, data.y[others]]),
            np.vstack([held.predictions, alone.result.predictions]),
            np.append(held.t2, alone.result.t2),
            np.append(held.q, alone.result.q),
        )
        residuals = np.vstack([residuals, alone.residuals])
    return rows, residuals.reshape(len(residuals), view.fold.chain.lags + 1, -1)


def _notes(view: View, rows: Rows) -> dict[int, str]:
    notes = {one.row: f"Suspected outlier: it stands out by {', '.join(one.by)}." for one in view.outliers}
    findings = view.training.findings
    for fate, some in ("Left out of the limits", findings.doubtful), ("Set aside", findings.set_aside):
        for one in reversed(some):
            notes |= dict.fromkeys(
                np.intersect1d(one.rows + 1, rows.numbers).tolist(), f"{fate}: {one.reason}."
            )
    return notes


def _facts(view: View, rows: Rows) -> dict[str, list[str]]:
    limits, places = view.training.model.manifest.limits, rows.numbers - 1
    facts = {"Row": [str(row) for row in rows.numbers]}
    if view.training.data.times is not None:
        facts["Time"] = [view.moment(time) for time in view.times(places)]
    if view.batch_names:
        names = [*view.batch_names, number(None)]
        facts[view.training.recipe.data.group or "Batch"] = [names[i] for i in view.batches(places)]
    for j, name in enumerate(view.headings):
        facts[f"{name}, measured"] = [number(value) for value in rows.y[:, j]]
        facts[f"{name}, predicted"] = [number(value) for value in rows.predictions[:, j]]
    for check, values in ("t2", rows.t2), ("q", rows.q):
        facts[f"{CHECKS[check]}, limit {number(limits[check].value)}"] = [number(value) for value in values]
    return facts


@np.errstate(all="ignore")
def _most_suspect(view: View, rows: Rows) -> Index:
    """First those that the report lists, then those that it marks, each by their distance from normal."""
    limits, findings = view.training.model.manifest.limits, view.training.findings
    listed = [one.row - 1 for one in view.outliers]
    listed += [one.rows[0] for one in findings.set_aside + findings.doubtful]
    places, distances = rows.numbers - 1, np.maximum(rows.t2 / limits["t2"].value, rows.q / limits["q"].value)
    marked = np.isin(places, np.append(view.aside, view.doubted))
    return np.lexsort([-np.nan_to_num(distances, nan=np.inf), ~marked, ~np.isin(places, listed)])


class _Spectra:
    """A row's spectrum as measured, and what the model leaves of it."""

    def __init__(self, view: View) -> None:
        chain, self._view = view.fold.chain, view
        numbered = np.arange(1.0, len(chain.take) + 1) if has_spectra(view) else np.empty(0)
        named = has_spectra(view) and len(chain.wavelengths)
        self._axes = (chain.wavelengths, chain.axis) if named else (numbered, numbered)
        self._unit = WAVELENGTH if named else "variable number"
        self.size = sum(min(len(axis), _MOST_POINTS) for axis in self._axes)

    def of(self, values: Array, residuals: Array) -> list[list[float | None]]:
        raw, kept = map(len, self._axes)
        weight = self._view.fold.weight[:kept]
        left = residuals[0, :kept] / np.where(weight > 0, weight, np.inf)
        return [numbers(_thinned(values[:raw])), numbers(_thinned(left), 3)] if raw else []

    def charts(self) -> list[Json]:
        """The script fills the last trace of each."""
        if not self.size:
            return []
        normal, raw = self._view.training.model.scorer.gaps, len(self._axes[0])
        x, kept_x = map(_thinned, self._axes)
        low, high = (_thinned((normal.centre + side * _BAND * normal.scale)[:raw]) for side in (-1, 1))
        band = f"normal, ± {_BAND} standard deviations"
        edge: Json = {"mode": "lines", "line": {"width": 0, "color": GREY}}
        own: Json = {"mode": "lines", "line": {"width": 1.5, "color": RED}}
        traces = [
            trace(band, x, low, showlegend=False, **edge),
            trace(band, x, high, fill="tonexty", fillcolor="rgba(135, 147, 160, 0.3)", **edge),
            trace("this row", x, [], **own),
        ]
        left = [trace("this row", kept_x, [], **own)]
        charts = (
            chart("As measured", traces, self._unit, "signal"),
            chart("What the model cannot explain", left, self._unit, "residual", [guide(None, 0)]),
        )
        return [{"title": one.title, **one.figure} for one in charts]


def _thinned(values: Array) -> Array:
    """The lowest and the highest of each stretch, so that no spike is lost and all curves share their places."""
    if len(values) <= _MOST_POINTS:
        return values
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
    ends = np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    falling = values[starts] > values[np.append(starts[1:], len(values)) - 1]
    return np.asarray(np.where(falling[:, None], ends[:, ::-1], ends)).ravel()


class _Sensors:
    """A row's named variables, the most telling first."""

    def __init__(self, view: View) -> None:
        chain, self._legend, normal = view.fold.chain, view.legend, view.training.model.scorer.gaps
        points = (len(chain.wavelengths) or len(chain.take) * chain.mixes) if has_spectra(view) else 0
        self._names, self._own = [chain.names[j] for j in chain.take[points:]], slice(points, None)
        self._centre, self._scale = normal.centre[points:], normal.scale[points:]
        self.size = 4 * min(len(self._names), MOST_NAMES)

    @np.errstate(all="ignore")
    def of(self, values: Array, residuals: Array) -> list[list[float | None]]:
        """Each one's place in `described`, its value, its standard deviations from normal, and its percent of Q."""
        if not self._names:
            return []
        values, squares = values[self._own], (residuals**2).sum(axis=0)
        deviations, shares = (values - self._centre) / self._scale, squares[-len(values) :] / squares.sum()
        # A sensor is telling if it is far out by itself, or at odds with the others.
        telling = np.fmax(deviations**2 / np.nansum(deviations**2), shares)
        order = np.argsort(-np.nan_to_num(telling), kind="stable")[:MOST_NAMES]
        columns = values[order], deviations[order].round(1), (100 * shares[order]).round()
        return [list(cells) for cells in zip(order.tolist(), *map(numbers, columns), strict=True)]

    def described(self) -> list[list[str]]:
        """Each one's name, unit, and mean and standard deviation in normal running."""
        return [
            [self._legend.named(name), self._legend[name].unit, f"{number(centre)} ± {number(scale, 2)}"]
            for name, centre, scale in zip(self._names, self._centre, self._scale, strict=True)
        ]
