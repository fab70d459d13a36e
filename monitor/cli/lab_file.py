"""A laboratory's export, read more strictly than other files: its values go into the store for good."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from monitor.cli.output import say, warn
from monitor.cli.reading import read_options
from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.messages.records import LabValue
from monitor.readers import Table, read_table
from monitor.stream.playback import lab_values

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*")


def read_lab_file(path: Path, read: list[str], units: Mapping[str, str]) -> list[LabValue]:
    """`units` has each response, with its unit or "". The values bear the responses' names."""
    spellings = [
        one for name, unit in units.items() for one in (name, f"{name} ({unit})", f"{name} [{unit}]")
    ]
    table = read_table(path, read_options(read).naming(spellings))
    # Of "Reported" and "Sampled", the wrong one would match every value to a wrong sample.
    if unsure := next((one for one in table.warnings if "--read time_column=" in one), None):
        raise InputError(
            f"{unsure.partition('; ')[0]}; say when the samples were drawn, with --read time_column=NAME"
        )
    warn(table.warnings)
    names = {column: name for name, unit in units.items() if (column := _column(table, name, unit))}
    if not (values := lab_values(replace(table, names=[names.get(one, one) for one in table.names]))):
        raise InputError(f"{path}: it has no lab values")
    return values


def _column(table: Table, response: str, unit: str) -> str | None:
    """The one with the response's name, or else with that name and a unit, as in "Glucose (g/L)"."""
    own = {one.name: one.about.unit for one in table.columns if name_key(one.name) == name_key(response)}
    parts = (match for name in table.names if (match := _WITH_UNIT.fullmatch(name)))
    found = own or {match[0]: match[2] for match in parts if name_key(match[1]) == name_key(response)}
    fitting = [name for name, given in found.items() if not (given and unit) or _spelt(given) == _spelt(unit)]
    if found and not fitting:
        raise InputError(
            f"{table.source}: {response} is in {listed(found.values())} here, and the model has it in {unit}; "
            "convert the values, or if the units are the same, spell them alike"
        )
    if len(fitting) > 1:
        raise InputError(f"{table.source}: {listed(fitting)} may each be {response}; give one just that name")
    if fitting and not own:
        say(f"{fitting[0]!r} is taken for {response}.")
    return fitting[0] if fitting else None


def _spelt(unit: str) -> str:
    return str(name_key(unit)).replace(" ", "")
