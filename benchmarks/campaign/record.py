"""What a run published and stored, and how two runs differ."""

import json
import math
import re
from bisect import bisect_right
from collections import defaultdict
from contextlib import closing
from functools import partial
from itertools import chain, zip_longest

from benchmarks.campaign.service import CLOCK_RANGE
from benchmarks.campaign.site import PROBES
from monitor.store.checks import check_store
from monitor.store.schema import RESULTS, connect

_ARRIVAL = re.compile(r"(209|210)\d-\d\d-\d\dT[\d:.]+Z")
_SILENCE = "silent", "resumed"
_STORED = {
    "samples": f"SELECT stream, json_array(id, time / 1e6, batch, hex(x)), {RESULTS}, lab, rejections "
    "FROM samples ORDER BY key",
    "events": "SELECT stream, body FROM events ORDER BY key",
    "lab values": "SELECT stream, body FROM labs ORDER BY key",
    "state": "SELECT name, state FROM streams",
    "lessons": "SELECT stream, body FROM learnt WHERE length(body) > 2",
}


def record(site):
    """Lists of messages or rows, by topic or by table and stream. Exact repeats are left out."""
    found = defaultdict(list)
    for topic, payload in dict.fromkeys(site.peer.messages):
        if topic.split("/")[1] not in PROBES and not _is_silence(body := _parsed(payload)):
            found[topic].append(body)
    check_store(site.store)
    with closing(connect(site.store, writing=False)) as database:
        for table, query in _STORED.items():
            for stream, *columns in database.execute(query):
                row = [_parsed(column or "null") for column in columns]
                if stream not in PROBES and not _is_silence(row[0]):
                    found[f"stored {table} of {stream}"].append(row)
        keys = defaultdict(list)
        for stream, key in database.execute("SELECT stream, key FROM samples ORDER BY key"):
            keys[stream].append(key)
    for stream, own in keys.items():
        for row in found.get(f"stored state of {stream}", ()):
            learnt = [
                one
                for [by_model] in found.get(f"stored lessons of {stream}", ())
                for one in by_model.values()
            ]
            _renumber(_settled(row[0]), learnt, partial(bisect_right, own))
    return found


def _renumber(state, learnt, place):
    """Keys become places in their own stream. Order holds within a stream, and keys count the samples of all."""
    for monitor in state.get("monitors", {}).values():
        for pair in chain(*monitor.get("upkeep", {}).get("pairs", {}).values()):
            pair[0], pair[6] = place(pair[0]), place(pair[6])
    for one in learnt:
        for lesson in chain(*one.get("lessons", {}).values()):
            lesson[0] = place(lesson[0])
        one["rows"] = {place(int(key)): row for key, row in one.get("rows", {}).items()}


def _parsed(text):
    """With times of arrival blanked."""
    text = text if isinstance(text, str) else text.decode()
    return json.loads(_ARRIVAL.sub("arrival", text), parse_float=_number)


def _number(text):
    return "arrival" if CLOCK_RANGE[0] < (number := float(text)) < CLOCK_RANGE[1] else number


def _is_silence(body):
    return isinstance(body, dict) and body.get("event") in _SILENCE


def _settled(state):
    """Without what follows from the times of arrival."""
    state.pop("silent", None)
    for key in "ahead", "deliveries":
        state.get("assembly", {}).pop(key, None)
    for alarm in state.get("alarm_list", {}).get("entries", []):
        if alarm.get("since") == "arrival":
            del alarm["id"]
    if state.get("when") == "arrival":
        state.pop("step", None)
    return state


def differences(expected, found):
    """For each list that differs, the first place."""
    for name in sorted(expected.keys() | found.keys()):
        ours, theirs = expected.get(name, []), found.get(name, [])
        for i, (one, other) in enumerate(zip_longest(ours, theirs)):
            if difference := _difference(one, other):
                yield f"{name}, item {i} of {len(ours)} (found {len(theirs)}){difference:.300}"
                break


def _difference(one, other):
    if one == other:
        return None
    if isinstance(one, float) and isinstance(other, float):
        # Sums over matrices of other sizes round differently.
        if math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-9):
            return None
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return _difference(dict(enumerate(one)), dict(enumerate(other)))
    elif isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return next((f"/{key}{below}" for key in one if (below := _difference(one[key], other[key]))), None)
    return f": expected {one!r:.140}, found {other!r:.140}"
