"""The lines of a header that give each column's unit and description."""

import re
from collections.abc import Callable, Sequence

from monitor.core.legend import LONGEST_DESCRIPTION, LONGEST_UNIT, Variable, one_line

_UNIT = re.compile(
    r"[(\[].*[)\]]|units?:?|.*%.*|[°º].*|deg ?\w*|[a-zµμ]{1,4}[23²³]?(?:/[a-zµμ]{1,4}[23²³]?)+|1/\w+|cm\W*1"
    r"|[kmµμunc]?(?:m|g|l|s|v|a|w|pa|bar[ag]?|hz|mol)|[cfkht]|psi[ag]?|pp[mb]|rpm|ph|min|sec|hours?|days?"
    r"|a\.?u\.?|abs|counts?|brix|cp|ntu",
    re.I,
)
_NAMES_UNITS = re.compile(
    r"\W*(?:(?:eng(?:ineering)?\W*)?units?(?: of measure)?|uom|egu|einheit(?:en)?|unités?|unidad(?:es)?|enhet)\W*",
    re.I,
)
_NAMES_DESCRIPTIONS = re.compile(
    r"\W*(?:(?:tag\W*)?desc(?:r|riptions?|riptor)?|long\W*name|beschreibung|bezeichnung|descripción|beskrivelse)\W*",
    re.I,
)
_NO_UNIT = {"-", "--", "–", "1", "none", "n/a"}


def is_unit(word: str) -> bool:
    return _UNIT.fullmatch(word[:40]) is not None


def names_units(name: str) -> bool:
    return _NAMES_UNITS.fullmatch(name[:40]) is not None


def names_descriptions(name: str) -> bool:
    return _NAMES_DESCRIPTIONS.fullmatch(name[:40]) is not None


def variable(name: str, unit: str, description: str) -> Variable:
    """From a file's cells. What is too long for a unit is none, and a long description is cut."""
    unit, description = one_line(unit), one_line(description)
    if unit[:1] + unit[-1:] in ("()", "[]") and not set(unit[1:-1]) & set("()[]"):
        unit = unit[1:-1].strip()
    if len(description) > LONGEST_DESCRIPTION:
        description = description[: LONGEST_DESCRIPTION - 1] + "…"
    return Variable(
        unit="" if unit.casefold() in _NO_UNIT or len(unit) > LONGEST_UNIT else unit,
        description="" if description in (name, "-") else description,
    )


def legend_in(
    lines: Sequence[list[str]], names: list[str], numeric: list[int], is_units: Callable[[list[str]], bool]
) -> dict[int, Variable]:
    """By column of numbers, from the header's lines other than that of the `names`.

    A line that says what it is comes first. Descriptions are otherwise known by their blanks, and by differing
    from column to column, as those of a plant's area or a kind of aggregate do not.
    """
    lines = [[*cells, *[""] * (len(names) - len(cells))] for cells in lines]
    numeric = [i for i in numeric if i < len(names)]

    def titled(test: Callable[[str], bool]) -> list[list[str]]:
        return [cells for cells in lines if any(test(c) for i, c in enumerate(cells[:3]) if i not in numeric)]

    def describes(cells: list[str]) -> bool:
        own = {cells[i] for i in numeric} - {""}
        return 2 * len(own) > len(numeric) and 3 * sum(" " in cell for cell in own) >= len(own)

    blank, described = [""] * len(names), titled(names_descriptions)
    units = titled(names_units) or [cells for cells in lines if cells not in described and is_units(cells)]
    described = described or [cells for cells in lines if cells not in units and describes(cells)]
    unit, description = (found[0] if len(found) == 1 else blank for found in (units, described))
    return {i: variable(names[i], unit[i], description[i]) for i in numeric if unit[i] or description[i]}
