"""A training as a job. It gives only what is to be written or printed, as that may have to travel."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from monitor.core.types import Json
from monitor.model import Model
from monitor.model.summary import plain
from monitor.trainer.batches.calibration import BatchTraining
from monitor.trainer.recipe import Recipe
from monitor.trainer.screening.findings import by_row
from monitor.trainer.summary.importance import importance_of
from monitor.trainer.training import Training, prepare_training
from monitor.trainer.work import Prepared


@dataclass(frozen=True)
class Trained:
    model: Model
    unused: list[str]
    """The file's columns of numbers that are not in the model."""
    report: bytes | None
    details: Json
    """What `train --json` prints besides the model's facts."""


def training_job(recipe: Recipe, folder: Path, report: bool, details: bool = False) -> Prepared[Trained]:
    return prepare_training(recipe, folder).then(partial(_trained, report, details))


def _trained(report: bool, details: bool, done: Training | BatchTraining) -> Trained:
    page = None
    if report:
        from monitor.trainer.report import report_of

        page = report_of(done)
    return Trained(done.model, done.data.unused, page, _details(done) if details else {})


def _details(done: Training | BatchTraining) -> Json:
    if isinstance(done, BatchTraining):
        return {"set_aside": [], "doubtful": []}
    rows = {"set_aside": done.findings.set_aside, "doubtful": done.findings.doubtful}
    in_full = {key: by_row(found, done.data.label) for key, found in rows.items()}
    return dict(plain(importance_of(done)) | plain(in_full))
