"""A training as one HTML file that opens offline."""

import os
from collections.abc import Sequence
from pathlib import Path

from monitor.model.atomic import write_atomically
from monitor.trainer.batches.calibration import BatchTraining
from monitor.trainer.report import (
    delays,
    errors,
    importance,
    inputs,
    limits,
    loadings,
    orthogonal,
    pca,
    scores,
    screening,
    search,
    tables,
)
from monitor.trainer.report.batches import BatchReport
from monitor.trainer.report.colourings import colourings
from monitor.trainer.report.page import page
from monitor.trainer.report.row_data import row_data
from monitor.trainer.report.verdict import verdict
from monitor.trainer.report.view import View
from monitor.trainer.training import Training

__all__ = ["report_of", "write_report"]

_SECTIONS = (
    screening.section,
    tables.figures,
    tables.candidates,
    search.section,
    inputs.section,
    errors.components,
    errors.predictions,
    limits.outliers,
    limits.faults,
    loadings.section,
    scores.inner_relation,
    scores.planes,
    orthogonal.section,
    delays.section,
    importance.section,
    tables.origin,
)
_WITHOUT_RESPONSE = (
    screening.section,
    inputs.section,
    pca.section,
    loadings.section,
    limits.outliers,
    limits.faults,
    tables.origin,
)


def write_report(
    training: Training | BatchTraining, path: str | os.PathLike[str], notes: Sequence[str] = ()
) -> None:
    write_atomically(Path(path), report_of(training, notes))


def report_of(training: Training | BatchTraining, notes: Sequence[str] = ()) -> bytes:
    """`notes` are plain sentences, shown under the verdict."""
    if isinstance(training, BatchTraining):
        sections, shared = BatchReport(training).sections(notes), {}
    else:
        view = View(training)
        kinds = _SECTIONS if view.responses else _WITHOUT_RESPONSE
        sections = [verdict(view, notes), *filter(None, (section(view) for section in kinds))]
        shared = {"colourings": colourings(view), "data": row_data(view)}
    return page(training.model.name, sections, shared).encode(errors="replace")
