"""Charts of one value for each variable: curves along the wavelengths, and bars for the named variables."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.core.types import Array, Json
from monitor.trainer.report.charts import chart, curve, ticks, trace
from monitor.trainer.report.page import Chart
from monitor.trainer.report.view import View

WAVELENGTH = "wavelength or wavenumber"
MOST_NAMES = 60
_MOST_LAGS = 3
"""Up to this, each lag is a trace of its own. More are laid end to end."""


def by_variable(
    view: View,
    title: str,
    unit: str,
    series: Mapping[str, Array],
    guides: Sequence[Json] = (),
    raw: bool = False,
) -> list[Chart]:
    """Each series has a value for each preprocessed column, or if `raw` for each measured one."""
    chain = view.fold.chain
    labels, axis, lags = chain.labels(raw), chain.wavelengths if raw else chain.axis, chain.lags
    if lags > _MOST_LAGS:
        axis, lags = axis[:0], 0
    names = labels[len(axis) : len(labels) // (lags + 1)]
    parts = {
        ", ".join([name] * (len(series) > 1 or not lags) + [f"lag {lag}"] * bool(lags)): part
        for name, values in series.items()
        for lag, part in enumerate(values.reshape(lags + 1, -1))
    }
    told = list(map(view.legend.named, names))
    charts, places = [], np.arange(len(names), dtype=float)
    if len(axis):
        traces = [curve(name, axis, part[: len(axis)]) for name, part in parts.items()]
        charts.append(chart(title, traces, WAVELENGTH, unit, guides))
        title += " (other variables)"
    if len(names) > MOST_NAMES:
        traces = [curve(name, places + 1, part[len(axis) :], told) for name, part in parts.items()]
        charts.append(chart(title, traces, "variable number", unit, guides))
    elif names:
        bars = {"type": "bar", "hovertemplate": "%{hovertext}<br>%{y}<extra></extra>"}
        traces = [trace(name, places, part[len(axis) :], told, **bars) for name, part in parts.items()]
        charts.append(chart(title, traces, "", unit, guides, xaxis=ticks(names)))
    return charts


def as_profiles(view: View, title: str, series: Mapping[str, Array], unit: str = "loading") -> list[Chart]:
    """For directions in the scaled X. A spectrum gets its shape back (Ergon 3.3.4); sensors stay comparable."""
    chain, weight = view.fold.chain, view.fold.weight
    if len(chain.axis) == len(chain.columns):
        series = {name: values / np.where(weight > 0, weight, np.inf) for name, values in series.items()}
    elif view.training.entry.candidate.scale != "center":
        unit += ", scaled variables"
    return by_variable(view, title, unit, series) if series else []


def upright(columns: Array) -> Array:
    """The signs that make each column's largest value positive."""
    return np.asarray(np.sign(columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])]))


def across(view: View) -> int:
    """How many such charts fit side by side."""
    chain = view.fold.chain
    return 1 if (len(chain.columns) - len(chain.axis)) * (chain.lags + 1) > 36 else 2
