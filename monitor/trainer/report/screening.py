"""The rows that the screening set aside or left out of the limits: a list, and where they lie."""

import numpy as np

from monitor.core.types import Array
from monitor.trainer.report.charts import BLUE, GREY, RED, chart, curve, guide
from monitor.trainer.report.inputs import has_spectra
from monitor.trainer.report.page import Cell, Chart, Part, Row, Section, Table, Text, counted
from monitor.trainer.report.variables import WAVELENGTH
from monitor.trainer.report.view import MOST_FINDINGS, View

_MOST_SPECTRA = 6
_FAR = 1e12
"""Times the limit. A row that is further out, or has no number at all, is drawn here."""


def section(view: View) -> Section | None:
    found = view.training.findings
    fates = [(one, "Set aside") for one in found.set_aside] + [
        (one, "Left out of the limits") for one in found.doubtful
    ]
    if not fates:
        return None
    help_ = (
        "Nothing was fitted to the rows that were set aside. Those left out of the limits stayed in the regression. "
        "If any of them are normal running, the model will flag their like: set screen = false under [data], and "
        "list the faulty rows in exclude. Click a point for its data, or a line of the list for its first row's."
    )
    largest = sorted(fates, key=lambda fate: -len(fate[0].rows))[:MOST_FINDINGS]
    largest.sort(key=lambda fate: fate[0].rows[0])
    rows: list[list[Cell]] = [
        [found.names.told(one.rows), len(one.rows), fate, one.reason] for one, fate in largest
    ]
    firsts = [int(one.rows[0]) + 1 for one, _ in largest]
    parts: list[Part] = [
        Text(help_, "help"),
        Table(["Rows", "Count", "What was done", "Why"], rows, opens=firsts),
    ]
    if len(fates) > len(largest):
        parts.append(Text(f"{counted(len(fates) - len(largest), 'smaller finding')} did not fit in.", "help"))
    charts = [_distances(view), *([_spectra(view)] if len(view.aside) and has_spectra(view) else [])]
    return Section("Screening", [*parts, Row(charts, len(charts))])


def _distances(view: View) -> Chart:
    model, held = view.training.model, view.held

    def distance(t2: Array, q: Array) -> Array:
        with np.errstate(all="ignore"):
            ratios = np.maximum(t2 / model.manifest.limits["t2"].value, q / model.manifest.limits["q"].value)
        return np.fmin(ratios, _FAR)

    kept = distance(held.t2, held.q)
    traces = [
        held.points("held out", held.numbers, kept, color=BLUE),
        *view.rings(held.numbers, kept),
    ]
    if len(view.aside):
        scores = view.alone(view.aside).result
        traces += view.crosses(distance(scores.t2, scores.q))
    axes = {"hoverformat": "d", "zeroline": False}, {"type": "log", "dtick": 1}
    limit = [guide(None, 1, "limit", RED)]
    return chart("Distance from normal by row", traces, "row", "T² or Q, times its limit", limit, *axes)


def _spectra(view: View) -> Chart:
    chain, data = view.fold.chain, view.training.data
    x = chain.wavelengths if len(chain.wavelengths) else np.arange(1.0, len(chain.take) + 1)
    usual = view.training.model.scorer.gaps.centre
    traces = [curve("mean of the others", x, usual[: len(x)], color=GREY, width=3)]
    for row in view.aside[:: -(-len(view.aside) // _MOST_SPECTRA)].tolist():
        traces.append(curve(data.label(row), x, data.x[row, chain.take[: len(x)]], width=1))
    return chart(
        "Spectra set aside", traces, WAVELENGTH if len(chain.wavelengths) else "variable number", "signal"
    )
