"""What is said of a batch: where it is, how it has left its path, and how it ended."""

import numpy as np

from monitor.core.errors import listed
from monitor.core.legend import Legend
from monitor.messages.events import BatchOutcome, EndedBy, Event
from monitor.messages.result_columns import ResultColumns
from monitor.model.batches.plan import BatchPlan
from monitor.model.batches.walking import Progress

_CAUSES: dict[EndedBy, str] = {
    "next": "the next has begun",
    "idle": "the plant has stopped",
    "silent": "the stream is silent",
    "end_of_file": "the file ends",
}
_CLEAR_OF_ZERO = 3
"""Spreads. Of a path nearer zero than this, a percentage says nothing."""


def _named(batch: str | None) -> str:
    return f"Batch {batch}" if batch else "The batch"


def _span(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{round(seconds / size, 1):g} {unit}"


def _lasted(plan: BatchPlan, duration: float) -> str:
    return f"{duration + 1:g} samples" if plan.clock == "rows" else _span(duration)


def _where(plan: BatchPlan, legend: Legend, progress: Progress) -> str:
    maturity = progress.maturity or 0
    if plan.maturity:
        at = (
            _span(maturity * plan.maturity_seconds)
            if plan.maturity_seconds
            else f"{plan.maturity} {legend.amount(plan.maturity, maturity)}"
        )
    else:
        at = f"sample {maturity + 1:g}" if plan.clock == "rows" else _span(maturity)
    return f"in phase {progress.phase}, at {at}" if progress.phase else f"at {at}"


def batch_alarm(kind: str, since: str, results: ResultColumns, row: int) -> str:
    """For trajectory, residual and overdue."""
    scorer, progress = results.model.batches, results.scores.progress and results.scores.progress[row]
    assert scorer
    assert progress
    plan, batch = scorer.plan, _named(results.heads.batches[row])
    if kind == "overdue":
        longest = _lasted(plan, plan.longest[scorer.walker.number(progress.phase) or 0])
        what = f"phase {progress.phase}" if progress.phase else "it"
        lasted = _lasted(plan, progress.duration or 0)
        return f"{batch} is overdue: {what} has lasted {lasted}, and the longest in the calibration took {longest}."
    how = "has been off its normal path" if kind == "trajectory" else "has run unlike any normal batch"
    unreliable = " Do not rely on the forecast." * bool(results.model.responses)
    where = _where(plan, results.model.legend, progress)
    return f"{batch} {how}{since}: {where}, {_furthest(results, row, progress)}.{unreliable}"


def _furthest(results: ResultColumns, row: int, progress: Progress) -> str:
    """The variable that is furthest off its path. A band of a spectrum has no one value."""
    scorer, causes = (
        results.model.batches,
        results.contributions["q"].get(row) or results.contributions["t2"].get(row),
    )
    assert scorer
    if not causes or results.rows is None:
        return "no one variable leads"
    name, side = causes[0].variable, "above" if causes[0].sign > 0 else "below"
    if name not in (labels := scorer.chain.labels()):
        return f"the band {name} is {side} its path"
    j, (centre, spread) = labels.index(name), scorer.path.at(np.array([progress.position]))
    value, path = scorer.preprocessed(results.rows[row, None])[0, j], centre[0, j]
    share = f"{abs(value / path - 1) * 100:.2g}" if abs(path) > _CLEAR_OF_ZERO * spread[0, j] else ""
    by = f"{float(share):g} % " if share else ""
    # A preprocessed value is no longer in the variable's unit.
    legend = Legend({}) if j < len(scorer.chain.axis) else results.model.legend
    amounts = f"{legend.amount(name, value)} against {legend.amount(name, path)}"
    return f"{legend.named(name)} is {by}{side} its path ({amounts})"


def unjudged(plan: BatchPlan, batch: str | None, progress: Progress) -> Event:
    causes = {
        "no_phase": f"its samples give no {plan.phase}",
        "unknown_phase": f"the model does not know the phase {progress.phase}, only {listed(plan.phases, 10)}",
        "no_maturity": f"its samples give no {plan.maturity or 'time'}",
        "unknown_start": "it was joined midway, and nothing tells how far it has come in this phase",
    }
    if progress.unplaced:
        text = f"cannot be judged, and is not watched meanwhile: {causes[progress.unplaced]}."
    else:
        text = "was joined midway. It is watched from here on, but has no forecast and is not trusted."
    return Event(event="batch_unjudged", batch=batch, message=f"{_named(batch)} {text}")


def batch_ended(batch: str | None, since: str | None, outcome: BatchOutcome, legend: Legend) -> Event:
    raised = f"raised {listed(outcome.alarms, 10)}" if outcome.alarms else "raised no alarm"
    text = (
        f"{_named(batch)} has ended, as {_CAUSES[outcome.ended_by]}. It had {outcome.samples} samples, "
        f"{outcome.flagged} of them flagged, and {raised}."
    )
    if outcome.forecast:
        finals = (
            f"{name} {legend.amount(name, y.value)} ({legend.amount(name, y.low)} to {legend.amount(name, y.high)})"
            for name, y in outcome.forecast.items()
        )
        trusted = all(y.trusted for y in outcome.forecast.values())
        text += f" Its last forecast{', which is not trusted,' * (not trusted)} was {listed(finals)}."
    return Event(event="batch_ended", batch=batch, since=since, summary=outcome, message=text)
