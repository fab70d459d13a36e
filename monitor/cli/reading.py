"""The --read option, by which every command that takes a data file settles an ambiguous one."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.readers import ReadOptions, Table

Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read an ambiguous data file, such as date_order=dmy or timezone=Europe/Oslo. "
        "The keys are those of a recipe's data table. May be repeated.",
    ),
]


def read_options(read: list[str] | None) -> "ReadOptions":
    from monitor.readers import ReadOptions, validate_settings

    raw: dict[str, object] = {}
    sheets = []
    for pair in read or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--read {pair}: write it as KEY=VALUE, such as date_order=dmy")
        if key == "sheets":
            sheets.append(value)
            raw[key] = sheets
        elif raw.setdefault(key, value) != value:
            raise InputError(f"--read: {key} is given twice")
    return validate_settings(raw, ReadOptions, "--read")


def read_data(path: Path, read: list[str] | None) -> "Table":
    """The table in a file. Its warnings go to stderr."""
    from monitor.readers import read_table

    table = read_table(path, read_options(read))
    for warning in table.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return table
