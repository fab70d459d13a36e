"""What the figures mean, in plain words."""

import math
from collections.abc import Sequence

from monitor.core.errors import listed
from monitor.model.summary import CHECKS
from monitor.trainer.report.page import Part, Section, Text, counted, number, percent
from monitor.trainer.report.view import MOST_RESPONSES, View

_SOURCES = {
    "rmsecv": "in cross-validation",
    "rmsecv_double": "in double cross-validation",
    "rmsep": "on the test set",
}
# The share of the response's variance that must be predicted. The last step is the trainer's own warning.
_GRADES = (
    (0.9, "good", "The model predicts {} well"),
    (0.5, "fair", "The model predicts {} roughly"),
    (0.05, "poor", "The model predicts {} poorly"),
    (-float("inf"), "poor", "The model predicts {} no better than its mean does: do not rely on it"),
)


def verdict(view: View, notes: Sequence[str]) -> Section:
    training, summary = view.training, view.summary
    parts: list[Part] = [part for j in range(len(training.data.responses)) for part in _judged(view, j)]
    parts.append(Text(_false_alarms(view)))
    parts += [Text(note, "note") for note in notes]
    parts += [Text(f"Warning: {warning}.", "warning") for warning in summary.warnings]
    scope = (
        f"All this holds for samples like the {len(training.places):,} of the calibration, measured in the same "
        "way. Whether the error is small enough depends on what the predictions are for."
    )
    if len(view.rows) < len(training.places) or (
        view.test and training.test and len(view.test.y) < len(training.test.y)
    ):
        scope += (
            " The charts show a random draw of the rows and the most extreme ones; the figures count all."
        )
    if len(training.data.responses) > MOST_RESPONSES:
        scope += f" The charts show the first {MOST_RESPONSES} responses."
    return Section("Verdict", [*parts, Text(scope, "help")])


def _judged(view: View, j: int) -> list[Text]:
    """By the worst of the errors on rows that the model was not fitted to."""
    summary, name, y = view.summary, view.training.data.responses[j], view.all_y[:, j]
    errors = {source: by[name] for key, source in _SOURCES.items() if (by := getattr(summary, key))}
    worst = max(errors.values())
    style, headline = next(grade[1:] for grade in _GRADES if 1 - worst**2 / y.var() > grade[0])
    headline = headline.format(name)
    if style != "poor" and summary.permutation and summary.permutation.p_value[name] > 0.05:
        style, headline = "fair", headline + ", but chance is not ruled out"
    elif style != "poor" and summary.warnings:
        headline += f"; mind the {counted(len(summary.warnings), 'warning').removeprefix('1 ')} below"
    found = listed(f"{number(error, 3)} {source}" for source, error in errors.items())
    return [
        Text(headline + ".", style),
        Text(
            f"Expect a typical error of about {number(worst, 2)}, where always guessing the mean would give "
            f"{number(y.std(), 2)}. The root mean square error was {found}. The calibration covers {name} from "
            f"{number(y.min())} to {number(y.max())}."
        ),
    ]


def _false_alarms(view: View) -> str:
    rates = {CHECKS[key]: rate for key, rate in view.summary.expected_false_alarms.items()}
    aim = f"The limits are meant to flag {100 * (1 - view.training.model.manifest.confidence):.6g} % of normal samples."
    if any(map(math.isnan, rates.values())):
        return f"{aim} There are too few rows to check that."
    return f"{aim} Of the rows held out, {listed(f'{check} flagged {percent(r)}' for check, r in rates.items())}."
