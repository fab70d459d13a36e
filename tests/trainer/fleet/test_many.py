"""`train` with many recipes and `retrain --all`, on this machine."""

import os
import shutil
import subprocess
import sys

import pytest

from monitor.cli import retrain
from monitor.model import load
from monitor.model.versions import Versions
from monitor.trainer.training import train
from tests.support.fleet import reactor
from tests.support.plant import stream
from tests.support.site import new_instrument
from tests.support.tools import PLSMON


@pytest.mark.long
def test_each_recipe_gives_the_model_that_it_gives_alone(tmp_path, run):
    recipes = [reactor(tmp_path / f"r{i}", i) for i in range(4)]
    (tmp_path / "r1/calibration.csv").unlink()
    recipes[2].write_text("name = ")
    rows = run("train", *recipes, recipes[0], "--json", "--report", tmp_path / "reports", status=6)
    assert [row["recipe"] for row in rows] == list(map(str, recipes))
    assert [row["outcome"] for row in rows] == ["trained", "failed", "failed", "trained"]
    assert "calibration.csv: No such file" in rows[1]["reason"] and "not valid TOML" in rows[2]["reason"]
    for i in 0, 3:
        alone = train(recipes[i]).model
        assert rows[i]["version"] == load(tmp_path / f"r{i}/m.plsm").version == alone.version
        assert rows[i]["warnings"] == alone.manifest.validation.warnings
        assert alone.version in (tmp_path / f"reports/r{i}/m.html").read_text()

    reactor(tmp_path / "r3", seed=9)
    table = [line.split()[:4] for line in run("train", recipes[0], recipes[3]).splitlines()]
    assert table == [
        ["Recipe", "Outcome", "Model", "Version"],
        [str(recipes[0]), "unchanged", "m", rows[0]["version"]],
        [str(recipes[3]), "trained", "m", load(tmp_path / "r3/m.plsm").version],
    ]
    assert Versions(tmp_path / "r3/m.plsm").roll_back("").version == rows[3]["version"]


@pytest.mark.long
def test_of_recipes_that_would_write_one_file_none_does(tmp_path, run):
    recipes = [reactor(tmp_path / f"r{i}", i, name=name) for i, name in enumerate(["m", "other", "M"])]
    rows = run("train", *recipes, "-o", tmp_path / "models", "--json", status=6)
    assert [row["outcome"] for row in rows] == ["failed", "trained", "failed"]
    assert f"also be written by {recipes[2]}" in rows[0]["reason"]
    assert [path.name for path in (tmp_path / "models").iterdir()] == ["other.plsm"]


@pytest.mark.long
def test_sigterm_ends_the_workers_too(tmp_path):
    """They hold the command's pipes, so those close only when all have gone."""
    slow = reactor(tmp_path / "slow")
    (tmp_path / "slow/calibration.csv").unlink()
    os.mkfifo(tmp_path / "slow/calibration.csv")
    with subprocess.Popen([*PLSMON, "train", reactor(tmp_path), slow], stderr=subprocess.PIPE) as command:
        with (tmp_path / "slow/calibration.csv").open("w"):
            command.terminate()
            assert b"Traceback" not in command.communicate(timeout=60)[1]
        assert command.returncode == 143


def test_if_every_recipe_is_bad_there_is_still_a_table(tmp_path, run):
    (tmp_path / "a.toml").write_text("nam = 1")
    assert len(run("train", tmp_path / "a.toml", tmp_path / "b.toml", status=6).splitlines()) == 3


def test_one_recipe_may_be_given_folders_too(tmp_path, run):
    (folder := tmp_path / "out").mkdir()
    run("train", reactor(tmp_path), "-o", folder, "--report", folder)
    assert {path.name for path in folder.iterdir()} == {"m.plsm", "m.html"}


def test_what_cannot_be_meant_is_refused(tmp_path, run, monkeypatch):
    recipes = [reactor(tmp_path / name) for name in "ab"]
    assert "takes a folder" in run("train", *recipes, "-o", tmp_path / "m.plsm", status=2)
    assert "takes a folder" in run("train", *recipes, "--report", recipes[0], status=2)
    assert "cannot go with" in run("retrain", "plsmon.toml", "--all", "--model", "m", status=2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install "plsmon[dask]"' in run("train", *recipes, "--cluster", "tcp://127.0.0.1:1", status=2)
    assert not list(tmp_path.rglob("*.plsm"))


@pytest.mark.long
def test_all_retrains_each_file_once_as_it_would_be_alone(site, run):
    alone = run("retrain", site.config, "--model", "m", "--json")
    assert alone["lab_values"]["new"] == 30
    with site.config.open("a") as config:
        config.write(stream("d", models=["gone"]))
    reports = site.folder / "reports"
    rows = run("retrain", site.config, "--all", "--promote", "--report", reports, "--json", status=6)
    assert [row["outcome"] for row in rows] == ["promoted", "too_little_data", "skipped", "failed"]
    assert rows[0] == alone | {"outcome": "promoted"}
    assert site.serving.version == alone["challenger"]
    assert [entry.action for entry in Versions(site.file).record()] == ["found", "promote"]
    assert [path.name for path in reports.iterdir()] == ["m.html"]
    assert not (site.folder / "gone.plsm.versions").exists()


@pytest.mark.long
def test_files_of_one_model_name_learn_from_their_own_streams(site, run):
    (site.folder / "line2").mkdir()
    shutil.copy(site.file, site.folder / "line2")
    with site.config.open("a") as config:
        config.write(stream("d", models=["line2/m"]))
    site.run(*new_instrument(200, 3), stream="d")
    rows = run("retrain", site.config, "--all", "--report", site.folder / "reports", "--json")
    assert [row["lab_values"]["new"] for row in rows if row["model"] == "m"] == [30, 20]
    assert len(list((site.folder / "reports").rglob("m.html"))) == 2


@pytest.mark.long
def test_all_leaves_a_model_that_another_command_is_at(site, run, monkeypatch):
    with Versions(site.file).lock("retrain"):
        assert run("retrain", site.config, "--all", "--promote").splitlines()[1].split()[1] == "busy"

    def meanwhile(file, *rest, settle=retrain._settle):
        Versions(site.file).replace(by_hand, "train", "meanwhile")
        return settle(file, *rest)

    by_hand = train(reactor(site.folder / "other")).model
    monkeypatch.setattr(retrain, "_settle", meanwhile)
    [row, *_] = run("retrain", site.config, "--all", "--promote", "--json")
    assert (row["outcome"], site.serving.version) == ("busy", by_hand.version)
