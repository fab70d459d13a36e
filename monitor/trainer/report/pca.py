"""A model without a response: what its components hold, and where the rows lie in them."""

import numpy as np

from monitor.trainer.report.charts import BLUE, chart, trace
from monitor.trainer.report.page import Row, Section, Text, counted, percent
from monitor.trainer.report.variables import across, as_profiles
from monitor.trainer.report.view import View

_MOST_LOADINGS = 3


def section(view: View) -> Section:
    latent, shares = view.training.fit.latent, np.array(view.summary.explained_x)
    bars = trace("share", np.arange(1, len(shares) + 1), 100 * shares, type="bar", marker={"color": BLUE})
    charts = [chart("Variance held", [bars], "component", "%", xaxis={"dtick": -(-len(shares) // 20)})]
    scores = view.z @ latent.projection
    if len(shares) > 1:
        charts.append(chart("Scores", view.cloud(scores[:, 0], scores[:, 1], 0), "t1", "t2"))
    loadings = {f"PC {a}": column for a, column in enumerate(latent.loadings.T[:_MOST_LOADINGS], 1)}
    text = (
        f"{counted(len(shares), 'component')} of {view.summary.description} hold {percent(shares.sum())} of the "
        "variance. T² watches these, and Q the rest. Variables with large loadings of one sign move together."
    )
    return Section(
        "Components", [Text(text), Row(charts), Row(as_profiles(view, "Loadings", loadings), across(view))]
    )
