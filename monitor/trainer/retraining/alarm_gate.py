"""Tests that a challenger would raise the alarms that the serving model does."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import islice
from operator import itemgetter

import numpy as np

from monitor.core.errors import listed
from monitor.core.times import format_time
from monitor.model import Model
from monitor.model.detectable import detectable
from monitor.store.reader import StoreReader
from monitor.trainer.retraining.lasting_change import LastingChange
from monitor.trainer.retraining.recent_running import (
    LENGTH,
    MOST_STRETCHES,
    Run,
    excess,
    raises_alarm,
    run_of,
)
from monitor.trainer.retraining.stored_rows import LOOK_BACK, Reading, Streams
from monitor.trainer.retraining.summary import AlarmTest, Upset

_CLEAR = 1.2
"""Times the limit. Whether a row just past it is flagged by another model is chance."""
_DULLER = 2
"""How many times larger a change of the product, or a fault of the typical variable, may have to be."""
_DULLER_AFTER_CHANGE = 3
"""For the typical variable on a new instrument, whose limits are set with a margin."""
_BLIND = 4
"""For any one variable."""

StoredUpset = tuple[float, Run]
"""An alarm's time, and the rows around it."""
_time = itemgetter(0)


def alarms_tested(
    serving: Model, challenger: Model, stored: list[StoredUpset], changes: Mapping[str, LastingChange]
) -> tuple[AlarmTest, list[str]]:
    """The figures, and in words each way in which the challenger's alarms are weaker."""
    upsets, missed = 0, []
    for time, run in _before_changes(stored, changes):
        old, new = excess(serving, run.rows), excess(challenger, run.rows)
        # A product alarm that turns into a mere warning is missed as well.
        caught = [
            (ours[clear] > 1).mean() >= 0.5
            for theirs, ours in ((old.worst, new.worst), (old.product, new.product))
            if raises_alarm(clear := theirs > _CLEAR).any()
        ]
        upsets += bool(caught)
        if not all(caught):
            missed.append(Upset(run.stream, format_time(time)))
    faults = []
    if missed:
        named = listed(f"{upset.stream} at {upset.time}" for upset in missed)
        faults.append(f"it would miss {len(missed)} of the {upsets} stored upsets ({named})")

    products = _ratios(_detectable_changes(serving), _detectable_changes(challenger))
    variables = _ratios(detectable(serving), detectable(challenger))
    faults += [
        f"a change of {name} must be {ratio:.1f} times as large to be flagged"
        for name, ratio in products.items()
        if ratio > _DULLER
    ]
    typical = float(np.median(list(variables.values()) or 1))
    if typical > (_DULLER_AFTER_CHANGE if changes else _DULLER):
        faults.append(f"a fault in a typical variable must be {typical:.1f} times as large to be flagged")
    elif blind := [name for name, ratio in variables.items() if ratio > _BLIND]:
        faults.append(f"a fault in {listed(blind)} must be over {_BLIND} times as large to be flagged")
    return AlarmTest(upsets, missed, products | variables), faults


def stored_upsets(
    serving: Model, depth: int, streams: Streams, onsets: Sequence[tuple[str, float]]
) -> list[StoredUpset]:
    """The rows around the newest alarms, oldest first.

    `onsets` are the streams and times after which there may be a lasting change. As it is not yet known whether
    the alarms since then count, they do not crowd out the others.
    """
    periods = defaultdict(list)
    for stream, store in streams:
        own = [onset for onset in onsets if onset[0] == stream]
        for time in _alarm_times(stream, store):
            periods[tuple(onset for onset in own if time > onset[1])].append((time, stream, store))
    newest = [alarm for some in periods.values() for alarm in heapq.nlargest(MOST_STRETCHES, some, _time)]
    reading, upsets = Reading(serving), []
    for time, stream, store in sorted(newest, key=_time):
        following = list(islice(store.samples(stream, since=time), LENGTH))
        if not following or (following[0].sample.time or 0) > time + 1e-3:  # They have aged out.
            continue
        if stretch := reading.in_order(store.ending_with(stream, following[-1], LOOK_BACK + LENGTH + depth)):
            upsets.append((time, run_of(reading, stream, [stretch], sound=False)))
    return upsets


def _before_changes(upsets: list[StoredUpset], changes: Mapping[str, LastingChange]) -> list[StoredUpset]:
    """The newest, but for those that a lasting change raised."""
    ends = defaultdict(lambda: np.inf, {stream: change.after for stream, change in changes.items()})
    kept = [(time, run.until(ends[run.stream])) for time, run in upsets if time <= ends[run.stream]]
    return kept[-MOST_STRETCHES:]


def _alarm_times(stream: str, store: StoreReader) -> set[float]:
    """Whichever model raised them: a shadow model raises none of its own."""
    return {
        datetime.fromisoformat(event["time"]).timestamp()
        for event in store.events(stream)
        if event["event"] == "alarm_raised" and event["kind"] not in ("frozen", "missing", "low", "high")
    }


def _detectable_changes(model: Model) -> dict[str, float]:
    """How far each prediction can move before T² must be flagged."""
    scorer = model.scorer
    deviations = np.linalg.norm(
        np.linalg.lstsq(scorer.normal.whitening, scorer.latent.coefficients)[0], axis=0
    )
    sizes = scorer.units.changes(
        scorer.latent.y_centre, deviations * np.sqrt(model.manifest.limits["t2"].value)
    )
    return dict(zip(model.responses, sizes.tolist(), strict=True))


def _ratios(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    return {name: new[name] / size for name, size in old.items() if name in new and 0 < size < np.inf}
