"""How well the model predicts: by the number of components, and row by row."""

import numpy as np

from monitor.core.types import Json
from monitor.trainer.fitting.methods import powers
from monitor.trainer.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    chart,
    colour_bar,
    guide,
    numbers,
    trace,
)
from monitor.trainer.report.page import Chart, Part, Row, Section, Text
from monitor.trainer.report.view import Rows, View

_CURVES = {"rmsec": GREY, "rmsecv": BLUE, "rmsep": ORANGE}


def kinds(view: View) -> list[tuple[str, Rows, Json]]:
    """The sets of rows, with the marker that each has in every chart."""
    found = [
        ("fitted", view.fitted, {"color": GREY, "symbol": "circle-open"}),
        ("held out", view.held, {"color": BLUE}),
    ]
    return found + ([("test", view.test, {"color": ORANGE, "symbol": "diamond"})] if view.test else [])


def counts(count: int) -> Json:
    """An axis of whole numbers from 1."""
    return {"dtick": -(-count // 12), "range": [0.4, count + 0.6], "zeroline": False}


def components(view: View) -> Section:
    charts = [_curves(view, j) for j in range(len(view.responses))]
    training, help_ = view.training, "Components past the point where RMSECV levels off only fit noise."
    if training.search.errors[training.search.choice.entry].shape[0] > 1:
        charts += [_surface(view, j) for j in range(len(view.responses))]
        help_ += (
            " The curves are at the chosen power. Power 1 is PLS; lower is nearer least squares, higher PCR."
        )
    if training.model.method == "opls":
        help_ += " The count is of predictive and orthogonal components together."
    shares = 100 * np.array(view.summary.explained_x, float)
    steps = np.arange(1, len(shares) + 1)
    traces = [
        trace("each", steps, shares, type="bar", marker={"color": BLUE}),
        trace("together", steps, shares.cumsum(), mode="lines+markers", line={"color": GREY}),
    ]
    axes = {"xaxis": counts(len(steps)), "yaxis": {"range": [0, 104]}}
    charts.append(chart("Variance of X explained", traces, "score of the model", "%", (), **axes))
    return Section("Components", [Text(help_, "help"), Row(charts, 3 if len(charts) % 3 == 0 else 2)])


def _curves(view: View, j: int) -> Chart:
    name, curves = view.responses[j], view.summary.by_component
    steps = np.arange(1, len(curves["rmsecv"][name]) + 1)
    traces = [
        trace(key.upper(), steps, curves[key][name], mode="lines+markers", line={"color": colour})
        for key, colour in _CURVES.items()
        if key in curves
    ]
    chosen = [guide(view.summary.components, None, "chosen", RED)]
    title = view.titled("Error against components", j)
    return chart(
        title,
        traces,
        "components",
        f"error in {view.headings[j]}",
        chosen,
        counts(len(steps)),
        {"rangemode": "tozero"},
    )


def _surface(view: View, j: int) -> Chart:
    training, choice = view.training, view.training.search.choice
    tried, order = np.unique(powers(training.entries[choice.entry].candidate), return_index=True)
    errors = training.search.errors[choice.entry][order, :, j]
    heat = {
        "type": "heatmap",
        "x0": 1,
        "y": [f"{power:g}" for power in tried],
        "z": [numbers(row) for row in errors],
        # The colours go to the valley: whatever is twice its depth or more looks alike.
        "zmin": errors.min(),
        "zmax": min(errors.max(), 2 * errors.min()),
        "colorscale": "Viridis",
        "colorbar": colour_bar("RMSECV, capped"),
        "hovertemplate": "power %{y}, %{x} components<br>RMSECV %{z:.4g}<extra></extra>",
        "showlegend": False,
    }
    mark = {"symbol": "x", "size": 11, "color": RED, "line": {"color": "white", "width": 1}}
    chosen = {
        "x": [choice.components],
        "y": [f"{view.summary.power:g}"],
        "marker": mark,
        "hoverinfo": "skip",
    }
    axis = {"type": "category", "nticks": 12, "range": [-0.5, len(tried) - 0.5]}
    title = view.titled("RMSECV by power and components", j)
    return chart(title, [heat, chosen], "components", "power", (), counts(errors.shape[1]), axis)


def predictions(view: View) -> Section:
    help_ = (
        "A residual is predicted less measured. A bend against the measured value shows a nonlinearity, and a "
        "trend along the rows shows drift. Click a point for its row's data, and the legend to hide or show a "
        "set of rows."
    )
    parts: list[Part] = [Row(_predictions(view, j), 3) for j in range(len(view.responses))]
    return Section("Predictions", [Text(help_, "help"), *parts])


def _predictions(view: View, j: int) -> list[Chart]:
    name, held = view.headings[j], view.held
    against, residuals = [], []
    for kind, rows, marker in kinds(view):
        y, predicted = rows.y[:, j], rows.predictions[:, j]
        against.append(rows.points(kind, y, predicted, **marker))
        if rows is not view.fitted:
            residuals.append(rows.points(kind, y, predicted - y, **marker))
    y, errors = held.y[:, j], held.predictions[:, j] - held.y[:, j]
    in_order = [held.points("held out", held.numbers, errors, color=BLUE)]
    for traces, at in (
        (against, (y, y + errors)),
        (residuals, (y, errors)),
        (in_order, (held.numbers, errors)),
    ):
        traces += [ring | {"showlegend": traces is in_order} for ring in view.rings(*at)]
    measured = np.concatenate([rows.y[:, j] for _, rows, _ in kinds(view)])
    ends, zero = [np.nanmin(measured), np.nanmax(measured)], [guide(None, 0)]
    x, residual, plain = f"measured {name}", "residual, held out", {"zeroline": False}
    return [
        chart(
            view.titled("Predicted against measured", j),
            against,
            x,
            f"predicted {name}",
            [guide(ends, ends)],
            plain,
            plain,
        ),
        chart(view.titled("Residuals", j), residuals, x, "residual", zero, plain),
        chart(
            view.titled("Residuals by row", j), in_order, "row", residual, zero, plain | {"hoverformat": "d"}
        ),
    ]
