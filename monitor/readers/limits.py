"""How large a data file may be."""

from monitor.core.errors import InputError

LIMITS = {
    "bytes": 2_000_000_000,
    "bytes in a workbook": 500_000_000,
    "bytes in an instrument file": 200_000_000,
    "cells": 250_000_000,
    "cells in a sheet or in a table of spectra in columns": 20_000_000,
    "lines": 20_000_000,
    "lines that do not fit the header": 100_000,
    "columns": 100_000,
    "characters in a line": 4_000_000,
}
"""Bytes are counted both before and after unpacking."""


def check_size(source: object, count: int, what: str) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{source}: past the limit of {LIMITS[what]:,} {what}; mend it or split it")
