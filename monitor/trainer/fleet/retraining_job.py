"""A retraining as a job. It gives only what is to be written or printed, as that may have to travel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from monitor.model import Model, load
from monitor.model.versions import Busy, Versions
from monitor.trainer import retraining
from monitor.trainer.retraining.outcome import Challenge
from monitor.trainer.retraining.stored_rows import opened
from monitor.trainer.retraining.summary import Outcome, Summary
from monitor.trainer.work import Prepared, Progress, silent


@dataclass(frozen=True)
class Retrained:
    summary: Summary
    challenger: Model | None = None
    report: bytes | None = None


def retraining_job(
    serving: Model,
    versions: Versions,
    streams: Sequence[tuple[str, Path]],
    report: bool,
    recipe: Path | None = None,
    progress: Progress = silent,
) -> Prepared[Retrained]:
    """`streams` are the names of the model's streams, each with a store's file."""
    with opened(streams) as stored:
        prepared = retraining.prepare_challenge(
            serving, stored, recipe, versions.withdrawn(serving), progress
        )
    return prepared.then(partial(_retrained, report))


def served_job(file: Path, streams: Sequence[tuple[str, Path]], report: bool) -> Prepared[Retrained]:
    """One of all that are served, among which a model that only monitors is no fault."""
    serving, versions = load(file), Versions(file)

    def left(outcome: Outcome, reason: str) -> Prepared[Retrained]:
        summary = Summary(model=serving.name, serving=serving.version, outcome=outcome, reason=reason)
        return Prepared.done(Retrained(summary))

    if not serving.responses:
        return left("skipped", "it predicts nothing, so lab values cannot retrain it")
    try:
        with versions.lock("retrain"):
            return retraining_job(serving, versions, streams, report)
    except Busy as busy:
        return left("busy", str(busy))


def _retrained(report: bool, done: Challenge) -> Retrained:
    return Retrained(done.summary, done.model, _report(done) if report else None)


def _report(done: Challenge) -> bytes | None:
    from monitor.trainer.report import report_of
    from monitor.trainer.report.adjustment import adjustment_report_of

    notes = [done.summary.reason, *(done.summary.warnings or [])]
    if done.training:
        return report_of(done.training, notes)
    if done.model and (found := done.compared):
        predictions = {"serving": found.serving, "challenger": found.challenger}
        return adjustment_report_of(done.model, found.labels, found.y, predictions, notes)
    return None
