"""Laboratories' exports, as plsmon lab reads them."""

import pytest

from monitor.cli.lab_file import read_lab_file
from monitor.core.errors import InputError

ROWS = "S-1;56,1;0,2\nS-2;55,2;0,3\n"


def read(tmp_path, text, unit="cm", options=()):
    (path := tmp_path / "lab.csv").write_text(text)
    return read_lab_file(path, list(options), {"level": unit})


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Sample;LEVEL;Level (SD)\n", ""),
        ("Sample;Level (cm);Level (SD)\n", "cm"),
        ("Sample;Level [G / L];pH\n", "g/l"),
        ("Sample;Level (cm);pH\n", ""),
        ("Sample;Level;Density\n;cm;g/mL\n", "cm"),
    ],
)
def test_a_response_is_found_with_or_without_its_unit(tmp_path, header, unit):
    values = read(tmp_path, header + ROWS, unit)
    assert [(one.sample, one.values["level"]) for one in values] == [("S-1", 56.1), ("S-2", 55.2)]


@pytest.mark.parametrize(
    ("header", "unit", "cause"),
    [
        ("Sample;Level (mm);pH\n", "cm", "in mm here, and the model has it in cm"),
        ("Sample;Level;Density\n;mm;g/mL\n", "cm", "in mm here"),
        ("Sample;Level (cm);Level (SD)\n", "", "may each be level"),
    ],
)
def test_another_unit_or_a_second_candidate_is_refused(tmp_path, header, unit, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header + ROWS, unit)


def test_the_analysts_are_not_taken_for_a_historians_tags(tmp_path):
    rows = "".join(f"2026-03-01 0{i}:00;5{i};{'AB'[i % 2]}\n" for i in range(8))
    values = read(tmp_path, "Sampled;Level (cm);Analyst\n" + rows)
    assert [one.values for one in values] == [{"level": 50 + i} for i in range(8)]


def test_of_two_times_it_must_be_told_which_is_the_samples(tmp_path):
    text = (
        "Reported,Sampled,Level\n2026-03-02 10:00,2026-03-01 08:00,56\n2026-03-02 10:05,2026-03-01 09:00,57\n"
    )
    with pytest.raises(InputError, match=r"'Reported', and 'Sampled'.*--read time_column=NAME"):
        read(tmp_path, text)
    assert read(tmp_path, text, options=["time_column=Sampled"])[0].time == 1_772_352_000
    assert read(tmp_path, text, options=["time_column=Reported"])[0].time == 1_772_445_600
