"""Which of a table's variables are the predictors and responses, and what is said of the other columns."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key, spectral_columns
from monitor.readers import Table
from monitor.trainer.recipe import SPECTRUM, Data

_MOST_NAMED = 20
_FEWEST_NUMBERED = 15


def number_columns(table: Table, wanted: Sequence[str], key: str) -> list[int]:
    places, text = {name_key(name): j for j, name in enumerate(table.names)}, set(map(name_key, table.text))
    counts = Counter(map(name_key, wanted))
    for name in wanted:
        if counts[name_key(name)] > 1:
            raise InputError(f"{key} names {name!r} twice")
        if name_key(name) in text and name_key(name) not in places:
            raise InputError(f"{table.source}: the column {name!r}, named in {key}, holds text, not numbers")
        if name_key(name) not in places:
            raise _no_column(table, name, key)
    return [places[name_key(name)] for name in wanted]


def _no_column(table: Table, name: str, key: str) -> InputError:
    for column in table.columns:
        if name_key(column.name) == name_key(name):
            return InputError(
                f"{table.source}: the column {name!r}, named in {key}, is no variable: {column.reason}"
            )
    known = [*table.text, *table.names]
    close = difflib.get_close_matches(name, known, n=1)
    mend = f"did you mean {close[0]!r}?" if close else f"it has {listed(known, 10)}"
    return InputError(f"{table.source}: no column {name!r}, which {key} names; {mend}")


def predictors(table: Table, data: Data, responses: list[int], warnings: list[str]) -> list[int]:
    """Those in `x`; else the spectrum, if there is one; else all other variables."""
    group = name_key(data.group) if data.group else None
    taken = responses + (number_columns(table, [data.weights], "weights") if data.weights else [])
    others = [j for j, name in enumerate(table.names) if j not in taken and name_key(name) != group]
    spectrum = [others[i] for i in spectral_columns([table.names[j] for j in others])]
    if data.x:
        whole = bool(spectrum) and SPECTRUM in data.x and SPECTRUM not in map(name_key, table.names)
        names = [name for name in data.x if not (whole and name == SPECTRUM)]
        columns = sorted({*number_columns(table, names, "x"), *spectrum * whole})
        if both := set(columns) & set(responses):
            raise InputError(f"{listed(table.names[j] for j in both)} is in both x and y")
        return columns
    words = [name for name, cells in table.text.items() if cells is not table.ids and name_key(name) != group]
    if words:
        warnings.append(f"left out as text or labels: {listed(words, _MOST_NAMED)}")
    if not spectrum:
        warnings += _beside_numbered([table.names[j] for j in others])
    elif rest := [table.names[j] for j in sorted(set(others) - set(spectrum))]:
        warnings.append(
            f"only the {len(spectrum)} columns named by a number are predictors, and not {listed(rest, _MOST_NAMED)}; "
            f'to use one of them too, write x = ["{SPECTRUM}", "{rest[0]}"] under [data]'
        )
    return spectrum or others


def _beside_numbered(names: list[str]) -> list[str]:
    """V1 to V200 may be sensors or a spectrum. Beside a spectrum, the other columns would be lab values."""
    stems = [re.sub(r"[\d.]+$", "#", name) for name in names]
    ((stem, count),) = Counter(stems).most_common(1) or [("", 0)]
    rest = [name for name, own in zip(names, stems, strict=True) if own != stem]
    if count < max(_FEWEST_NUMBERED, 4 * len(rest)) or not rest or any(map(re.compile(r"\d").search, rest)):
        return []
    first, *_, last = (name for name in names if name not in rest)
    return [
        f"{listed(rest, _MOST_NAMED)} is a predictor beside the {count} numbered columns {first} to {last}; "
        "if it will not be in the live samples, as a lab value is not, list the predictors in x under [data]"
    ]


def unused(table: Table, data: Data, used: list[int]) -> list[str]:
    """Each column of numbers that is neither a predictor nor a response, with its role."""
    taken, found = {table.names[j] for j in used}, []
    spare = "not in x" if data.x else "beside the spectrum"
    roles = {name_key(name): key for key in ("group", "weights") if (name := getattr(data, key))}
    for column in table.columns:
        if column.numeric and column.name not in taken:
            role = roles.get(name_key(column.name), spare if column.measures else column.role)
            found.append(f"{column.name} ({role})")
    return found
