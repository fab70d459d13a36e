"""What some messages say about their sender: its tags, its rhythm, and the stream that would read it."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.types import Json
from monitor.messages.discovery.layout import Layout
from monitor.messages.forms.decoding import read_json, utf8
from monitor.messages.forms.readings import Reading
from monitor.messages.forms.times import SenderClock
from monitor.messages.parsing import parse_readings, parse_samples
from monitor.messages.records import Rejection
from monitor.messages.settings import Assembly, MessageFormat, MessageLimits, Refusal
from monitor.messages.topics import PLACEHOLDER, TAG, matcher

_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_UNKNOWN_STEP = 60
_LIVE = 60
_QUARTER_HOUR = 900


class Heard(NamedTuple):
    topic: str
    payload: bytes
    received: float


@dataclass
class Survey:
    topic: str
    layout: Layout
    readings: dict[str, list[Reading]] = field(default_factory=dict)
    """By tag. A reading without a time of its own has that of its arrival."""
    nameless: int = 0
    """How many values a sample has, where they have no names."""
    assemble: Json = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    """The variables that no tag was found for."""
    rejections: list[Rejection] = field(default_factory=list)


def survey(messages: Sequence[Heard], variables: Sequence[str] = ()) -> Survey:
    """The guessed settings are tried on the messages, so what it reports is what a stream would read."""
    documents = [_document(one.payload) for one in messages]
    topic, doubts = _topic(messages, documents)
    own = [
        (one, found)
        for one, found in zip(messages, documents, strict=True)
        if matcher(topic).fullmatch(one.topic)
    ]
    found = Survey(topic, Layout([document for _, document in own], TAG in topic))
    found.layout.doubts += doubts
    form = MessageFormat(**found.layout.keys)
    heard = [one for one, _ in own]
    if TAG in topic or form.rows_are_records or not _read_rows(found, heard, form):
        delays = _read_tags(found, heard, form)
        found.assemble = _rhythm(found, bool(found.layout.times)) | _wait(delays)
    _check_zone(found, form, heard[-1].received)
    if variables and not found.nameless:
        found.tags, found.lacking = _matched(list(found.readings), variables)
    return found


def _document(payload: bytes) -> Any:
    try:
        return read_json(utf8(payload), MessageLimits())[0]
    except Refusal:
        return None


def _topic(messages: Sequence[Heard], documents: list[Any]) -> tuple[str, list[str]]:
    """Topics that differ name tags if each brings one value, and else streams."""
    counts = Counter(one.topic for one in messages)
    levels = [topic.split("/") for topic in counts]
    inner = zip(*(own[:-1] for own in levels), strict=False)
    shared = [names[0] for names in takewhile(lambda names: len(set(names)) == 1, inner)]
    single = [
        one.topic for one, found in zip(messages, documents, strict=True) if _is_one_value(found, one.payload)
    ]
    if 2 * len(single) > len(messages):
        return "/".join([*shared, TAG]), []
    differing = [i for i, names in enumerate(zip(*levels, strict=False)) if len(set(names)) > 1]
    if len(differing) == 1 and len(set(map(len, levels))) == 1:
        levels[0][differing[0]] = PLACEHOLDER
        return "/".join(levels[0]), [f"Each of the {len(counts)} topics is taken for a stream of its own."]
    busiest, *others = (topic for topic, _ in counts.most_common())
    return busiest, [f"Other topics were passed over: {listed(others)}."] * bool(others)


def _is_one_value(document: Any, payload: bytes) -> bool:
    if type(document) is dict:
        keys = Layout([document]).keys
        return "tag_key" not in keys and "value_key" in Layout([document], on_tag_topics=True).keys
    return type(document) is not list and len(payload) < 100 and not re.search(rb"[,;\t]", payload)


def _read_rows(found: Survey, messages: Sequence[Heard], form: MessageFormat) -> bool:
    """Whether the messages are whole rows: most have most of the tags."""
    readings: defaultdict[str, list[Reading]] = defaultdict(list)
    sizes, rejections, clock = [], [], SenderClock()
    for message in messages:
        for item in parse_samples(
            message.payload, form, MessageLimits(), message.received, clock=clock
        ).items:
            if isinstance(item, Rejection):
                rejections.append(item)
            elif item.names is None:
                found.nameless = len(item.values)
            else:
                sizes.append(len(item.names))
                for name, value in zip(item.names, item.values.tolist(), strict=True):
                    readings[name].append(Reading(name, item.time or message.received, value))
    if sizes and sum(size < 0.8 * len(readings) for size in sizes) >= max(len(sizes) / 10, 1):
        return False
    if form.tag_key and rejections:
        return False  # As when a tag comes twice in one message.
    found.readings, found.rejections = dict(readings), rejections
    return True


def _read_tags(found: Survey, messages: Sequence[Heard], form: MessageFormat) -> list[float]:
    """First to learn the tags' names, and then as a stream that needs them all.

    Gives how long each change took to arrive. A tag's first reading may be of any age, and is left out.
    """
    delays = []
    clock, limits, pattern = SenderClock(), MessageLimits(), matcher(found.topic)
    for message in messages:
        tag = match.groupdict().get("tag") if (match := pattern.fullmatch(message.topic)) else None
        names = parse_readings(message.payload, form, limits, message.received, (), clock, tag).others
        read = parse_readings(
            message.payload, form, limits, message.received, set(map(name_key, names)), clock, tag
        )
        found.rejections += read.rejections
        for one in read.needed:
            timed = one._replace(time=message.received) if one.time is None else one
            own = found.readings.setdefault(one.variable, [])
            if own and one.time is not None and one.time != own[-1].time:
                delays.append(message.received - one.time)
            own.append(timed)
    return delays


def _wait(delays: list[float]) -> Json:
    """For a live sender that publishes in bursts. What all delays have in common is only its clock's offset."""
    if not delays or abs(min(delays)) > _LIVE:
        return {}
    wait = math.ceil(1.5 * (max(delays) - min(delays)))
    return {"wait": wait} if wait > Assembly.model_fields["wait"].default else {}


