"""Matches a lab value to its sample, and tells each model how it did."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.messages.events import Event
from monitor.messages.records import LabValue, Rejection
from monitor.messages.result_columns import Outcome
from monitor.messages.scored import History, Scored
from monitor.model import Model
from monitor.stream.lab.upkeep import Upkeep
from monitor.stream.settings import LabSettings

_LARGEST = 1e100
_NO_FINAL = (
    'a lab value needs "sample" (an id) or "time" to find its sample, unless a batch model forecasts it'
)


def take_lab_value(
    value: LabValue,
    history: History,
    upkeeps: Mapping[str, Upkeep],
    settings: LabSettings,
    newest: float | None,
) -> tuple[Outcome, Scored | None]:
    """`newest` is the time of the stream's newest sample.

    The events have no stream or time yet. The sample is returned only if its lab values changed.
    """
    outcome, models = Outcome(), [upkeep.model for upkeep in upkeeps.values()]
    if isinstance(found := placed(value, history, models, settings, newest), Rejection):
        outcome.rejections.append(found)
        return outcome, None
    (sample, values), responses = found, _responses(models)
    changed = {name: number for name, number in values.items() if sample.lab.get(name) != number}
    for name, number in values.items():
        which = f"The lab value of {name} for " + (
            "this sample" if sample.id is None else f"sample {sample.id}"
        )
        if name in sample.lab:
            amended = f"{which} was amended from {sample.lab[name]:g} to {number:g}."
            outcome.events.append(
                Event(
                    event="lab_amended" if name in changed else "lab_repeated",
                    id=sample.id,
                    response=name,
                    value=number,
                    message=amended if name in changed else f"{which} came again; it counts once.",
                )
            )
    for result in sample.results:
        if (upkeep := upkeeps.get(result.model)) and upkeep.teaches(result):
            own = {
                name: (changed[known], known in sample.lab)
                for name in result.predictions
                if (known := responses[name_key(name)]) in changed
            }
            outcome.events += upkeep.lab(own, result, sample, history) if own else ()
    return outcome, replace(sample, lab=sample.lab | changed) if changed else None


def placed(
    value: LabValue, history: History, models: Sequence[Model], settings: LabSettings, newest: float | None
) -> tuple[Scored, dict[str, float]] | Rejection:
    """The value's sample, and its numbers by the models' names for the responses. This changes nothing."""
    responses = _responses(models)
    values = {
        responses[key]: float(number)
        for name, number in value.values.items()
        if (key := name_key(name)) in responses
    }
    if not values:
        message = f"the lab value is for {listed(value.values)}, but the models predict {listed(responses.values())}"
        return Rejection(value.sample, "lab_unknown_response", message)
    if max(map(abs, values.values())) > _LARGEST:
        return Rejection(value.sample, "bad_value", "the lab value is too large to be real")
    if batch := as_final(value, models).final_for:
        final = _responses([model for model in models if model.batches])
        if not (values := {name: number for name, number in values.items() if name_key(name) in final}):
            return Rejection(None, "bad_message", _NO_FINAL)
        if sample := history.last_of(batch, values):
            return sample, values
        message = (
            f"no stored sample is of batch {batch!r}; if it is still to come, send the lab value again then"
        )
        return Rejection(None, "lab_unmatched", message)
    if sample := _match(value, history, settings, newest):
        return sample, values
    return Rejection(value.sample, "lab_unmatched", _unmatched(value, settings))


def as_final(value: LabValue, models: Sequence[Model]) -> LabValue:
    """A final quality belongs to its batch, whenever it was measured. So its time does not count."""
    if not value.batch or value.sample is not None:
        return value
    names = set(map(name_key, value.values))
    kinds = {bool(model.batches) for model in models if names & _responses([model]).keys()}
    return replace(value, time=None) if kinds == {True} else value


def _responses(models: Sequence[Model]) -> dict[str | float, str]:
    return {name_key(name): name for model in models for name in model.responses}


def is_ahead(value: LabValue, history: History, settings: LabSettings, newest: float | None) -> bool:
    """Whether the value's own sample may be one that has not come yet."""
    time = None if value.time is None else value.time - settings.dead_time
    if value.sample is not None and history.by_id(value.sample, value.batch, time, settings.tolerance):
        return False
    return time is None or newest is None or time > newest


def _match(value: LabValue, history: History, settings: LabSettings, newest: float | None) -> Scored | None:
    time = None if value.time is None else value.time - settings.dead_time
    if value.sample is not None:
        found = history.by_id(value.sample, value.batch, time, settings.tolerance)
        # An unknown id may be the lab's own. But past the newest sample's time, it may be that of the next.
        if found or time is None or newest is None or time > newest:
            return found
    return None if time is None else history.nearest(time, settings.tolerance, value.batch)


def _unmatched(value: LabValue, settings: LabSettings) -> str:
    if value.sample is None:
        way = f"lies within {settings.tolerance:g} s of {format_time((value.time or 0) - settings.dead_time)}"
    else:
        way = f"has the id {value.sample!r}"
    batch = f" of batch {value.batch!r}" if value.batch else ""
    return f"no stored sample{batch} {way}; if the sample is still to come, send the lab value again then"
