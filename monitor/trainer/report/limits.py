"""The alarm limits: where the rows lie against them, and the faults that they would catch."""

import math

from monitor.model import Model
from monitor.model.detectable import detectable
from monitor.model.summary import CHECKS
from monitor.trainer.report.charts import BLUE, RED, chart, guide
from monitor.trainer.report.errors import kinds
from monitor.trainer.report.page import Cell, Part, Row, Section, Table, Text, percent
from monitor.trainer.report.view import View


def outliers(view: View) -> Section:
    manifest, held = view.training.model.manifest, view.held
    t2, q = manifest.limits["t2"].value, manifest.limits["q"].value
    level = f"{100 * manifest.confidence:g} %"
    traces = [rows.points(kind, rows.t2, rows.q, **marker) for kind, rows, marker in kinds(view)]
    limits = [guide(t2, None, f"T² {level}", RED), guide(None, q, f"Q {level}", RED)]
    # Room for the limits, also where every row lies far inside them.
    x, y = (
        {"range": [0, 1.06 * max(1.1 * limit, *(getattr(rows, key).max() for _, rows, _ in kinds(view)))]}
        for key, limit in (("t2", t2), ("q", q))
    )
    charts = [chart("Q against T²", traces + view.rings(held.t2, held.q), "T²", "Q", limits, x, y)]
    leverage = view.training.fitted.statistics["leverage"][view.rows]
    for j, name in enumerate(view.responses[:1]):
        errors = held.predictions[:, j] - held.y[:, j]
        traces = [
            held.points("held out", leverage, errors, color=BLUE),
            *view.rings(leverage, errors),
        ]
        title = view.titled("Residual against leverage", j)
        charts.append(chart(title, traces, "leverage", f"residual of {name}", [guide(None, 0)]))
    help_ = (
        "T² is the distance within the model: an extreme sample of a known kind. Q is the distance from it: "
        "something that the model has not seen. New samples will look like the rows held out, not the rows fitted. "
        "Click a point, or a row in a list, to see its data."
    )
    source = "rows held out" if view.training.recipe.limits.method == "cv" else "textbook formula"
    rows: list[list[Cell]] = [
        [
            CHECKS[check],
            manifest.limits[check].value,
            "rows held out" if check == "d2" else source,
            "not drawn" if check == "d2" else view.flagged(check),
            percent(rate),
        ]
        for check, rate in view.summary.expected_false_alarms.items()
    ]
    table = Table(
        ["Check", f"Limit at {level}", "Set from", "Held-out rows above it", "To expect of new normal rows"],
        rows,
    )
    parts: list[Part] = [Text(help_, "help"), Row(charts), table]
    if suspects := view.outliers:
        named: list[list[Cell]] = [[one.sample, one.row, ", ".join(one.by)] for one in suspects]
        parts.append(
            Table(["Suspected outlier", "Row", "Stands out by"], named, opens=[one.row for one in suspects])
        )
    return Section("Outliers and limits", parts)


def faults(view: View) -> Section:
    return faults_of(view.training.model)


def faults_of(model: Model) -> Section:
    sizes = detectable(model)
    help_ = (
        "For each sensor or band, the lasting shift that alone takes an average sample to a limit, in the unit of "
        "the raw values. A shift of this size is flagged in most samples. If a fault that matters to you is "
        "smaller, the model may miss it: look for abnormal rows that widen the limits."
    )
    rows: list[list[Cell]] = [
        [
            model.legend.named(name),
            model.legend.amount(name, size, 3) if math.isfinite(size) else "never flagged",
        ]
        for name, size in sizes.items()
    ]
    return Section("Detectable faults", [Text(help_, "help"), Table([], rows, flowing=True)])
