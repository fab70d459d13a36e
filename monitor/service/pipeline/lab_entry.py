"""Lab values that a person enters, who is told first where each would go and whether it looks like a slip."""

from collections.abc import Iterator, Sequence
from functools import partial

from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.messages.lab_review import Matched, Review
from monitor.messages.records import LabValue, Rejection
from monitor.messages.results import Result
from monitor.service.pipeline.batch import Batch
from monitor.service.pipeline.channels import Channel
from monitor.service.pipeline.labs import take_at_once
from monitor.store.lab_lookup import StoredHistory
from monitor.store.writer import Store
from monitor.stream.lab.matching import placed
from monitor.stream.monitor import Monitor

_DEVIATIONS = 4
_BEYOND_THE_RANGE = 0.25
"""As a share of its width."""


def review(channel: Channel, value: LabValue | Rejection, store: Store, batch: Batch) -> Review:
    """Changes nothing."""
    if isinstance(value, Rejection):
        return Review(value.id, None, None, error=value.message)
    stream, time = channel.stream, None if value.time is None else format_time(value.time)
    history = StoredHistory(store.database, channel.name, batch.changes.matches)
    models = [monitor.model for monitor in stream.monitors.values()]
    found = placed(value, history, models, stream.settings.lab, stream.state.when)
    if isinstance(found, Rejection):
        return Review(value.sample, time, value.values, error=found.message)
    sample, values = found
    matched = Matched(sample.key, sample.id, format_time(sample.time or 0), sample.results[0].batch)
    made = Review(value.sample, time, values, matched)
    results = {result.model: result for result in sample.results}
    for name, number in values.items():
        if name in sample.lab:
            made.replaces[name] = sample.lab[name]
        # The first model that has the response speaks for it.
        monitor, response = next(
            (monitor, response)
            for monitor in stream.monitors.values()
            for response in monitor.model.responses
            if name_key(response) == name_key(name)
        )
        result = results.get(monitor.model.name)
        made.predicted[name] = (
            result.predictions[response].value if result and response in result.predictions else None
        )
        if sample.lab.get(name) != number:
            made.doubts += _doubts(monitor, result, response, number)
    return made


def _doubts(monitor: Monitor, result: Result | None, name: str, lab: float) -> Iterator[str]:
    amount = partial(monitor.model.legend.amount, name)
    prediction = result.predictions.get(name) if result and result.trusted else None
    if prediction and prediction.value is not None and prediction.high is not None:
        # A model that has lately been worse than its interval says would have every value questioned.
        recent = monitor.upkeep.accuracy[name].figures
        deviation = max(
            (prediction.high - prediction.value) / 2, recent.rmsep or 0 if recent.values >= 5 else 0
        )
        if abs(lab - prediction.value) > _DEVIATIONS * deviation:
            yield f"{name} = {amount(lab, 6)} is far from the prediction of {amount(prediction.value)}."
    low, high = monitor.model.manifest.ranges[name]
    if max(low - lab, lab - high) > _BEYOND_THE_RANGE * (high - low):
        yield f"{name} = {amount(lab, 6)} is far outside the calibrated range of {low:.4g} to {amount(high)}."


def take_reviewed(
    channel: Channel,
    values: Sequence[LabValue | Rejection],
    reviews: Sequence[Review],
    store: Store,
    batch: Batch,
    now: float,
) -> None:
    for value, one in zip(values, reviews, strict=True):
        if isinstance(value, LabValue) and one.matched:
            one.taken = take_at_once(channel, value, store, batch, now)
            one.error = None if one.taken else "plsmon failed on this value; see its log"
