"""What `plsmon score` writes: by column, it must say what the messages say."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from monitor.cli import score
from monitor.cli.app import app
from monitor.core.errors import InputError
from monitor.readers.csv_output import csv_line, number_cells, text_cells
from tests.support.models import calibrate, process_rows, sensors, write_table


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, (x, y, loadings) = tmp_path_factory.mktemp("score"), process_rows(300)
    text = 'components = 6\npreprocess = [{ step = "lags" }]\n[limits]\nd2 = {}'
    calibrate(folder, x, y, text).model.save(folder / "m.plsm")
    rows = process_rows(400, seed=1)[0]
    rows[20:30, 4] += 9
    rows[40, :6], rows[50:60] = np.nan, rows[50:60] + 6 * loadings[0]
    rows[100:] += np.random.default_rng(0).normal(0, 0.15, (300, 12))
    return str(folder / "m.plsm"), str(write_table(folder / "run.csv", sensors(rows)))


def scored(*arguments):
    return CliRunner().invoke(app, ["score", *map(str, arguments)], catch_exceptions=False)


def test_a_file_holds_what_the_screen_would_and_never_replaces_an_input(files, tmp_path):
    for form in [], ["--json"]:
        assert scored(*files, *form, "-o", tmp_path / "out").stdout == ""
        assert (tmp_path / "out").read_text() == scored(*files, *form).stdout
    with pytest.raises(InputError, match="would overwrite"):
        scored(*files, "-o", files[1])


def test_the_table_says_what_the_messages_say(files):
    lines = list(csv.DictReader(scored(*files).stdout.splitlines()))
    messages = [json.loads(line) for line in scored(*files, "--json").stdout.splitlines()]
    assert (lines[40]["rejected"], messages.pop(40)["reason"]) == ("too_many_missing",) * 2
    for line, one in zip(lines[:40] + lines[41:], messages, strict=True):
        expected = {f"y_{key}".removesuffix("_value"): x for key, x in one["predictions"]["y"].items()}
        for check in "t2", "q", "d2":
            expected |= {
                f"{check}_{k}".removesuffix("_value"): one[check][k] for k in ("value", "limit", "flag")
            }
        expected |= {
            key: one.get(key) for key in ("id", "missing", "trusted", "extrapolating", "failed_sensor")
        }
        expected |= {"alarms": " ".join(one["alarms"]), "score_6": one["scores"] and one["scores"][5]}
        expected["leading"] = " / ".join(item["variable"] for item in one.get("contributions", [])[:3])
        assert csv_line([line[key] and _read(line[key]) for key in expected]) == csv_line(
            list(expected.values())
        )


def _read(cell):
    return float(cell) if cell[0] == "-" else cell


def test_drift_is_told_without_lab_values_and_a_long_file_shows_progress(files, monkeypatch):
    monkeypatch.setattr(score, "_LONG", 1000)
    monkeypatch.setattr("monitor.cli.output._QUIET_SECONDS", 0)
    said = scored(*files).stderr
    assert "drift at row" in said and "Scoring: 400 of 400" in said


@given(st.lists(st.floats(), min_size=2), st.lists(st.text('a1-=,"# \n'), min_size=2))
def test_a_column_is_written_as_its_cells_would_be(numbers, texts):
    assert [line + "\n" for line in number_cells(np.array([numbers] * 2))] == [csv_line(numbers)] * 2
    assert ",".join(text_cells(texts)) + "\n" == csv_line(texts)
