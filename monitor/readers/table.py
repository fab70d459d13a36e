"""The table that every reader gives, and the options that settle an ambiguous file."""

from dataclasses import dataclass, field

from monitor.core.types import Array, Strict


class ReadOptions(Strict):
    """How to read a data file. Every key is optional: it is needed only where the file is ambiguous."""

    id_column: str | None = None
    """The column that names the samples."""
    time_column: str | None = None
    """The column that holds the samples' times."""
    timezone: str = "UTC"
    """The zone of times that carry no offset, such as "Europe/Oslo"."""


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

    def __len__(self) -> int:
        return len(self.values)
