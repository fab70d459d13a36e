"""Guesses where a sender's JSON has its rows, values, times and qualities, by shape and by the usual names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from monitor.core.quality import is_good
from monitor.core.types import Json
from monitor.messages.forms.paths import ABSENT, follow
from monitor.messages.forms.times import SenderClock
from monitor.messages.forms.values import is_numeric
from monitor.messages.settings import Refusal

# Each in order of preference, in lower case.
_VALUE = ("value", "val", "v")
_NAME = ("tag", "tagname", "tag_name", "name", "id", "nodeid", "path", "address", "key", "n")
_QUALITY = ("quality", "q", "qc", "statuscode", "status")
_TIME = ("time", "timestamp", "ts", "t", "sourcetimestamp")
_TIME_LIKE = re.compile(r"time|date", re.I)
_FORMATS = [
    f"{date}{clock}"
    for date in ("%d.%m.%Y", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d-%b-%Y", "%d-%b-%y")
    for clock in (" %H:%M:%S", " %H:%M:%S.%f", " %H:%M", " %I:%M:%S %p", ", %H:%M:%S", ", %I:%M:%S %p")
]
_FEWEST_POINTS = 3
_UA_CODES = 0x10000


class Layout:
    """`keys` are those of [streams.message] that differ from their defaults, and `doubts` what to check."""

    def __init__(self, documents: Sequence[Any], on_tag_topics: bool = False) -> None:
        self.keys: Json = {}
        self.doubts: list[str] = []
        self.qualities: Counter[str] = Counter()
        self.times: list[Any] = []
        """As they were sent."""
        items: list[Json] = []
        if on_tag_topics:
            records = [one for one in _flat(documents) if type(one) is dict]
        elif (records := self._listed_records(documents)) != []:
            items = [] if "rows" in self.keys else [one for one in documents if type(one) is dict]
        else:
            items = self._rows([one for one in _flat(documents) if type(one) is dict])
            records = self._values(items)
        if value_key := _key(records, _VALUE):
            self.keys["value_key"] = value_key
            self._quality(records)
        else:
            parts = [follow(item, self.keys["values"]) for item in items] if "values" in self.keys else items
            self._quality([part for part in parts if type(part) is dict], _QUALITY[:1])
        self._time(items, records)
        ids = [item["id"] for item in items if type(item.get("id")) in (str, int)]
        if len(ids) > 1 and len(set(ids)) == 1:
            self.keys["id"] = ""

    def _listed_records(self, documents: Sequence[Any]) -> list[Json]:
        """Records in a list, each with its tag's name. If a tag comes twice in one message, each is a row."""
        lists = [(path, found) for document in documents for path, found in _lists(document, "")]
        lists = [(path, found) for path, found in lists if _key(found, _VALUE) and _key(found, _NAME)]
        if not lists:
            alone = [
                one for one in documents if type(one) is dict and _key([one], _VALUE) and _key([one], _NAME)
            ]
            lists = [("", [one]) for one in alone] if len(alone) == len(documents) else []
        if not lists:
            return []
        path = lists[0][0]
        records = [record for own, found in lists if own == path for record in found]
        self.keys["tag_key"] = name = _key(records, _NAME)
        twice = any(len({str(record.get(name or "")) for record in found}) < len(found) for _, found in lists)
        if path and twice:
            self.keys["rows"] = path
        elif path not in ("", "values"):
            self.keys["values"] = path
        return records

    def _rows(self, documents: list[Json]) -> list[Json]:
        paths = Counter(
            path for document in documents for path, found in _lists(document, "") if _size(found[0])
        )
        if not paths or any(_size(document) > _FEWEST_POINTS for document in documents):
            return documents
        self.keys["rows"] = path = paths.most_common(1)[0][0]
        if len(paths) > 1:
            self.doubts.append(f"There are rows under {', '.join(paths)}; a stream reads those of one.")
        return [row for row in _flat([follow(document, path) for document in documents]) if type(row) is dict]

    def _values(self, items: list[Json]) -> list[Json]:
        """Goes down for as long as one part holds the readings. Gives the records there, if it has any."""
        path, parts = "", items
        while parts:
            sizes: Counter[str] = Counter()
            beside = 0
            for part in parts:
                for key, value in part.items():
                    if type(value) in (dict, list) and not _is_record(value):
                        sizes[key] += _size(value)
                    elif not _is_label(key):
                        beside += _is_record(value) or _is_number(value)
            sizes.pop("axis", None)
            ranked = sizes.most_common(2)
            if not ranked or ranked[0][1] <= beside or (ranked[1:] and 4 * ranked[1][1] > ranked[0][1]):
                break
            path += f".{ranked[0][0]}"
            parts = [found for part in parts if type(found := part.get(ranked[0][0])) is dict]
        if path not in ("", ".values"):
            self.keys["values"] = path[1:]
        return [record for part in parts for record in _keyed_records(part)]

    def _quality(self, records: list[Json], names: Sequence[str] = _QUALITY) -> None:
        if not (key := _key(records, names)):
            return
        self.keys["quality_key"] = key
        seen = [record.get(key) for record in records]
        plain = Counter(one for one in seen if type(one) not in (dict, list))
        self.qualities.update("absent" if one is None else str(one) for one in seen)
        codes = [one for one in plain if type(one) is int]
        if codes and (key.lower().startswith("status") or max(codes) >= _UA_CODES) and 192 not in codes:
            self.keys["good"] = [0]
        elif (
            plain
            and not any(is_good(one) for one in plain)
            and type(usual := max(plain, key=plain.__getitem__)) in (int, str)
        ):
            self.keys["good"] = [usual]
            self.doubts.append(f"The quality {usual} is taken for good only because it is the most common.")

    def _time(self, items: list[Json], records: list[Json]) -> None:
        """An item's time is preferred to its records', which may date a value that has not changed for long."""
        for nodes in items, records:
            leaves = dict.fromkeys(path for node in nodes[:50] for path in _leaves(node, ""))
            for path in sorted(
                filter(_is_time, leaves), key=lambda path: (path.count("."), _rank(path, _TIME))
            ):
                times = [time for node in nodes if (time := follow(node, path)) not in (ABSENT, None)]
                formats = _formats(times)
                if formats is None:
                    continue
                self.times = times
                if path.lower() not in ("time", "timestamp"):
                    self.keys["time"] = path
                if formats:
                    self.keys["time_format"] = formats[0]
                if len(formats) > 1:
                    self.doubts.append(f"The times also fit {formats[1]!r}: check which part is the day.")
                return


