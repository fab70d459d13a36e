"""What a column's name says about it."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache

from monitor.core.times import zone

_UNITS = {
    "ms": "ms|msec|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_TIME = re.compile(
    r"(?:(?:sample|sampling|local|utc|event|acquisition|process|run|batch|elapsed|unix|epoch) ?)?"
    r"(?:t(?:ime)? ?stamp|date ?time|time|date|zeit|zeitstempel|datum|uhrzeit|elapsed|epoch"
    r"|(?:created|recorded|logged|measured|sampled) (?:at|on))"
    r"(?: ?utc| local| gmt| unix| epoch| h?h mm(?: ss)?)?"
    rf"(?: (?:in )?(?:{'|'.join(_UNITS.values())}))?|t (?:ms|s|min|h)"
)
_PART_NAMES = [
    "year yr yyyy jahr année año år jaar", "month mon mo monat mois mes måned maand",
    "day dd tag jour día dag", "hour hr hh stunde heure hora uur", "minute min minuto minutt minuut",
    "second sec ss sekunde seconde segundo sekund",
]  # fmt: skip
_PARTS = {name: part for part, names in enumerate(_PART_NAMES) for name in names.split()}
_TIME_HINT = re.compile(r"time|stamp|date|epoch|unix|\b(?:ts?|utc|at|when|created|updated|modified)\b")
_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+−]) ?(\d\d?)(?::?([0-5]\d))?(?!\d))?", re.I)
_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)/[\w/+-]+")
_ABBREVIATION = re.compile(r"(?<![A-Z])(?:[CEMW]ES?T|MES?Z|[CEMP][SD]?T|[BIJK]ST|AE[SD]T)(?![A-Za-z])")

_NUMBER = r"id|no|nr|num|number"
_NUMBERED = rf"(?: ?(?:{_NUMBER}|name|code|label))?"
_ID = re.compile(
    rf"(?:(?:sample|specimen|spectrum|obs|observation|obj|object|file|lims){_NUMBERED}s?|(?:primary )?id|name)"
    r"(?: primary)?"
)
_ROW = re.compile(
    rf"index|idx|row|nr|unnamed 0|(?:row|record|rec|seq|sequence|entry) ?(?:{_NUMBER}|index|idx)"
)
_KEY = re.compile(
    r"labels?|.* id(?: primary| secondary)?"
    rf"|(?:lab|serial|test|trial|exp|experiment|measurement|scan|item|case) ?(?:{_NUMBER})"
)
_ROW_HINT = re.compile(r"no|num|number|record|rec|seq|sequence|counter")
_NUMBER_HINT = re.compile(rf"(?:.* )?(?:{_NUMBER}|n|count|counter|index|line|point|scan)")
_QUANTITY = re.compile(
    r"\b(?:[xyc] ?\d*|t|days?|weeks?|hours?|age|conc\w*|response|target|level|dose|amount|content|ratio|ph"
    r"|temp\w*|mass|weight|class|ppm|ppb|pct|percent|[mµμ]?g|m?l|m?mol|[cmn]m)\b"
)
_GROUP = re.compile(rf"(?:batch|lot|group|run){_NUMBERED}")

_TAG = re.compile(
    r"(?:tag|var|variable|signal|sensor|parameter|(?:data ?)?point|item|metric|channel|node|field|analyte"
    r"|attribute|messstelle)(?: ?(?:name|id|path|index|key))?|name|key"
)
_VALUE = re.compile(
    r"(?:(?:tag|var|float|double|numeric|raw|measured|process) ?)?(?:val|value|reading|result)"
    r"|(?:mess)?wert|valeur|valore?|verdi|waarde"
)
_QUALITY = re.compile(r"(?:quality|qualität|qualité|calidad|status|validity)(?: ?code)?$|^qual$")

_WAVE = r"wave ?(?:length|number)s?|raman ?shifts?|wellenlänge|wellenzahl"
_SHORT_WAVE = r"lambda|λ|wl|wn"
_WAVE_UNIT = r"(?:nm|[uμ]m|cm ?1|1 cm|nanomet\w+|microns?|å)"
_SURE_AXIS = re.compile(
    rf"(?:{_WAVE})(?: samples?)?|(?:{_WAVE}|{_SHORT_WAVE}) (?:in )?{_WAVE_UNIT}|nm|[uμ]m|cm 1|1 cm"
)
_AXIS = re.compile(
    rf"(?:{_WAVE})\b.*|(?:{_SHORT_WAVE}|(?:x ?)?axis)(?: (?:in )?{_WAVE_UNIT}| ?scale| values?)?"
)
# Not within pH or mS.
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])")


def words(name: str) -> str:
    """In lower case, with one space between them.

    >>> words("RecordID"), words("Time_stamp (ms)")
    ('record id', 'time stamp ms')
    """
    return _words(name[:200])


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _CAMEL.sub(" ", unicodedata.normalize("NFKC", name)).casefold()))


def names_time(name: str) -> bool:
    for spelling in (_ZONE, _OFFSET, _ABBREVIATION):
        if _TIME.fullmatch(words(name)):
            return True
        name = spelling.sub(" ", name[:200])
    return _TIME.fullmatch(words(name)) is not None


def may_last(name: str) -> bool:
    """Such as `Time (min)`, which may be a reaction's, or the time of day. A date or a timestamp is neither."""
    return names_time(name) and not re.search(r"date|datum|stamp|stempel|epoch|unix| at$| on$", words(name))


