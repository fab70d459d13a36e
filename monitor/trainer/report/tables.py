"""The sections that are tables: the figures of merit, the candidates, and how the model was made."""

from pathlib import Path

from monitor.core.errors import listed
from monitor.model import Model
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.report.page import Cell, Section, Table, Text, counted, number, percent
from monitor.trainer.report.view import View

_FIGURES = {
    "rmsec": ("RMSEC", "Error on the rows fitted, which flatters"),
    "r2": ("R²", "Share of variance fitted"),
    "rmsecv": ("RMSECV", "Error on rows held out"),
    "q2": ("Q²", "Share of variance predicted for rows held out"),
    "bias_cv": ("Bias, CV", "Mean of predicted less measured"),
    "secv": ("SECV", "Spread of the errors about that bias"),
    "rmsecv_double": ("RMSECV, double", "Error on rows that had no part in choosing the model"),
    "rmsep": ("RMSEP", "Error on the test set"),
    "r2_test": ("R², test", "Share of the test set's variance predicted"),
    "bias": ("Bias, test", "Mean of predicted less measured"),
    "sep": ("SEP", "Spread of the errors about that bias"),
}


def figures(view: View) -> Section:
    summary, names = view.summary, view.training.data.responses
    rows: list[list[Cell]] = [
        [label, *values.values(), meaning]
        for key, (label, meaning) in _FIGURES.items()
        if (values := getattr(summary, key))
    ]
    if coverage := summary.coverage_test:
        meaning = "Share of the test set within its 95 % prediction interval"
        rows.append(["Coverage", *map(percent, coverage.values()), meaning])
    if boot := summary.bootstrap:
        meaning = f"Error on the rows left out of {counted(boot.resamples, 'resample')}"
        ranges = [f"{number(boot.low[name])} to {number(boot.high[name])}" for name in names]
        rows.append(["Bootstrap RMSE", *boot.rmse.values(), meaning])
        rows.append(["Bootstrap range", *ranges, "The errors of 95 % of the resamples"])
    if test := summary.permutation:
        meaning = f"How often a shuffled response predicts as well, from {counted(test.count, 'shuffle')}"
        rows.append(["Permutation p", *test.p_value.values(), meaning])
        rows.append(["Permutation Q²", *test.highest_q2.values(), "The highest of any shuffle"])
    return Section(
        "Figures", [Text(_method(view)), Table(["Figure", *map(view.legend.heading, names), "Meaning"], rows)]
    )


def _method(view: View) -> str:
    summary, training = view.summary, view.training
    power = f", power {summary.power:g}" if summary.power is not None else ""
    group = f", with each {training.recipe.data.group} kept whole" if training.recipe.data.group else ""
    test = f" and on {counted(len(training.test.y), 'test row')}" if training.test else ""
    return (
        f"{counted(summary.components, 'component')} of {summary.description}{power}. Fitted to "
        f"{counted(len(training.places), 'row')} of {counted(len(view.fold.chain.take), 'variable')}, and validated "
        f"in {summary.splits} {summary.scheme.replace('loo', 'leave-one-out')} splits{group}{test}."
    )


def candidates(view: View) -> Section | None:
    if not (ranking := view.summary.candidates):
        return None
    head = [
        "Candidate",
        "Components",
        *(f"RMSECV {name}" for name in view.training.data.responses),
        "Outcome",
    ]
    rows: list[list[Cell]] = [
        [
            one.description + (f", power {one.power:g}" if one.power is not None else ""),
            one.components,
            *one.rmsecv.values(),
            "chosen" if one.chosen else "as good as the best" if one.as_good_as_best else "clearly worse",
        ]
        for one in ranking
    ]
    help_ = (
        "All were validated on the same splits. The simplest that is not clearly worse than the best is kept. "
        "Choosing flatters these errors: judge the model by the double cross-validation."
    )
    chosen = next(i for i, one in enumerate(ranking) if one.chosen)
    return Section("Candidates", [Text(help_, "help"), Table(head, rows, chosen)])


def origin(view: View) -> Section:
    return origin_of(view.training.model, view.training.data)


def origin_of(model: Model, data: Dataset) -> Section:
    rows = [
        ["Model", f"{model.name}, version {model.version}"],
        ["Data", Path(data.source).name],
        ["Data hash", model.manifest.data_hash],
        ["Rows excluded", listed(model.manifest.validation.excluded, 50) or "none"],
        ["Columns left out", listed(data.left_out, 50) or "none"],
    ]
    return Section("Origin", [Table([], rows)])
