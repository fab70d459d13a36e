"""The plant's own words for its variables: their units, and what each of them measures."""

from collections.abc import Iterable, Mapping

from pydantic import Field, field_validator

from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.types import Strict

LONGEST_UNIT = 30
LONGEST_DESCRIPTION = 120


class Variable(Strict):
    unit: str = Field(default="", max_length=LONGEST_UNIT)
    """Such as "°C". It is only shown: no value is converted."""
    description: str = Field(default="", max_length=LONGEST_DESCRIPTION)
    """What it measures, or where, such as "Side A, 40 cm"."""

    @field_validator("unit", "description")
    @classmethod
    def _on_one_line(cls, text: str) -> str:
        return one_line(text)


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class Legend:
    """Words for messages. A name that it does not know stands as it is.

    >>> legend = Legend({"T05": Variable(unit="°C", description="Side A, 40 cm")})
    >>> legend.named("T05"), legend.amount("T05", 59.96, 3), legend.heading("T05"), legend.amount("pH", 7.2)
    ('T05 (Side A, 40 cm)', '60 °C', 'T05 [°C]', '7.2')
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = {name_key(name): one for name, one in variables.items()}

    def __getitem__(self, name: str) -> Variable:
        return self._variables.get(name_key(name), _UNKNOWN)

    def named(self, name: str) -> str:
        description = self[name].description
        return f"{name} ({description})" if description else name

    def listed(self, names: Iterable[str]) -> str:
        return listed(map(self.named, names))

    def heading(self, name: str) -> str:
        """For an axis or a column of its values."""
        unit = self[name].unit
        return f"{name} [{unit}]" if unit else name

    def amount(self, name: str, value: float, digits: int = 4) -> str:
        """A value or a difference of this variable, to so many significant digits."""
        rounded = float(f"{value:.{digits}g}")
        return f"{rounded:.{max(digits, 6)}g} {self[name].unit}".rstrip()


_UNKNOWN = Variable()
