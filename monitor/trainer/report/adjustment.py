"""The report of a challenger that is the serving model with an offset and slope, and so has no training."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.core.types import Array
from monitor.model import Model
from monitor.trainer.report.charts import chart, guide, points
from monitor.trainer.report.page import Row, Section, Text, page

_HELP = (
    "The challenger has no calibration of its own, so the serving model's report still describes its scores. "
    "A residual is predicted less measured; the test's lab values are the newest."
)


def adjustment_report_of(
    model: Model,
    labels: list[str],
    y: Array,
    predictions: Mapping[str, Array],
    notes: Sequence[str],
) -> bytes:
    """`y` are the lab values, oldest first, and `predictions` those of each model for them."""
    rows, order, no_zero = [], np.arange(1, len(y) + 1), {"zeroline": False}
    for j, name in enumerate(model.responses):
        lab, ends = y[:, j], [y[:, j].min(), y[:, j].max()]
        against = [points(which, lab, own[:, j], labels) for which, own in predictions.items()]
        residuals = [points(which, order, own[:, j] - lab, labels) for which, own in predictions.items()]
        charts = [
            chart(
                f"Predicted against measured: {name}",
                against,
                "lab value",
                "predicted",
                [guide(ends, ends)],
                no_zero,
                no_zero,
            ),
            chart(
                f"Residuals: {name}",
                residuals,
                "lab sample, oldest first",
                "residual",
                [guide(None, 0)],
                no_zero,
            ),
        ]
        rows.append(Row(charts))
    sections = [
        Section("Verdict", [Text(note) for note in notes]),
        Section("Lab values", [Text(_HELP, "help"), *rows]),
    ]
    return page(model.name, sections).encode(errors="replace")
