"""Variable names."""

import pytest

from monitor.core.names import name_key, spectral_columns, wavelength


@pytest.mark.parametrize(
    "name",
    [
        "1100",
        "1100.0",
        " 1100 nm",
        "1100NM",
        "X1100",
        "1100,0",
        "1.1e3",
        "1100 (cm⁻¹)",
        "1100 1/cm",
        "１１００",
    ],
)
def test_spellings_of_a_wavelength(name):
    assert wavelength(name) == name_key(name) == 1100


@pytest.mark.parametrize(
    "name", ["", "T01", "x", "nan", "inf", "1100 kg", "1_100", "1100-1102", "2026-03-01"]
)
def test_not_a_wavelength(name):
    assert wavelength(name) is None


def test_names_are_equal_but_for_spacing_and_case():
    assert name_key(" Reactor\xa0 TEMP") == name_key("reactor temp") != name_key("reactortemp")
    assert name_key("Mu\u0308ller") == name_key("MÜLLER")


def test_counted_variables_are_no_spectrum():
    assert spectral_columns(["y", "X1", "X2"]) == []
    assert spectral_columns(["y", "X900", "X902"]) == [1, 2]
    assert spectral_columns(["X1", "900", "902"]) == [1, 2]


@pytest.mark.parametrize(
    "spelling", ["nm_{}", "spc.{}", "NIR.{} nm", "wl{}", "A{}nm", "Raman {}", "NIR.{}.nm"]
)
def test_a_family_of_prefixed_wavelengths_is_a_spectrum(spelling):
    names = ["water", *(spelling.format(1500 - 4 * i) for i in range(12))]
    assert spectral_columns(names) == list(range(1, 13))


@pytest.mark.parametrize(
    "names",
    [
        [f"TI{101 + i}" for i in range(80)],
        [f"TI{100 + 10 * i}" for i in range(20)],
        [f"WL{201 + i}" for i in range(12)],
        [f"V{1 + i}" for i in range(200)],
        [f"{kind}.{900 + 2 * i}" for kind in ("nir", "raman") for i in range(20)],
    ],
)
def test_numbered_tags_and_two_spectra_are_no_spectrum(names):
    assert spectral_columns(names) == []
