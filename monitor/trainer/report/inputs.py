"""The calibration data, before and after preprocessing."""

import numpy as np
from plotly.colors import sample_colorscale

from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Array, Index
from monitor.trainer.report.charts import BLUE, chart, colour_bar, curve, numbers, ticks
from monitor.trainer.report.page import Chart, Row, Section, Text
from monitor.trainer.report.variables import MOST_NAMES, WAVELENGTH
from monitor.trainer.report.view import View

_MOST_SPECTRA = 30
_MOST_MAP_ROWS = 600


def section(view: View) -> Section:
    chain, data = view.fold.chain, view.training.data
    if not has_spectra(view):
        help_ = "Each variable in standard deviations from its mean, row by row. Gaps are missing values."
        help_ += " The rows set aside are drawn too, on the scale of the others." * bool(len(view.aside))
        charts = [_map(view), *([_response(view)] if view.responses else [])]
        return Section("Data", [Text(help_, "help"), Row(charts, len(charts))])

    whole = Chain(data.variables, [])
    charts = [spectra(view, "Raw spectra", whole.axis, data.x[view.held.numbers - 1][:, whole.take])]
    if chain.mixes or len(chain.take) < len(data.variables):
        charts.append(spectra(view, "Preprocessed spectra", chain.axis, view.x))
    else:
        scaled = "Centred" if view.training.entry.candidate.scale == "center" else "Centred and scaled"
        charts.append(spectra(view, f"{scaled} spectra", chain.axis, view.z))
    count, total = len(_spread(view)), len(view.all_y)
    shown = f"{count} of the {total:,} rows, spread over the range of" if count < total else "Coloured by"
    return Section("Data", [Text(f"{shown} {view.level_names[0]}.", "help"), Row(charts)])


def has_spectra(view: View) -> bool:
    chain = view.fold.chain
    return len(chain.axis) > 1 or chain.mixes or len(chain.columns) > MOST_NAMES


def _spread(view: View) -> Index:
    order = np.argsort(view.levels(0), kind="stable")
    even = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_SPECTRA)).round().astype(int)]
    return np.union1d(even, view.suspects[:5])


def spectra(view: View, title: str, axis: Array, rows: Array) -> Chart:
    """Some of `rows`, which start with the values on `axis`. Without one, the variables are numbered."""
    x = axis if len(axis) else np.arange(1.0, len(view.fold.chain.columns) + 1)
    which, y = _spread(view), view.levels(0)
    colours = sample_colorscale("Viridis", ((y[which] - y.min()) / (np.ptp(y) or 1)).tolist())
    traces = [
        curve(view.held.labels[i], x, rows[i, : len(x)], color=colour, width=1) | {"showlegend": False}
        for i, colour in zip(which, colours, strict=True)
    ]
    scale = {
        "color": [y.min(), y.max()],
        "colorscale": "Viridis",
        "colorbar": colour_bar(view.level_names[0]),
    }
    key = {"x": [None], "y": [None], "mode": "markers", "marker": scale, "showlegend": False}
    return chart(title, [*traces, key], WAVELENGTH if len(axis) else "variable number", "signal")


def _map(view: View) -> Chart:
    chain, x, kept = view.fold.chain, view.training.data.x, view.held.numbers - 1
    rows = np.union1d(kept[:: -(-len(kept) // _MOST_MAP_ROWS)], view.aside)
    normal = np.ma.masked_invalid(x[kept][:, chain.take])
    values = np.ma.masked_invalid(x[rows][:, chain.take].clip(-1e100, 1e100))
    standard = ((values - normal.mean(axis=0)) / normal.std(axis=0, ddof=1)).filled(np.nan)
    heat = {
        "type": "heatmap",
        "x": (rows + 1).tolist(),
        "z": [numbers(column.round(2)) for column in standard.T],
        "zmin": -3,
        "zmax": 3,
        "colorscale": "RdBu",
        "colorbar": colour_bar("standard deviations"),
        "hovertemplate": "%{y}, row %{x}: %{z}<extra></extra>",
    }
    names = [chain.names[i] for i in chain.take]
    axis = ticks(names) | {"autorange": "reversed", "tickfont": {"size": min(12, max(280 // len(names), 6))}}
    return chart("Variables by row", [heat], "row", "", xaxis={"hoverformat": "d"}, yaxis=axis)


def _response(view: View) -> Chart:
    rows, name = view.held, view.responses[0]
    traces = [rows.points(name, rows.numbers, rows.y[:, 0], color=BLUE)]
    traces += view.crosses(view.training.data.y[view.aside, 0])
    return chart(f"{name} by row", traces, "row", view.headings[0], xaxis={"hoverformat": "d"})
