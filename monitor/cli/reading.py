"""The --read option, by which every command that takes a data file settles an ambiguous one."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.output import warn
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.messages.records import LabValue
    from monitor.readers import ReadOptions, Table
    from monitor.stream.settings import LabSettings

_LAB = "lab."
_SHARED = ("timezone", "date_order", "encoding", "missing")
_LISTS = ("sheets", "missing", "variables", "good")

Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read an ambiguous data file, such as date_order=dmy or timezone=Europe/Oslo. "
        "The keys are those of a recipe's data table, and lab.KEY is for a lab file. May be repeated.",
    ),
]


def read_options(read: list[str] | None, lab: bool = False) -> "ReadOptions":
    """The data file's, or the lab file's: those that start with lab., over the few that hold for both."""
    from monitor.readers import ReadOptions, validate_settings

    raw: dict[str, Any] = {}
    for pair in read or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--read {pair}: write it as KEY=VALUE, such as date_order=dmy")
        if key.removeprefix(_LAB) in _LISTS:
            raw[key] = [*raw.get(key, []), *_as_in_a_recipe(value, list, [value])]
        elif key == "pair" or key.startswith("pair."):
            inner = {key.removeprefix("pair."): value}
            raw["pair"] = raw.get("pair", {}) | _as_in_a_recipe(value, dict, inner)
        elif raw.setdefault(key, value) != value:
            raise InputError(f"--read: {key} is given twice")
    own = {
        key: value for key, value in raw.items() if not key.startswith(_LAB) and (not lab or key in _SHARED)
    }
    own |= {key.removeprefix(_LAB): value for key, value in raw.items() if lab and key.startswith(_LAB)}
    return validate_settings(own, ReadOptions, "--read")


def _as_in_a_recipe(text: str, kind: type, otherwise: Any) -> Any:
    """A list or a table that is spelled as in TOML."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return otherwise
    return value if isinstance(value, kind) else otherwise


def read_data(
    path: Path, read: list[str] | None, variables: Iterable[str] = (), by_time: bool = False
) -> "Table":
    """The table in a file, in which a model's `variables` are no labels. Its warnings go to stderr."""
    from monitor.readers import read_table

    table = read_table(path, read_options(read).naming(variables), by_time=by_time)
    warn(table.warnings)
    return table


def read_labs(
    path: Path,
    read: list[str] | None,
    samples: "Table",
    settings: "LabSettings",
    responses: Iterable[str] = (),
    group: str | None = None,
) -> list["LabValue"]:
    from monitor.readers import read_table
    from monitor.stream.playback import FileHistory, lab_values

    def own(message: object) -> str:
        return re.sub(
            r"set (?:(?!; ).)*? under \[data\] in a recipe, or pass --read ",
            f"pass --read {_LAB}",
            str(message),
        )

    try:
        table = read_table(path, read_options(read, lab=True).naming(responses))
    except InputError as error:
        raise InputError(own(error)) from None
    warn(map(own, table.warnings))
    labs = lab_values(table, samples, group)
    history = FileHistory(samples)
    if unknown := history.never_arriving(labs):
        warn(
            [
                f"{path}: after names {listed(unknown)}, which no sample has as its id; those values arrive last"
            ]
        )
    if count := history.at_odds(labs, settings):
        mend = f'to go by time, pass --read {_LAB}id_column=""'
        warn([f"{path}: {count} lab values go by their id to a sample of another time; {mend}"])
    return labs
