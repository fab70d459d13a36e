"""What `preprocess = "auto"` tried, and the range that it chose."""

import numpy as np

from monitor.core.preprocessing.steps import Crop, as_toml
from monitor.core.types import Json
from monitor.trainer.fitting.tuning import Trial
from monitor.trainer.report.charts import BLUE, GREY, RED, chart, curve, text, trace
from monitor.trainer.report.page import Cell, Chart, Row, Section, Table, Text
from monitor.trainer.report.variables import WAVELENGTH
from monitor.trainer.report.view import View

_LISTED = 10


def section(view: View) -> Section | None:
    if not (ranking := view.summary.search):
        return None
    trials, model = view.training.trials, view.training.model
    rows: list[list[Cell]] = [
        [place + 1, one.description, one.components, *one.rmsecv.values()]
        for place, one in enumerate(ranking)
        if place < _LISTED or not trials[place].steps
    ]
    head = ["Rank", "Steps", "Components", *(f"RMSECV {name}" for name in model.responses)]
    help_ = (
        f"{len(ranking)} chains of steps and ranges were validated on the same splits, each at its best number of "
        "components. Choosing flatters these errors: judge the model by the double cross-validation."
    )
    help_ += " Q also watches the whole raw spectrum." * model.scorer.chain.watches
    parts = [Text(as_toml(model.manifest.steps)), Text(help_, "help")]
    return Section("Search", [*parts, Row([_range(view), _errors(view)]), Table(head, rows, 0)])


def _range(view: View) -> Chart:
    scorer = view.training.model.scorer
    axis, kept = scorer.chain.wavelengths, scorer.chain.axis
    mean = curve("mean spectrum", axis, scorer.gaps.centre[: len(axis)], color=BLUE)
    shaded: Json = {"type": "rect", "x0": kept[0], "x1": kept[-1], "y0": 0, "y1": 1, "yref": "paper"}
    shaded |= {"fillcolor": RED, "opacity": 0.1, "line": {"width": 0}, "layer": "below"}
    return chart(f"Chosen range: {kept[0]:g} to {kept[-1]:g}", [mean], WAVELENGTH, "signal", [shaded])


def _errors(view: View) -> Chart:
    """Each trial as a line over its range, at the height of its error."""
    axis, trials, ranking = view.fold.chain.wavelengths, view.training.trials, view.summary.search or []

    def ends(trial: Trial) -> list[float]:
        crop = next((step for step in trial.steps if isinstance(step, Crop)), None)
        kept = axis[crop.kept(axis)] if crop else axis
        return [kept[0], kept[-1]]

    def lines(name: str, places: range, colour: str, width: float) -> Json:
        x = [value for i in places for value in (*ends(trials[i]), np.nan)]
        y = np.repeat([trials[i].rmsecv[0] for i in places], 3)
        found = trace(name, x, y, mode="lines", line={"color": colour, "width": width})
        return found | {"hovertext": [text(ranking[i].description, 120) for i in places for _ in range(3)]}

    traces = [lines("tried", range(1, len(trials)), GREY, 0.7), lines("chosen", range(1), RED, 3)]
    least, most = trials[0].rmsecv[0], max(one.rmsecv[0] for one in trials)
    scale = {"range": [0.9 * least, min(1.05 * most, 4 * least)]}
    return chart(view.titled("Error by range", 0), traces, WAVELENGTH, "RMSECV", yaxis=scale)
