"""When two variable names mean the same variable, and which names are wavelengths."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_UNIT = r"nm|[uμ]m|cm\^?[-−]1|1/cm"
_WAVELENGTH = re.compile(rf"(x)?(-?\d{{1,9}}(?:[.,]\d*)?(?:e[-+]?\d\d?)?) ?(?:[(\[]?(?:{_UNIT})[)\]]?)?")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def wavelength(name: str) -> float | None:
    """The number in a header such as `1100`, `1100.0`, `1100 nm` or `X1100`."""
    match = _WAVELENGTH.fullmatch(_plain(name))
    return float(match[2].replace(",", ".")) if match else None


@lru_cache(maxsize=16384)
def name_key(name: str) -> str | float:
    """Equal for names that differ only in spacing, letter case or the spelling of a wavelength."""
    number = wavelength(name)
    return _plain(name) if number is None else number


def spectral_columns(names: Sequence[str]) -> list[int]:
    """The positions of the names that are wavelengths. X1, X2, X3 only count the variables: they are none."""
    found = {i: number for i, name in enumerate(names) if (number := wavelength(name)) is not None}
    prefixed = [number for i, number in found.items() if _plain(names[i]).startswith("x")]
    if prefixed and min(prefixed) <= 1:
        return [i for i in found if not _plain(names[i]).startswith("x")]
    return list(found)
