"""The report's first section: the verdict, and what it rests on."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.core.errors import listed
from monitor.model.summary import CHECKS
from monitor.model.verdict import unseen_errors, verdict_of
from monitor.trainer.report.page import Part, Section, Text, number, percent
from monitor.trainer.report.view import MOST_RESPONSES, View


def verdict(view: View, notes: Sequence[str]) -> Section:
    training, found = view.training, verdict_of(view.training.model.manifest)
    parts: list[Part] = [Text(found.text, found.grade)]
    parts += [Text(_errors(view, j)) for j in range(len(training.data.responses))]
    parts.append(Text(_false_alarms(view)))
    parts += [Text(note, "note") for note in notes]
    parts += [Text(f"Warning: {warning}.", "warning") for warning in view.summary.warnings]
    scope = (
        f"All this holds for samples like the {len(training.places):,} of the calibration, measured in the same "
        "way."
    ) + " Whether the error is small enough depends on what the predictions are for." * bool(view.responses)
    if len(view.rows) < len(training.places) or (
        view.test and training.test and len(view.test.y) < len(training.test.y)
    ):
        scope += (
            " The charts show a random draw of the rows and the most extreme ones; the figures count all."
        )
    if len(training.data.responses) > MOST_RESPONSES:
        scope += f" The charts show the first {MOST_RESPONSES} responses."
    return Section("Verdict", [*parts, Text(scope, "help")])


def _errors(view: View, j: int) -> str:
    name, y = view.training.data.responses[j], view.all_y[:, j]
    y, errors = y[~np.isnan(y)], unseen_errors(view.summary, name)
    found = listed(f"{number(error, 3)} {source}" for source, error in errors.items())
    unit = f" {view.legend[name].unit}".rstrip()
    return (
        f"Expect a typical error in {name} of about {number(max(errors.values()), 2)}{unit}, where always guessing the "
        f"mean would give {number(y.std(), 2)}{unit}. The root mean square error was {found}. The calibration "
        f"covers {number(y.min())} to {number(y.max())}{unit}."
    )


def _false_alarms(view: View) -> str:
    confidence, rates = view.training.model.manifest.confidence, view.summary.expected_false_alarms
    above = listed(f"{CHECKS[check]} flags {view.flagged(check)}" for check in ("t2", "q"))
    expected = listed(f"{percent(rate)} for {CHECKS[check]}" for check, rate in rates.items())
    return (
        f"The limits are meant to flag {100 * (1 - confidence):.6g} % of normal samples. Of the "
        f"{len(view.all_y):,} rows held out, {above}. "
        + "That counts the rows left out of the limits. " * bool(view.training.findings.doubtful)
        + (
            "There are too few rows to tell how new samples will fare."
            if any(map(math.isnan, rates.values()))
            else f"On new samples, which had no part in setting the limits, expect {expected}."
        )
    )
