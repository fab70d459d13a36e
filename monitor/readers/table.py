"""The table that every reader gives, and the options that settle an ambiguous file."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator

from monitor.core.times import ZoneName
from monitor.core.types import Array, Strict
from monitor.readers.tables.column_names import names_group


class ReadOptions(Strict):
    """How to read a data file. Every key is optional: it is needed only where the file is ambiguous."""

    id_column: str | None = None
    """The column that names the samples; "" for none."""
    time_column: str | None = None
    """The column that holds the samples' times; "" for none."""
    timezone: ZoneName = "UTC"
    """The zone of times that carry no offset, such as "Europe/Oslo"."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2026."""
    time_unit: Literal["ms", "s", "min", "h", "d", "excel"] | None = None
    """The unit of a time column of plain numbers; "excel" is a spreadsheet's count of days."""
    encoding: str | None = None
    """The encoding of text that is not Unicode, such as "cp1251"."""
    delimiter: Literal[",", ";", "|", "tab", "space"] | None = None
    """What separates the cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header_row: int | None = Field(default=None, ge=0, le=1000)
    """The line or row that names the columns, counted from 1; 0 if there is none."""
    samples_in: Literal["rows", "columns"] | None = None
    """Whether each sample is a row or a column."""
    sheets: list[str] | None = Field(default=None, min_length=1)
    """The sheets of a workbook, the arrays of a MATLAB or NumPy file, or the block of an OPUS file."""
    references: str | None = None
    """A table of reference values, joined to the samples by name."""
    missing: list[float] = Field(default_factory=list, max_length=100)
    """Codes that mean no value, in every column, such as -9999."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and b"\0\0\0\0".decode(name) and codecs.lookup(name).name
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; write it like 'cp1252' or 'utf-16'") from None

    @field_validator("sheets", "missing", mode="before")
    @classmethod
    def _one_or_more(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    def relative_to(self, folder: Path) -> Self:
        """With the paths among the options taken from this folder."""
        if self.references is None:
            return self
        return self.model_copy(update={"references": str(folder / self.references)})


def setting(key: str, *values: str | int) -> str:
    """The mend for an ambiguous file, as a recipe and as the command line spell it."""
    written = " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    return f"set {key} = {written} under [data] in a recipe, or pass --read {key}={values[0]}"


@dataclass(frozen=True)
class Table:
    """Samples in rows. The id and time columns are in `ids` and `times`, and never in `values`."""

    source: str
    """The file, as messages name it."""
    names: list[str]
    """The number columns, in the file's order. Constant and wholly empty ones are kept."""
    values: Array
    """Rows by `names`. NaN is a missing value; infinity is kept, for the caller to refuse."""
    text: dict[str, list[str]] = field(default_factory=dict)
    """The columns that are mostly text, and the id column, by name."""
    ids: list[str] | None = None
    times: Array | None = None
    """Seconds since 1970 UTC, NaN where a row has none."""
    faults: dict[int, str] = field(default_factory=dict)
    """Rows that could not be read (too many or too few cells), by position, with the cause. They are NaN."""
    warnings: list[str] = field(default_factory=list)
    counted: list[str] = field(default_factory=list)
    """The names X1, X2 and so on that were made up for columns without one."""

    @property
    def batch_column(self) -> str | None:
        return next(filter(names_group, self.text), None)

    def __len__(self) -> int:
        return len(self.values)
