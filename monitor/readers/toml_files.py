"""Recipes and configurations: TOML as any editor saves it, checked against a schema."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.core.errors import InputError
from monitor.core.types import Json
from monitor.readers.formats.encodings import decoded

T = TypeVar("T", bound=BaseModel)
Place = tuple[str | int, ...]

LARGEST_FILE = 32 * 2**20
_MOST_FAULTS = 8
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "text in quotes",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
}


def load_settings(path: Path, schema: type[T], overrides: Json | None = None) -> T:
    """A TOML file as `schema`, with the nested `overrides` laid over it."""
    text = _read(path)
    try:
        raw = tomllib.loads(text)
        _refuse_escapes(raw, (), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number has too many digits") from None
    return validate_settings(_merged(raw, overrides or {}), schema, str(path))


def validate_settings(raw: Json, schema: type[T], source: str) -> T:
    """`raw` as `schema`, or one InputError for all that is wrong. It quotes no value: any may be a secret."""
    try:
        return schema.model_validate(raw)
    except ValidationError as error:
        faults = _faults(error.errors(include_url=False), raw, schema)
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS} more"]
    raise InputError(f"{source}:" + (" " if len(faults) == 1 else "\n  ") + "\n  ".join(faults))


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: larger than the limit of {LARGEST_FILE >> 20} MB for settings")
    try:
        text = decoded(content)
    except UnicodeError:
        raise InputError(f"{path}: not text in a known encoding; save it as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _hint(text: str, error: str) -> str:
    found = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    if "\\" in line:
        return "; a backslash in \"...\" is an escape, so write paths with / or in single quotes: 'C:\\data'"
    if re.search("[“”„‘’]", line):
        return '; replace the curly quotes with straight ones (")'
    if re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return "; the line has a no-break or invisible space, so type it again"
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "; write numbers with a decimal point"
    if error.startswith("Invalid value"):
        return "; text needs quotes, and true and false are in lower case"
    return ""


def _refuse_escapes(node: Any, place: Place, path: Path) -> None:
    """TOML reads "data\\new.csv" without complaint, with a line break in it."""
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            _refuse_escapes(child, (*place, key), path)
    elif isinstance(node, str) and re.search(r"[\b\t\n\f\r][^\n]*\.[a-zA-Z]\w{0,5}\Z", node):
        raise InputError(
            f'{path}: {_named(place)} has a backslash that "..." reads as an escape; '
            "write the path with / or in single quotes: 'data\\new.csv'"
        )


def _merged(base: Json, over: Json) -> Json:
    return base | {
        key: _merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in over.items()
    }


def _faults(errors: list[ErrorDetails], raw: Json, schema: type[BaseModel]) -> list[str]:
    """One line for each place. The branches of a union each complain, so the deepest complaint stands."""
    by_place: dict[Place, list[ErrorDetails]] = {}
    for error in errors[:200]:
        by_place.setdefault(_place(error, raw), []).append(error)
    faults = []
    for place, found in by_place.items():
        if any(other[: len(place)] == place and other != place for other in by_place):
            found = [error for error in found if error["type"] == "value_error"]
        if found:
            faults.append(_fault(place, found, raw, schema))
    return faults


def _place(error: ErrorDetails, raw: Any) -> Place:
    """The keys that lead to the fault, without the names that pydantic gives the branches of a union."""
    place = []
    for i, key in enumerate(error["loc"]):
        if (isinstance(raw, dict) and key in raw) or (isinstance(raw, list) and key in range(len(raw))):
            place.append(key)
            raw = raw[key]  # type: ignore[index]
        elif error["type"] == "missing" and i == len(error["loc"]) - 1:
            place.append(key)
    return tuple(place)


def _within(place: Place) -> str:
    if not place:
        return ""
    dotted = ".".join(key for key in place if isinstance(key, str))
    entries = ", ".join(f"entry {key + 1}" for key in place if isinstance(key, int))
    return f" in [{dotted}]" + (f" ({entries})" if entries else "")


def _named(place: Place) -> str:
    if isinstance(place[-1], int):
        return f"entry {place[-1] + 1} of {_named(place[:-1])}"
    return f"{place[-1]!r}{_within(place[:-1])}"


def _fault(place: Place, errors: list[ErrorDetails], raw: Json, schema: type[BaseModel]) -> str:
    kinds = {error["type"]: error for error in errors}
    if "extra_forbidden" in kinds:
        return f"unknown key {_named(place)}{_suggestion(place, raw, schema)}"
    if "missing" in kinds:
        return f"missing key {_named(place)}"
    if error := kinds.get("value_error") or kinds.get("assertion_error"):
        return (f"{_named(place)}: " if place else "") + error["msg"].partition(", ")[2]
    if error := kinds.get("union_tag_invalid"):
        return (
            f"{_named(place)}: {error['ctx']['discriminator']} must be one of {error['ctx']['expected_tags']}"
        )
    if error := kinds.get("union_tag_not_found"):
        return f"{_named(place)} needs the key {error['ctx']['discriminator']}"
    wanted = " or ".join(dict.fromkeys(map(_wanted, errors)))
    return f"{_named(place) if place else 'the content'} should {wanted}".replace(" or be ", " or ")


def _wanted(error: ErrorDetails) -> str:
    kind = error["type"].partition("_")[0]
    if kind in _EXPECTED and error["type"].endswith(("_type", "_parsing", "_from_float", "_number")):
        return f"be {_EXPECTED[kind]}"
    _, should, rest = error["msg"].partition(" should ")
    return rest.partition(" after validation")[0] if should else f"be valid ({error['msg']})"


def _suggestion(place: Place, raw: Any, schema: type[BaseModel]) -> str:
    whole = schema.model_json_schema()
    nodes = [whole]
    for key in place[:-1]:
        raw = raw[key]
        children = [
            node.get("items") if isinstance(key, int) else node.get("properties", {}).get(key)
            for node in nodes
        ]
        nodes = [
            branch for child in children if child for branch in _branches(child, whole) if _fits(branch, raw)
        ]
    known = list(dict.fromkeys(key for node in nodes for key in node.get("properties", {})))
    unknown = str(place[-1])
    if close := difflib.get_close_matches(unknown.lower(), known, n=1, cutoff=0.7):
        return f"; did you mean {close[0]!r}?"
    for table, child in whole.get("properties", {}).items():
        if any(unknown in branch.get("properties", {}) for branch in _branches(child, whole)):
            return f"; it belongs under [{table}]"
    if len(place) > 1 and unknown in whole.get("properties", {}):
        return "; it belongs at the top of the file, above the first table"
    return f"; the keys are {', '.join(known)}" if known else ""


def _branches(node: Json, whole: Json) -> Iterator[Json]:
    if "$ref" in node:
        yield from _branches(whole["$defs"][node["$ref"].rpartition("/")[2]], whole)
    elif alternatives := node.get("anyOf") or node.get("oneOf"):
        for alternative in alternatives:
            yield from _branches(alternative, whole)
    else:
        yield node


def _fits(node: Json, raw: Any) -> bool:
    """False for a branch of a union whose fixed key, such as step = "crop", the settings contradict."""
    fixed = {key: child["const"] for key, child in node.get("properties", {}).items() if "const" in child}
    return not isinstance(raw, dict) or all(raw.get(key, value) == value for key, value in fixed.items())