def _flat(values: Sequence[Any]) -> list[Any]:
    return [one for value in values for one in (value if type(value) is list else [value])]


def _rank(key: str, names: Sequence[str]) -> int:
    return names.index(key.lower()) if key.lower() in names else len(names)


def _key(records: Sequence[Json], names: Sequence[str]) -> str | None:
    """The records' own spelling of the first of the names that they use."""
    found = {key for record in records for key in record if key.lower() in names}
    return min(sorted(found), key=lambda key: _rank(key, names), default=None)


def _is_number(value: Any) -> bool:
    return value is not None and is_numeric(value)


def _is_time(path: str) -> bool:
    key = path.rpartition(".")[2]
    return key.lower() in _TIME or _TIME_LIKE.search(key) is not None


def _is_label(key: str) -> bool:
    return _is_time(key) or key.lower().endswith(("id", "number", "seq", "batch"))


def _is_record(value: Any) -> bool:
    key = _key([value], _VALUE) if type(value) is dict else None
    return key is not None and type(value[key]) not in (dict, list)


def _size(node: Any) -> int:
    """How many readings it holds, outside lists of objects."""
    if type(node) is dict and not _is_record(node):
        return sum(_size(value) for key, value in node.items() if not _is_label(key))
    if type(node) is list:
        return len(node) if len(node) >= _FEWEST_POINTS and _is_number(node[0]) else 0
    return _is_record(node) or _is_number(node)


def _lists(node: Any, path: str) -> Iterator[tuple[str, list[Json]]]:
    """The lists of objects, with their paths."""
    if type(node) is list and node and all(type(one) is dict for one in node):
        yield path, node
    elif type(node) is dict:
        for key, value in node.items():
            yield from _lists(value, f"{path}.{key}" if path else key)


def _keyed_records(group: Json) -> Iterator[Json]:
    for value in group.values():
        if _is_record(value) or (type(value) is dict and _key([value], _QUALITY)):
            yield value
        elif type(value) is dict:
            yield from _keyed_records(value)


def _leaves(node: Json, prefix: str) -> Iterator[str]:
    """The paths of its plain values, outside its tags' records."""
    for key, value in node.items():
        if type(value) is dict and not _is_record(value) and not _key([value], _QUALITY[3:]):
            yield from _leaves(value, f"{prefix}{key}.")
        elif type(value) not in (dict, list):
            yield prefix + key


def _formats(times: list[Any]) -> list[str] | None:
    """The formats that fit them all: none are needed for ISO 8601 or a count. None if they are no times."""
    times = times[:: max(len(times) // 20, 1)]
    with suppress(Refusal):
        if all(type(time) is str or (SenderClock().read(time, "UTC", None) or 0) > 5e8 for time in times):
            return [] if all(SenderClock().read(time, "UTC", None) is not None for time in times) else None
    found = []
    for form in _FORMATS:
        with suppress(ValueError, TypeError):
            if all(datetime.strptime(time, form) for time in times):
                found.append(form)
    return found or None
