"""A model without a response: how much its components hold."""

import numpy as np

from monitor.trainer.report.charts import BLUE, chart, trace
from monitor.trainer.report.page import Row, Section, Text, counted, percent
from monitor.trainer.report.view import View


def section(view: View) -> Section:
    shares = np.array(view.summary.explained_x)
    bars = trace("share", np.arange(1, len(shares) + 1), 100 * shares, type="bar", marker={"color": BLUE})
    held = chart("Variance held", [bars], "component", "%", xaxis={"dtick": -(-len(shares) // 20)})
    text = (
        f"{counted(len(shares), 'component')} of {view.summary.description} hold {percent(shares.sum())} of the "
        "variance. T² watches these, and Q the rest."
    )
    return Section("Components", [Text(text), Row([held])])
