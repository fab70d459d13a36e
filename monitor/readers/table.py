"""The table that every reader gives, and the options that settle an ambiguous file."""

import codecs
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.core.quality import Quality
from monitor.core.times import ZoneName
from monitor.core.types import Array, Strict


class Pairing(Strict):
    """Gives each reference value to a sample by its time. All three are in seconds."""

    tolerance: float = Field(default=600, ge=0)
    """The nearest sample must be this near."""
    dead_time: float = Field(default=0, ge=0)
    """A value of time t belongs to the moment t - dead_time."""
    average: float = Field(default=0, ge=0)
    """Pairs the value with the mean of the rows in this long a time up to that moment, as for a composite sample."""


class ReadOptions(Strict):
    """How to read a data file. Every key is optional: it is needed only where the file is ambiguous."""

    id_column: str | None = None
    """The column that names the samples; "" for none."""
    time_column: str | None = None
    """The column that holds the samples' times; "" for none."""
    variables: list[str] = Field(default_factory=list)
    """Columns that are variables, whatever their names suggest. Those in x and y, or in a model, always are."""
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
    pair: Pairing | None = None
    """Pairs `references`, or two sheets, by nearness in time."""
    every: float | None = Field(default=None, gt=0, le=1e9)
    """Seconds. Makes a row at each multiple, from each tag's last value: for tags that have their own times."""
    max_age: float | None = Field(default=None, gt=0)
    """Seconds. With `every`, a value that is older than this is missing."""
    good: list[Quality] = Field(default_factory=list, max_length=100)
    """In a historian's export, qualities that mean good, besides "Good", "OK" and 192. For OPC UA, [0]."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and b"\0\0\0\0".decode(name) and codecs.lookup(name).name
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; write it like 'cp1252' or 'utf-16'") from None

    @field_validator("sheets", "missing", "variables", "good", mode="before")
    @classmethod
    def _one_or_more(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _age_needs_a_grid(self) -> Self:
        if self.max_age and not self.every:
            raise ValueError("max_age has no use without every")
        return self

    def naming(self, variables: Iterable[str]) -> Self:
        """With these among the `variables` too."""
        return self.model_copy(update={"variables": [*self.variables, *variables]})

    def variable_keys(self) -> set[str | float]:
        return set(map(name_key, self.variables))

    def relative_to(self, folder: Path) -> Self:
        """With the paths among the options taken from this folder."""
        if self.references is None:
            return self
        return self.model_copy(update={"references": str(folder / self.references)})


def setting(key: str, *values: str | int) -> str:
    """The mend for an ambiguous file, as a recipe and as the command line spell it."""
    written = " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    typed = values[0] and shlex.quote(str(values[0]))
    return f"set {key} = {written} under [data] in a recipe, or pass --read {key}={typed}"


Role = Literal["variable", "wavelength", "time", "id", "batch", "label", "text", "tag", "value", "quality"]
"""The last three are those of a historian's export."""


@dataclass(frozen=True)
class Column:
    """What one of a file's columns is taken for, and why."""

    name: str
    role: Role
    reason: str
    numeric: bool = True
    about: Variable = field(default_factory=Variable)
    """Its unit and description, as the file gives them."""

    @property
    def measures(self) -> bool:
        return self.role in ("variable", "wavelength")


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
    columns: list[Column] = field(default_factory=list)
    """The role of every column of the file."""
    joined: bool = False
    """Whether it was two tables, whose rows were paired."""

    @property
    def batch_column(self) -> str | None:
        return next((c.name for c in self.columns if c.role == "batch" and c.name in self.text), None)

    def __len__(self) -> int:
        return len(self.values)