def _rhythm(found: Survey, timed: bool) -> Json:
    """A row at each count of a scan counter, or else as often as the usual tag is read."""
    for tag, readings in found.readings.items() if not timed else ():
        counts = len(readings) > 2 and all(b.value == a.value + 1 for a, b in pairwise(readings))
        if counts and all((own[0].time or 0) <= (readings[0].time or 0) for own in found.readings.values()):
            return {"trigger": tag, "wait": 0}
    times = (sorted({one.time or 0 for one in readings}) for readings in found.readings.values())
    steps = [later - earlier for own in times for earlier, later in pairwise(own)]
    if not steps:
        found.layout.doubts.append("No tag came twice, so every is a guess. Listen for longer to measure it.")
        return {"every": _UNKNOWN_STEP}
    usual = statistics.median(steps)
    return {"every": min(_STEPS, key=lambda step: abs(math.log(step / usual)))}


def _check_zone(found: Survey, form: MessageFormat, now: float) -> None:
    last: Any = found.layout.times[-1] if found.layout.times else None
    with suppress(ValueError, TypeError, Refusal):
        moment = (
            datetime.strptime(last, form.time_format) if form.time_format else datetime.fromisoformat(last)
        )
        if moment.tzinfo is None:
            ahead = (SenderClock().read(last, "UTC", now, form.time_format) or 0) - now
            hours = round(ahead / _QUARTER_HOUR) / 4
            seen = f" They are {hours:+g} h from UTC." if 0 < abs(hours) <= 14 else ""
            found.layout.doubts.append(
                f"The times have no offset, and are read as UTC.{seen} "
                'For local time, add timezone = "Europe/Oslo" or its like.'
            )


def _matched(tags: list[str], variables: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """A tag stands for a variable if it has that name, or is the only one that ends in it, as PLC.T01 does."""
    named = set(map(name_key, tags))
    endings: defaultdict[str | float, list[str]] = defaultdict(list)
    for tag in tags:
        for mark in re.finditer(r"[./:=;_\\\]]", tag[-200:]):
            endings[name_key(tag[-200:][mark.end() :])].append(tag)
    mapped, lacking = {}, []
    for variable in (one for one in variables if name_key(one) not in named):
        if len(found := endings[name_key(variable)]) == 1 and found[0] not in mapped:
            mapped[found[0]] = variable
        else:
            lacking.append(variable)
    return mapped, lacking
