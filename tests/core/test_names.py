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
