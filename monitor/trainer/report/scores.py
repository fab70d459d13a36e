"""The rows in the model's space: the inner relation, and the 2PLS plane with its profiles."""

import numpy as np

from monitor.core.regression.twopls import Profiles, factorised, plane, profiles
from monitor.core.types import Array
from monitor.trainer.report.charts import chart, guide
from monitor.trainer.report.page import Chart, Part, Row, Section, Text
from monitor.trainer.report.variables import as_profiles, upright
from monitor.trainer.report.view import View

_MOST_INNER = 6


def _own_projection(view: View) -> Array:
    """The method's own components. Those of a 2pls model are the ones that it compresses."""
    fit = view.training.fit
    return fit.basis.projection if view.training.model.method == "2pls" else fit.latent.projection


def inner_relation(view: View) -> Section | None:
    """u is what the earlier components leave of Y, along this component's Y loading c, so its slope on t is 1."""
    fold, y = view.fold, view.fold_y
    projection = _own_projection(view)[:, : min(view.training.fit.basis.weights.shape[1], _MOST_INNER)]
    # Where a method's scores overlap, each is taken without the earlier ones.
    frame, triangle = np.linalg.qr(fold.x @ projection)
    scores = view.z @ projection @ np.linalg.inv(triangle) * triangle.diagonal()
    loadings = frame.T @ y / triangle.diagonal()[:, None]
    linear = view.units.linear(view.held.y)
    left, charts = (linear - fold.y_centre[: y.shape[1]]) * fold.y_weight[: y.shape[1]], []
    for a, (t, c) in enumerate(zip(scores.T, loadings, strict=True), 1):
        if c.any():
            ends = [t.min(), t.max()]
            traces = view.cloud(t, left @ c / (c @ c))
            charts.append(chart(f"Component {a}", traces, f"t{a}", f"u{a}", [guide(ends, ends)]))
        left = left - np.outer(t, c)
    help_ = (
        "The Y score u against the X score t of the first predictive components. A bend calls for other "
        "preprocessing; a shapeless cloud is a component that adds little."
    )
    return Section("Inner relation", [Text(help_, "help"), Row(charts, 3)]) if charts else None


def planes(view: View) -> Section | None:
    fold, latent = view.fold, view.training.fit.latent
    parts: list[Part] = []
    for j in np.flatnonzero(latent.related[:, : len(view.responses)].any(axis=0)).tolist():
        # On the response's linear scale, which is that of the coefficients.
        y, b = fold.y[:, j] / fold.y_weight[j], latent.coefficients[:, j]
        found = profiles(fold.x, y, b, fold.rows)
        plots = _score_plots(view, j, found)
        parts += [Row(plots, max(len(plots), 2)), Row(_profiles(view, j, y, found), 3)]
    help_ = (
        "In the 2PLS plot a move sideways changes the prediction, and a move up or down does not. The PCP plot "
        "has the same first axis, and as its second the largest variation left, whether the model uses it or not. "
        "Both are in standard deviations. The profiles estimate how X changes with the response, what else "
        "varies, and what varies outside the 2PLS plane."
    )
    if not latent.orthogonal.any():
        help_ = "This model has no y-orthogonal score, and so no 2PLS plot. " + help_.partition(". ")[2]
        help_ = help_.replace("the same first axis", "the prediction as its first axis").replace(
            "Both are", "It is"
        )
    return Section("Scores and profiles", [Text(help_, "help"), *parts]) if parts else None


def _score_plots(view: View, j: int, found: Profiles) -> list[Chart]:
    fold, latent, z, charts = view.fold, view.training.fit.latent, view.z, []
    related, orthogonal, own = z @ latent.related[:, j], latent.orthogonal[:, j], _own_projection(view)
    if own.shape[1] > 1 and own is not latent.projection:
        traces = view.cloud(z @ own[:, 0], z @ own[:, 1], j)
        charts.append(chart(view.titled("Ordinary scores", j), traces, "t1", "t2"))
    if orthogonal.any():
        traces = view.cloud(related, z @ orthogonal, j)
        charts.append(chart(view.titled("2PLS scores", j), traces, "y-related", "y-orthogonal"))
    rest = fold.x @ found.pcp
    if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(fold.x):
        # The sign is free: take the one that makes the plot resemble its neighbour.
        size = np.copysign(np.linalg.norm(rest) / np.sqrt(fold.rows - 1), rest @ fold.x @ orthogonal)
        traces = view.cloud(related, z @ found.pcp / size, j)
        charts.append(chart(view.titled("PCP scores", j), traces, "y-related", "first PC of the rest"))
    return charts


def _profiles(view: View, j: int, y: Array, found: Profiles) -> list[Chart]:
    x, latent, name = view.fold.x, view.training.fit.latent, view.units[j].named(view.responses[j])
    interferents = _numbered(found.interferents)
    if latent.orthogonal[:, j].any():
        second = factorised(x, plane(x, y, latent.coefficients[:, j]), True)[1][:, 1:]
        interferents["2PLS loading"] = (second * upright(second))[:, 0]
    sizes = np.linalg.norm(found.residual_spectra, axis=0) * np.sqrt(view.fold.rows)
    residuals = _numbered(found.residual_spectra[:, sizes > 1e-7 * np.linalg.norm(x)])
    return [
        *as_profiles(view, f"Profile of {name}", {name: found.analyte}, "change for one unit"),
        *as_profiles(view, view.titled("Interferent profiles", j), interferents),
        *as_profiles(view, view.titled("Residual profiles", j), residuals, "one standard deviation"),
    ]


def _numbered(columns: Array) -> dict[str, Array]:
    return {f"PC {a}": column for a, column in enumerate((columns * upright(columns)).T, 1)}
