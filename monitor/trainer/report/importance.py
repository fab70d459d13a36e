"""Which variables the predictions rest on."""

import numpy as np

from monitor.trainer.report.charts import guide
from monitor.trainer.report.page import Part, Row, Section, Text
from monitor.trainer.report.variables import across, by_variable
from monitor.trainer.report.view import View
from monitor.trainer.summary.importance import importance_of


def section(view: View) -> Section:
    found = importance_of(view.training)
    raw = found.coefficients_for == "measured"
    help_ = (
        f"The coefficients apply to the {'variables as measured' if raw else 'preprocessed variables'}, in their "
        "own units. A VIP above 1 marks a variable of more than average weight in the model. The selectivity "
        "ratio is a variable's variance along the prediction, over the rest of its variance."
    )
    if view.training.model.method == "opls":
        help_ += " For O-PLS the VIP is the predictive one: the orthogonal components do not count in it."
    parts: list[Part] = [Text(help_, "help")]
    for j, name in enumerate(view.responses):
        b, vip, ratio = (
            {name: np.array(list(values[name].values()), float)}
            for values in (found.coefficients, found.vip, found.selectivity_ratio)
        )
        parts.append(
            Row(
                by_variable(
                    view, view.titled("Coefficients", j), f"{view.units[j].named(name)} per unit", b, raw=raw
                ),
                1,
            )
        )
        charts = by_variable(view, view.titled("VIP", j), "VIP", vip, [guide(None, 1)])
        charts += by_variable(view, view.titled("Selectivity ratio", j), "selectivity ratio", ratio)
        parts.append(Row(charts, across(view)))
    return Section("Variables", parts)
