"""train, inspect, score and baseline, run as a user runs them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.support.models import process_rows, recipe, sensors, write_table
from tests.support.tools import plsmon

FERMENTATION = Path(__file__).parents[2] / "models" / "fermentation"
RUN = FERMENTATION / "run.csv.xz"


def lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture(scope="module")
def glucose(tmp_path_factory):
    path = tmp_path_factory.mktemp("glucose") / "glucose.plsm"
    summary = json.loads(plsmon("train", FERMENTATION / "recipe.toml", "-o", path, "--json").stdout)
    return path, summary


@pytest.fixture
def small(tmp_path):
    x, y, _ = process_rows(120)
    write_table(tmp_path / "calibration.csv", {"y": y} | sensors(x))
    monitor.train(recipe(tmp_path, "calibration.csv", ["y"], "components = 3")).save(tmp_path / "m.plsm")
    return tmp_path / "m.plsm", x


def test_train_and_inspect_tell_the_same(glucose):
    path, summary = glucose
    facts = json.loads(plsmon("inspect", path, "--json").stdout)
    assert facts.items() <= summary.items()
    assert (facts["components"], len(facts["variables"]), facts["rmsecv"].keys()) == (6, 521, {"glucose"})
    assert f"glucose, version {monitor.load(path).version}" in plsmon("inspect", path).stdout


@pytest.mark.long
def test_the_fermentation_has_its_rmsep_and_correction_does_no_harm(glucose):
    found = lines(plsmon("score", glucose[0], RUN, "--lab", FERMENTATION / "lab.csv", "--json"))
    hplc = pd.read_csv(FERMENTATION / "lab.csv")[1:-1]
    nearest = [found[round(hours * 60 / 1.25)]["predictions"]["glucose"] for hours in hplc.time_h]
    raw, corrected = (
        np.sqrt(((pd.DataFrame(nearest)[key] - hplc.glucose.values) ** 2).mean()) for key in ("raw", "value")
    )
    assert len(found) == 1629 and all(result["q"]["flag"] for result in found)
    assert raw == pytest.approx(4.50, abs=0.005) and corrected <= raw


@pytest.mark.long
def test_after_a_baseline_the_fermentation_flags_its_start_and_end(glucose, tmp_path):
    plsmon("baseline", glucose[0], RUN, "--rows", "21-1600", "-o", tmp_path / "b.plsm")
    rows = csv.DictReader(plsmon("score", tmp_path / "b.plsm", RUN).stdout.splitlines())
    flags = np.array(["true" in (row["t2_flag"], row["q_flag"]) for row in rows])
    assert flags[:15].all() and flags[-3:].all() and flags[20:1600].mean() <= 0.03


def test_every_row_gets_a_line_and_columns_go_by_name(small, tmp_path):
    path, x = small
    rows = x[:4].copy()
    rows[1, :5], rows[2, 0] = np.nan, np.inf
    columns = {"sample": ["=1+1", "b", "c", "d"], "other": np.ones(4)} | dict(reversed(sensors(rows).items()))
    done = plsmon("score", path, write_table(tmp_path / "new.csv", columns))
    found = list(csv.DictReader(done.stdout.splitlines()))
    assert [(row["id"], row["rejected"]) for row in found] == [
        ("'=1+1", ""),
        ("b", "too_many_missing"),
        ("c", "not_computable"),
        ("d", ""),
    ]
    assert float(found[3]["y"]) == monitor.load(path).score(x[3]).predictions.item()
    assert "2 of 4 rows were rejected" in done.stderr


def test_only_nameless_columns_go_by_position(small, tmp_path):
    path, x = small
    np.save(tmp_path / "rows.npy", x[:5])
    np.savetxt(tmp_path / "rows.txt", x[:5], delimiter=",")
    for name in "rows.npy", "rows.txt":
        found = [result["q"]["value"] for result in lines(plsmon("score", path, tmp_path / name, "--json"))]
        assert found == monitor.load(path).score(x[:5]).q.tolist()
    named = write_table(tmp_path / "named.csv", {f"X{j + 1}": x[:5, j] for j in range(12)})
    assert "none of the model's variables" in plsmon("score", path, named, status=2).stderr


def test_bad_input_gives_one_message_and_status_2(small, tmp_path):
    path, x = small
    short, calibration = write_table(tmp_path / "short.csv", sensors(x[:, :11])), tmp_path / "calibration.csv"
    before = calibration.read_bytes()
    for arguments, cause in [
        (("score", path, short), "short.csv: no column of numbers for S12"),
        (("score", path, calibration, "--lab", short), "need a column named sample, time or batch"),
        (("score", short, short), "not a plsmon model"),
        (("train", tmp_path / "none.toml"), "none.toml: No such file"),
        (("train", tmp_path / "recipe.toml", "-o", calibration), "choose another name"),
        (("baseline", path, calibration, "-o", path, "--rows", "5-500"), "within 1-120"),
    ]:
        done = plsmon(*arguments, status=2)
        assert cause in done.stderr and not done.stdout
    assert calibration.read_bytes() == before


def test_help_imports_no_numerics():
    code = (
        "import sys, monitor.cli; print(sorted({'numpy', 'scipy', 'pydantic', 'river'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_lab_file_has_read_options_of_its_own(small, tmp_path):
    path, x = small
    data = write_table(
        tmp_path / "rows.csv", {"sample": ["a", "b"], "time": [1772352000, 1772362000]} | sensors(x[:2])
    )
    data.write_text(data.read_text().replace(",", ";").replace(".", ","))
    (lab := tmp_path / "lab.csv").write_text('sample,time,y\na,1772362000,"1,234"\n')
    command = "score", path, data, "--lab", lab, "--read", "decimal=,"
    assert "pass --read lab.decimal=" in plsmon(*command, status=2).stderr
    said = plsmon(*command, "--read", "lab.decimal=.").stderr
    assert "last 1 lab values" in said and "1 lab values go by their id to a sample of another time" in said
