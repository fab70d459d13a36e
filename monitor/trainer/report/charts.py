"""Figures for plotly.js, as plain dictionaries. Names and titles come in as text, and are escaped here."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.types import Array, Index, Json
from monitor.trainer.report.page import Chart

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c62828", "#8793a0"
MOST_POINTS = 1000
"""Of one curve."""

_AXIS = {
    "gridcolor": "#eef1f4",
    "zerolinecolor": "#cbd2d9",
    "linecolor": "#9aa5b1",
    "showline": True,
    "ticks": "outside",
    "ticklen": 3,
    "automargin": True,
    "exponentformat": "e",
    "hoverformat": ".5~g",
}


def text(words: str, most: int = 60) -> str:
    """plotly reads tags, entities and %{fields} in its labels."""
    short = words if len(words) <= most else words[: most - 1] + "…"
    return escape(short, quote=False).replace("%", "&#37;")


def numbers(values: ArrayLike, digits: int = 7) -> list[float | None]:
    return [
        float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in np.asarray(values, float).tolist()
    ]


def outline(values: Array) -> Index:
    """Few enough places to draw, among them the lowest and the highest of every stretch: no peak is lost."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    kept = {0, len(values) - 1}
    for part in np.array_split(np.arange(len(values)), MOST_POINTS // 2 - 1):
        known = np.nan_to_num(values[part])
        kept |= {int(part[known.argmin()]), int(part[known.argmax()])}
    return np.array(sorted(kept))


def trace(name: str, x: ArrayLike, y: ArrayLike, labels: Sequence[str] | None = None, **style: Any) -> Json:
    """On hover, a point shows its label, or else the trace's name."""
    hover = text(name) if labels is None else [text(label) for label in labels]
    found = {"name": text(name), "x": numbers(x), "y": numbers(y), "hovertext": hover}
    return found | {"hovertemplate": "%{hovertext}<br>%{x}, %{y}<extra></extra>"} | style


def points(
    name: str, x: ArrayLike, y: ArrayLike, labels: Sequence[str], opens: Index | None = None, **marker: Any
) -> Json:
    """`opens` has the numbers of the calibration rows whose data a click on each point shows."""
    size = {"size": 7, "opacity": 0.85} if len(labels) < 300 else {"size": 4.5, "opacity": 0.65}
    link = {} if opens is None else {"customdata": opens.tolist()}
    return trace(name, x, y, labels, mode="markers", marker=size | marker, **link)


def curve(name: str, x: Array, y: Array, labels: Sequence[str] | None = None, **line: Any) -> Json:
    kept = outline(y)
    named = None if labels is None else [labels[i] for i in kept]
    return trace(name, x[kept], y[kept], named, mode="lines", line={"width": 1.5} | line)


def guide(
    x: Sequence[float] | float | None, y: Sequence[float] | float | None, label: str = "", colour: str = GREY
) -> Json:
    """A dashed line between two points, or across the chart where one coordinate is None."""
    shape: Json = {"type": "line", "line": {"color": colour, "width": 1.2, "dash": "dash"}}
    for axis, at in (("x", x), ("y", y)):
        start, end = (0, 1) if at is None else np.broadcast_to(at, 2).tolist()
        shape |= {f"{axis}0": start, f"{axis}1": end, f"{axis}ref": "paper" if at is None else axis}
    if label:
        shape["label"] = {"text": text(label), "font": {"size": 11, "color": colour}, "textposition": "end"}
        shape["label"] |= {"xanchor": "right", "yanchor": "top" if y is None else "bottom", "textangle": 0}
    return shape


def colour_bar(title: str) -> Json:
    return {"title": {"text": text(title, 30), "side": "right"}, "thickness": 10, "outlinewidth": 0}


def ticks(names: Sequence[str]) -> Json:
    """Names at 0, 1, 2 and so on. Unlike categories, these stay apart when they are cut short."""
    labels = [text(name, 20) for name in names]
    return {"tickvals": list(range(len(names))), "ticktext": labels, "showgrid": False, "zeroline": False}


def chart(
    title: str,
    traces: Sequence[Json],
    x: str,
    y: str,
    guides: Sequence[Json] = (),
    xaxis: Json | None = None,
    yaxis: Json | None = None,
) -> Chart:
    legend = sum(one.get("showlegend", True) for one in traces) > 1
    layout = {
        "xaxis": _AXIS | {"title": {"text": text(x), "standoff": 8}} | (xaxis or {}),
        "yaxis": _AXIS | {"title": {"text": text(y, 44), "standoff": 8}} | (yaxis or {}),
        "shapes": list(guides),
        "showlegend": legend,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"l": 55, "r": 12, "t": 30, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#323f4b"},
        "colorway": [BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", "#d55e00", GREY, "#000000"],
        "hovermode": "closest",
    }
    return Chart(title, {"data": list(traces), "layout": layout})
