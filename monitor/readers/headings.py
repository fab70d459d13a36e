"""What a column's name says about it."""

import re
import unicodedata

_UNITS = {
    "ms": "ms|msec|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_TIME = re.compile(
    r"(?:(?:sample|sampling|local|utc|event|acquisition|process|run|batch|elapsed|unix|epoch) ?)?"
    r"(?:time ?stamp|date ?time|time|date|zeit|zeitstempel|datum|uhrzeit|elapsed|epoch)"
    r"(?: utc| local| gmt| h?h mm(?: ss)?)?"
    rf"(?: (?:in )?(?:{'|'.join(_UNITS.values())}))?|t (?:ms|s|min|h)"
)
_NUMBERED = r"(?: ?(?:id|name|no|nr|number|code|label))?"
_ID = re.compile(
    rf"(?:sample|specimen|spectrum|obs|observation|obj|object|file){_NUMBERED}s?|(?:primary )?id|name"
)
_COUNTER = re.compile(r"index|row|nr|labels?|unnamed 0|.* id")
_GROUP = re.compile(rf"(?:batch|lot|group|run){_NUMBERED}")
_AXIS = re.compile(
    r"(?:wave ?(?:length|number)s?|raman ?shifts?|lambda|λ|wl|wn|wellenlänge|wellenzahl|(?:x ?)?axis)\b.*"
    r"|nm|[uμ]m|cm 1|1 cm"
)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name[:200]).casefold()))


def names_time(name: str) -> bool:
    return _TIME.fullmatch(_words(name)) is not None


def time_unit(name: str) -> str | None:
    """The unit that ends a name such as `time_h` or `Time (min)`."""
    last = _words(name).rpartition(" ")[2]
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, last)), None)


def names_sample(name: str) -> bool:
    return _ID.fullmatch(_words(name)) is not None


def names_group(name: str) -> bool:
    return _GROUP.fullmatch(_words(name)) is not None


def names_counter(name: str) -> bool:
    """A row's number or some other key, which names the samples only for want of better."""
    return not names_group(name) and (name in ("#", "No.") or _COUNTER.fullmatch(_words(name)) is not None)


def names_label(name: str) -> bool:
    """Whether the column tells which sample a row is, and so measures nothing."""
    return names_time(name) or names_sample(name) or names_group(name) or names_counter(name)


def names_axis(name: str) -> bool:
    return _AXIS.fullmatch(_words(name)) is not None
