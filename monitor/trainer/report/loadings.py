"""The model's first components: where the rows lie along them, and which variables they are made of."""

import numpy as np

from monitor.core.types import Array, Json
from monitor.trainer.report.charts import BLUE, GREY, RED, chart, curve, text, trace
from monitor.trainer.report.inputs import has_spectra
from monitor.trainer.report.page import Chart, Part, Row, Section, Text, percent
from monitor.trainer.report.variables import as_profiles
from monitor.trainer.report.view import View

_MOST_COMPONENTS = 4
_MOST_CURVES = 8


def section(view: View) -> Section:
    count = min(view.training.fit.latent.projection.shape[1], _MOST_COMPONENTS)
    pairs = [(0, 1), (count - 2, count - 1)][: (count + 1) // 2]
    help_ = (
        "The scores show the rows, and the loadings show which variables move them. Colour the scores by time or row "
        "to see a drift, or by batch to see one that stands apart. Click a point for its row's data."
    )
    parts: list[Part]
    if count == 1:
        parts = [Row([_by_row(view), *_loadings(view, 0, 0)])]
    elif has_spectra(view):
        parts = [Row([_scores(view, *pair), *_loadings(view, *pair)]) for pair in pairs]
    else:
        help_ += (
            " A correlation loading is a variable's correlation with each of two scores. Near the ring they explain "
            "nearly all of it. There, neighbours rise and fall together, and opposites move against each other. Rows "
            "are high in the variables that lie in the same direction."
        ) + " The line from a sensor leads through its lags." * bool(view.fold.chain.lags)
        parts = [Row([_scores(view, *pair), _correlations(view, *pair)]) for pair in pairs]
        if view.fold.chain.lags:
            parts.append(Row([_by_lag(view, a) for a in range(count)]))
        else:
            parts.append(Row(_loadings(view, 0, count - 1), 1))
    return Section("Scores and loadings", [Text(help_, "help"), *parts])


def _axis(view: View, a: int) -> str:
    return f"t{a + 1}, {percent(view.summary.explained_x[a])} of X"


def _by_row(view: View) -> Chart:
    scores = view.z @ view.training.fit.latent.projection[:, 0]
    return chart("Score by row", view.cloud(view.held.numbers, scores), "row", _axis(view, 0))


def _scores(view: View, a: int, b: int) -> Chart:
    x, y = (view.z @ view.training.fit.latent.projection[:, [a, b]]).T
    return chart(f"Scores {a + 1} and {b + 1}", view.cloud(x, y), _axis(view, a), _axis(view, b))


def _loadings(view: View, first: int, last: int) -> list[Chart]:
    series = {f"p{a + 1}": view.training.fit.latent.loadings[:, a] for a in range(first, last + 1)}
    which = f" {first + 1} {'and' if len(series) == 2 else 'to'} {last + 1}" * (len(series) > 1)
    return as_profiles(view, f"Loadings{which}", series)


def _by_lag(view: View, a: int) -> Chart:
    """A curve for each of the sensors that count most in the component."""
    chain = view.fold.chain
    loadings = view.training.fit.latent.loadings[:, a].reshape(chain.lags + 1, -1)
    leading = np.sort(np.argsort(-np.linalg.norm(loadings, axis=0))[:_MOST_CURVES])
    lags = np.arange(chain.lags + 1.0)
    traces = [curve(chain.names[chain.columns[j]], lags, loadings[:, j]) for j in leading]
    return chart(
        f"Loadings {a + 1} by lag", traces, "lag, rows", "loading", xaxis={"dtick": -(-chain.lags // 8)}
    )


def _correlations(view: View, a: int, b: int) -> Chart:
    chain = view.fold.chain
    scores = _unit_length(view.fold.x @ view.training.fit.latent.projection[:, [a, b]])

    labelled: list[Array] = []

    def label(name: str, at: Array) -> str:
        """Empty where it would cover an earlier one. Pointing at the mark still tells."""
        short = text(name, 14)
        if any((np.abs(at - other) < (0.035 * len(short) + 0.02, 0.1)).all() for other in labelled):
            return ""
        labelled.append(at)
        return short

    def named(kind: str, names: list[str], at: Array, **marker: str) -> Json:
        return trace(
            kind, at[:, 0], at[:, 1], [view.legend.named(name) for name in names], mode="markers+text",
            marker=marker, text=list(map(label, names, at)), textposition="top center",
            textfont={"size": 11},
        )  # fmt: skip

    names = [chain.names[j] for j in chain.columns]
    by_lag = (_unit_length(view.fold.x).T @ scores).reshape(chain.lags + 1, len(names), 2)
    of_y = _unit_length(view.fold_y[:, : len(view.responses)]).T @ scores
    traces = [named("responses", view.responses, of_y, color=RED, symbol="diamond")] if view.responses else []
    traces.insert(0, named("variables", names, by_lag[0], color=BLUE))
    if chain.lags:
        # A point that is no number ends each sensor's line.
        across, up = np.concatenate([by_lag, by_lag[:1] * np.nan]).T.reshape(2, -1)
        labels = [f"{name}, lag {lag}" for name in names for lag in range(chain.lags + 2)]
        traces.insert(0, trace("lags", across, up, labels, mode="lines", line={"color": GREY, "width": 1}))
    circle = {"type": "circle", "x0": -1, "y0": -1, "x1": 1, "y1": 1, "line": {"color": GREY, "width": 1}}
    axis = {"range": [-1.15, 1.15], "dtick": 0.5}
    x, y = (f"correlation with t{one + 1}" for one in (a, b))
    return chart(f"Correlation loadings {a + 1} and {b + 1}", traces, x, y, [circle], axis, axis)


def _unit_length(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(lengths > 0, lengths, np.inf))
