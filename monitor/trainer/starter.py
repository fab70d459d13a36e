"""A first recipe for a user's file, with comments that say what was seen in it and what to try next."""

import json
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from monitor.core.names import spectral_columns
from monitor.readers import ReadOptions, Table, read_table, validate_settings
from monitor.readers.tables.column_names import time_unit
from monitor.trainer.batches.recognition import Recognised, recognised
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.data.time_series import likeness, times_run_on
from monitor.trainer.recipe import SPECTRUM, Recipe

_LEAST_SPECTRUM = 10
_MOST_LISTED = 200
_LEAST_GROUPS = 4
_LAGS = 'preprocess = [{ step = "lags", count = "auto" }]   # Finds the delay of the process, if it has one.'
_FOR_SPECTRA = [
    'scale = "center"',
    'preprocess = "auto"   # Searches derivatives, scatter corrections and ranges, and prints its choice.',
]
_BESIDE = [
    "# These are batches that follow one path. To watch that as well, copy this recipe under another name, and serve",
    "# both. In the copy, leave out y or name a final quality, and put this in place of [model] and all that follows.",
]
_PCA = [
    'method = "pca"',
    'components = "auto"   # Those that hold 85 % of the variance.',
    'scale = "auto"        # Variables in any unit count alike.',
]


@dataclass(frozen=True)
class Starter:
    name: str
    text: str
    data: Dataset
    batches: Recognised | None = None
    """If the recipe follows them."""


