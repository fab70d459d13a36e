"""When two variable names mean the same variable, and which names are wavelengths."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_UNIT = r"nm|[uμ]m|cm\^?[-−]1|1/cm"
_WAVELENGTH = re.compile(rf"(x)?(-?\d{{1,9}}(?:[.,]\d*)?(?:e[-+]?\d\d?)?) ?(?:[(\[]?(?:{_UNIT})[)\]]?)?")
_PREFIXED = re.compile(rf"(\D+)(\d{{1,6}}(?:[.,]\d+)?)[ ._]?(?:[(\[]?({_UNIT})[)\]]?)?")
_SPECTRAL_WORDS = {
    "wl", "wn", "wave", "wavelength", "wavenumber", "lambda", "λ", "band", "spc", "spec", "spectra",
    "spectrum", "nir", "mir", "ir", "ftir", "raman", "uv", "vis", "visnir", "abs", "absorbance", "reflectance",
}  # fmt: skip
_FEWEST_PREFIXED = 10


@lru_cache(maxsize=16384)
def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=16384)
def wavelength(name: str) -> float | None:
    """The number in a header such as `1100`, `1100.0`, `1100 nm` or `X1100`."""
    match = _WAVELENGTH.fullmatch(_plain(name))
    return float(match[2].replace(",", ".")) if match else None


@lru_cache(maxsize=16384)
def name_key(name: str) -> str | float:
    """Equal for names that differ only in spacing, letter case or the spelling of a wavelength."""
    number = wavelength(name)
    return _plain(name) if number is None else number


def wavelengths(names: Sequence[str], prefixed: bool = True) -> dict[int, float]:
    """The wavelengths among these names, by position. X1, X2, X3 only count the variables: they are none."""
    found = {i: number for i, name in enumerate(names) if (number := wavelength(name)) is not None}
    lettered = {i for i in found if _plain(names[i]).startswith("x")}
    if lettered and min(found[i] for i in lettered) <= 1:
        found = {i: number for i, number in found.items() if i not in lettered}
    return found or (_prefixed(names) if prefixed else {})


def _prefixed(names: Sequence[str]) -> dict[int, float]:
    """One family of names such as nm_1100 or NIR.1100 nm. Tags such as TI101, or WL101 to WL112, are none."""
    families: dict[tuple[str, str], dict[int, float]] = {}
    for i, name in enumerate(names):
        if match := _PREFIXED.fullmatch(_plain(name)[:80]):
            families.setdefault((match[1], match[3] or ""), {})[i] = float(match[2].replace(",", "."))
    spectra = []
    for (prefix, unit), family in families.items():
        axis, words = list(family.values()), set(re.findall(r"[^\W_]+", prefix))
        counts = max(axis) - min(axis) == len(axis) - 1 and len(axis) < 50
        ordered = axis in (sorted(set(axis)), sorted(set(axis), reverse=True))
        spectral = unit or "nm" in words or (words & _SPECTRAL_WORDS and not counts)
        if spectral and ordered and len(axis) >= _FEWEST_PREFIXED and (unit or min(axis) >= 100):
            spectra.append(family)
    return spectra[0] if len(spectra) == 1 else {}


def spectral_columns(names: Sequence[str]) -> list[int]:
    return list(wavelengths(names))