def part_of_time(name: str) -> int | None:
    """0 for the year, and so on to 5 for the second."""
    return _PARTS.get(words(name))


def hints_time(name: str) -> bool:
    """Such as `ts`, which holds times, total solids or a temperature."""
    return _TIME_HINT.search(words(name)) is not None


def time_unit(name: str) -> str | None:
    """The unit that ends a name such as `time_h` or `Time (min)`."""
    last = words(name).rpartition(" ")[2]
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, last)), None)


def time_zone(name: str) -> tzinfo | None:
    """The zone in a name such as `TimeUTC`, `Time (GMT+1)` or `Time (Europe/Oslo)`."""
    with suppress(ValueError):
        if match := _ZONE.search(name):
            return zone(match[0])
        if match := _OFFSET.search(_CAMEL.sub(" ", name)):
            shift = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
            return timezone(shift if match[1] == "+" else -shift) if shift else UTC
    return None


def unclear_zone(name: str) -> str | None:
    """Such as CET, which may or may not include summer time, or CST, which several zones share."""
    match = _ZONE.search(name) or _ABBREVIATION.search(name)
    return match[0] if match else None


def names_sample(name: str) -> bool:
    return _ID.fullmatch(words(name)) is not None


def names_group(name: str) -> bool:
    return _GROUP.fullmatch(words(name)) is not None


def names_row(name: str) -> bool:
    return name in ("#", "No.") or _ROW.fullmatch(words(name)) is not None


def names_key(name: str) -> bool:
    """Such as `tablet_id`. Unlike a row's number, it means the same in another table."""
    return not names_group(name) and not names_row(name) and _KEY.fullmatch(words(name)) is not None


def names_counter(name: str) -> bool:
    """A row's number or some other key, which names the samples only for want of better."""
    return names_row(name) or names_key(name)


def may_measure(name: str) -> bool:
    """Such as `Index` or `Pipe ID`, which may be a refractive index or an inner diameter."""
    return words(name) == "id" or (names_counter(name) and not names_sample(name))


def hints_row(name: str) -> bool:
    """A row's number, unless it holds fractions. NO is a gas."""
    return name != "NO" and _ROW_HINT.fullmatch(words(name)) is not None


def hints_number(name: str) -> bool:
    """Such as `Tablet No`, which counts, or `Kappa No`, which measures."""
    return _NUMBER_HINT.fullmatch(words(name)) is not None


def names_quantity(name: str) -> bool:
    """Whether the name has a unit, or is of something that a design may step through as 1, 2, 3."""
    return any(mark in name for mark in "%([/°") or _QUANTITY.search(words(name)) is not None


def names_label(name: str) -> bool:
    """Whether the column tells which sample a row is, and so measures nothing."""
    return names_time(name) or names_sample(name) or names_group(name) or names_counter(name)


def names_tag(name: str) -> bool:
    return _TAG.fullmatch(words(name)) is not None


def names_value(name: str) -> bool:
    return _VALUE.fullmatch(words(name)) is not None


def names_quality(name: str) -> bool:
    return _QUALITY.search(words(name)) is not None


def names_wavelength(name: str) -> bool:
    return _SURE_AXIS.fullmatch(words(name)) is not None


def names_axis(name: str) -> bool:
    """Also such as `lambda` or `WL`, which may be a sensor."""
    return names_wavelength(name) or _AXIS.fullmatch(words(name)) is not None