def toml(value: object) -> str:
    """On one line. JSON spells texts, numbers and lists as TOML does, but for one character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def plain_name(text: str, otherwise: str) -> str:
    """Fit for a topic, a file and a shell."""
    return "-".join(re.findall(r"[^\W_]+(?:_[^\W_]+)*", text[:40])) or otherwise


def starter(file: Path, responses: list[str], options: ReadOptions, folder: Path) -> Starter:
    """For a recipe that is to lie in `folder`. What would stop the trainer from reading the file stops this."""
    table, keys = read_table(file, options.naming(responses)), options.model_dump(exclude_unset=True)
    name = plain_name(responses[0], "model") if responses else "monitor"
    given = {"name": name, "data": {"file": str(file), **({"y": responses} if responses else {}), **keys}}
    data = read_dataset(validate_settings(given, Recipe, "--y"), Path(), table)
    if options.references:
        keys["references"] = _seen_from(folder, Path(options.references))
    axis = [data.variables[j] for j in spectral_columns(data.variables)]
    is_spectrum, group = len(axis) >= _LEAST_SPECTRUM, _group(table)
    head = [
        f"# {len(table)} rows of {len(data.variables)} variables. `plsmon schema recipe` lists every key.",
        f"name = {toml(name)}",
        "",
        "[data]",
        f"file = {toml(_seen_from(folder, file))}",
        f"y = {toml(data.responses)}"
        if responses
        else '# y = ["level"]       # With lab values, the model also predicts.',
        *(f"{key} = {toml(value)}" for key, value in keys.items()),
        *_roles(table, keys),
    ]
    if (batches := recognised(table, data)) and batches.final:
        lines = head + _for_batches(batches, table, data, is_spectrum, keys)
        # The batch and the phase have their use, and the recipe's comments name any other text.
        data.warnings[:] = [one for one in data.warnings if not one.startswith("left out as text")]
        data = replace(data, variables=[one for one in data.variables if one not in batches.no_variables])
        return Starter(name, "\n".join(lines + _variables(data, is_spectrum)) + "\n", data, batches)
    scheme = _scheme(table, data, bool(group))
    is_series = not is_spectrum and scheme.startswith('scheme = "contiguous"')
    lines = [
        *head,
        *_predictors(data, is_spectrum),
        f"group = {toml(group)}   # Its rows belong together, so they never straddle a split."
        if group
        else '# group = "batch"     # A column that tells replicates or batches; without it they flatter the errors.',
        *['# test = "test.csv"   # Rows that are only predicted, for RMSEP.'] * bool(responses),
        "# exclude = [3]       # Faulty rows, counted from 1 below the header.",
        "",
        "[model]",
        *(_regression(is_spectrum) if responses else _PCA),
        *[_LAGS] * (is_series and bool(responses)),
        "",
        "[validation]",
        scheme,
        "",
        "[limits]",
        "confidence = 0.99",
    ]
    if is_series and not responses:
        lines.append(
            "d2 = { lags = 1, smoothing = 0.3 }   # Finds subtler faults than Q; false turns it off."
        )
    elif not is_spectrum:
        lines.append(
            "# d2 = { lags = 1, smoothing = 0.3 }   # For a time series: finds subtler faults than Q."
        )
    if batches:
        lines += ["", *_BESIDE, *(f"# {line}" for line in _batch_table(batches, table))]
    return Starter(name, "\n".join(lines + _variables(data, is_spectrum)) + "\n", data)


def _for_batches(
    found: Recognised, table: Table, data: Dataset, is_spectrum: bool, given: Collection[str]
) -> list[str]:
    lines = []
    if found.phase and table.times is None and "time_column" not in given:
        timed = [name for name in found.clocks if time_unit(name)]
        lines += [f"time_column = {toml(name)}   # It times the phases." for name in timed[:1]]
    lines += _predictors(data, is_spectrum, without=found.no_variables)
    if found.by_batch:
        lines.append(
            f"# {toml(found.by_batch)}: one value in each batch. Add to x only what is known from the start."
        )
    lines += [
        f"group = {toml(found.group)}",
        '# exclude = [{ group = "B7" }]   # Faulty batches. The trainer names those that look odd.',
        "",
        f"# The {found.count} batches follow one path, so each row is compared with normal batches at that point.",
        *_batch_table(found, table),
    ]
    return lines + ["", "[model]", '# preprocess = [{ step = "snv" }]   # Against scatter.'] * is_spectrum


def _batch_table(found: Recognised, table: Table) -> list[str]:
    lines = [
        "[batch]",
        f"phase = {toml(found.phase)}"
        if found.phase
        else '# phase = "phase"   # A column of steps narrows the limits.',
    ]
    if found.clocks and not found.phase and table.times is None:
        return [*lines, f"maturity = {toml(found.clocks[0])}   # It tells how far a batch has come."]
    return [
        *lines,
        '# maturity = "feed_total"   # A column that grows as a batch goes on. Default: the time.',
    ]


def _variables(data: Dataset, is_spectrum: bool) -> list[str]:
    """A start for a model whose file has no units of its own."""
    names = data.responses[:1] + data.variables[: not is_spectrum]
    if data.legend or not names:
        return []
    lines = [f'# {toml(name)} = {{ unit = "", description = "" }}' for name in names]
    return ["", "# [variables]   # Units and descriptions, for the alarms, the page and the report.", *lines]


def _regression(is_spectrum: bool) -> list[str]:
    return [
        'method = "pls"',
        'components = "auto"   # The fewest that are not clearly worse than the best.',
        *(_FOR_SPECTRA if is_spectrum else ['scale = "auto"        # Sensors in any unit count alike.']),
    ]


def _seen_from(folder: Path, file: Path) -> str:
    """Relative where the two are neighbours, so that they can be moved together."""
    file, folder = file.parent.resolve() / file.name, folder.resolve()
    near = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if near else file).as_posix()


def _roles(table: Table, given: Collection[str]) -> list[str]:
    """The choices of time and id as keys, and what is left out as comments."""
    lines = []
    for role, key in (("time", "time_column"), ("id", "id_column")):
        found = [column for column in table.columns if column.role == role]
        if key in given or not found:
            continue
        if len(found) > 1 or found[0].name.startswith("column ") or table.joined:
            lines.append(f"# The {role} comes from {toml([column.name for column in found])}.")
        else:
            lines.append(f'{key} = {toml(found[0].name)}   # As {found[0].reason}; "" for none.')
    others = [column for column in table.columns if column.role in ("batch", "label", "text")]
    return lines + [f"# {toml(one.name)} is no variable, as {one.reason}." for one in others[:_MOST_LISTED]]


def _predictors(data: Dataset, is_spectrum: bool, without: Collection[str] = ()) -> list[str]:
    names = data.variables
    if is_spectrum:
        ends = f"{toml(names[0])} to {toml(names[-1])}"
        return [f"x = [{toml(SPECTRUM)}]   # The columns from {ends}. Add any sensors that come with it."]
    if len(names) > _MOST_LISTED and not set(without) & set(names):
        return [
            f"# The predictors are the columns from {toml(names[0])} to {toml(names[-1])}; x can list others."
        ]
    lines = ["x = [   # Remove whatever will not be in the live samples, such as other lab values."]
    names = names.copy()
    # The trainer leaves these out by itself, and then knows a sender's row with or without them.
    for name, place in sorted(data.left_out.items(), key=lambda item: item[1]):
        names.insert(place, name)
    for name in (name for name in names if name not in without):
        if len(lines) == 1 or len(lines[-1]) + len(name) > 100:
            lines.append(" ")
        lines[-1] += f" {toml(name)},"
    return [*lines, "]"]


def _group(table: Table) -> str | None:
    """The batch, or else an id that replicates share, if that leaves enough groups to validate on."""
    ids = next((name for name, cells in table.text.items() if cells is table.ids), None)
    for name in filter(None, (table.batch_column, ids)):
        values = {cell.strip().casefold() for cell in table.text[name]}
        if "" not in values and _LEAST_GROUPS <= len(values) < len(table):
            return name
    return None


def _scheme(table: Table, data: Dataset, grouped: bool) -> str:
    if times_run_on(table.times):
        return 'scheme = "contiguous"   # The rows are a time series, so whole stretches are held out.'
    if not grouped and (alike := likeness(data)):
        return (
            f'scheme = "contiguous"   # Neighbouring rows are alike (autocorrelation {alike:.2f}), as in a time '
            "series,\n                        # so whole stretches are held out."
        )
    return 'scheme = "venetian"   # If the rows are a time series, write "contiguous".'
