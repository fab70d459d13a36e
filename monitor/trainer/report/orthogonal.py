"""What O-PLS or an orthogonal filter took out of X (Trygg and Wold, figures 3 to 5)."""

import numpy as np

from monitor.core.preprocessing.steps import Filter
from monitor.core.regression.method import dominant, span, without
from monitor.core.regression.orthogonal import orthogonal_part, principal_part
from monitor.core.types import Array
from monitor.trainer.report.charts import BLUE, GREY, chart, trace
from monitor.trainer.report.errors import counts
from monitor.trainer.report.inputs import has_spectra, spectra
from monitor.trainer.report.page import Chart, Row, Section, Text, counted, percent
from monitor.trainer.report.variables import as_profiles, upright
from monitor.trainer.report.view import View

_MOST_LOADINGS = 3
_FURTHER_RATIOS = 6


def section(view: View) -> Section | None:
    candidate, x, z, y = view.training.entry.candidate, view.fold.x, view.z, view.fold_y
    steps = [step for step in candidate.preprocess if isinstance(step, Filter)]
    if candidate.method == "opls":
        count = view.summary.components - view.training.fit.basis.weights.shape[1]
        steps.append(Filter.model_construct(step="opls", components=count))
    if not steps:
        return None
    scores, loadings, charts = [], [], []
    for step in steps:
        W, P = orthogonal_part(step, x, y)
        if step.step == "opls":
            charts += _ratio_plot(x, y, W.shape[1])
        scores.append(x @ W)
        loadings.append(P)
        x, z = x - x @ W @ P.T, z - z @ W @ P.T
    T, P = np.hstack(scores), np.hstack(loadings)
    help_ = "No orthogonal component was removed."
    if T.shape[1]:
        t, p = principal_part(T, P)
        shares, p = (t**2).sum(axis=0) / (view.fold.x**2).sum(), p * upright(p)
        help_ = (
            f"{counted(T.shape[1], 'component')} that cannot predict the response took {percent(shares.sum())} of "
            "the variance out of X. The loadings are the principal components of that part, and show what disturbs "
            "the measurement."
        )
        series = {
            f"PC {a + 1}, {percent(shares[a])}": p[:, a] for a in range(min(len(shares), _MOST_LOADINGS))
        }
        charts += as_profiles(view, "Orthogonal loadings", series)
        if len(shares) > 1:
            first, second = ((view.z - z) @ p[:, :2]).T
            traces = view.cloud(first, second)
            charts.append(chart("Orthogonal scores", traces, "orthogonal PC 1", "orthogonal PC 2"))
        if has_spectra(view):
            charts.append(spectra(view, "Filtered spectra, centred", view.fold.chain.axis, z))
    if any(step.step == "opls" for step in steps):
        help_ += " Read the ratio like a scree plot: near zero, nothing orthogonal is left to remove."
    return Section("Orthogonal variation", [Text(help_, "help"), Row(charts)])


def _ratio_plot(x: Array, y: Array, removed: int) -> list[Chart]:
    """‖w_ortho‖ / ‖p‖ of steps 6 and 7, for the components removed and for some that would come next."""
    W, P = orthogonal_part(Filter.model_construct(step="opls", components=removed + _FURTHER_RATIOS), x, y)
    related, ratios = span(x.T @ y), []
    for t, loading in zip((x @ W).T, P.T, strict=True):
        p = x.T @ (x @ dominant(x.T @ y))
        ratios.append(np.linalg.norm(without(p, related)) / np.linalg.norm(p))
        x = x - np.outer(t, loading)
    steps = np.arange(1, len(ratios) + 1)
    parts = {"removed": (slice(removed), BLUE), "left in": (slice(removed, None), GREY)}
    traces = [
        trace(name, steps[part], ratios[part], type="bar", marker={"color": colour}, offsetgroup="all")
        for name, (part, colour) in parts.items()
    ]
    axes = "orthogonal component", "‖w ortho‖ / ‖p‖"
    return [chart("O-PLS ratio", traces, *axes, xaxis=counts(len(steps)))] if ratios else []
