"""retrain, promote, rollback and history as an operator or a scheduler meets them."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from itertools import count

import numpy as np
import pytest

from monitor.cli import lifecycle
from monitor.model import load
from monitor.model.versions import Versions
from monitor.trainer import retraining
from tests.support.models import calibrate, process_rows, sensors
from tests.support.plant import stream
from tests.support.site import Site, invoke, new_instrument

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def others(site, trained):
    """Three more versions of the served model, as files."""
    for seed in 1, 2, 3:
        trained(seed=seed).save(site.folder / f"{seed}.plsm")
    return [site.folder / f"{seed}.plsm" for seed in (1, 2, 3)]


def test_without_promote_the_challenger_only_waits(drifted, run, model):
    [summary] = run("retrain", drifted.config, "--report", drifted.folder / "report.html")
    assert (summary["outcome"], drifted.serving.version) == ("better", model.version)
    assert "is clearly better" in (drifted.folder / "report.html").read_text()
    run("promote", drifted.config, summary["challenger_file"])
    assert drifted.serving.version == summary["challenger"]


def test_promotion_is_recorded_and_happens_once(drifted, run, model):
    [summary] = run("retrain", drifted.config, "--promote")
    assert (summary["outcome"], summary["challenger"]) == ("promoted", drifted.serving.version)
    assert run("retrain", drifted.config, "--promote", status=4)[0]["outcome"] == "too_little_data"
    first, second = run("history", drifted.config, "--json")
    assert (first["action"], first["version"], second["previous"]) == ("found", model.version, model.version)
    assert (second["data"]["rows"], second["data"]["lab_values"], second["reason"]) == (
        220,
        20,
        summary["reason"],
    )


def test_after_a_rollback_it_takes_new_lab_values_to_promote_again(drifted, run):
    run("retrain", drifted.config, "--promote")
    run("rollback", drifted.config)
    run("retrain", drifted.config, "--promote", status=4)
    drifted.run(*new_instrument(80, 2))
    run("retrain", drifted.config, "--promote")


def test_a_second_retraining_is_busy_but_a_promotion_is_not_held_up(drifted, run, others):
    with Versions(drifted.file).lock("retrain"):
        assert run("retrain", drifted.config, "--promote", status=5)[0]["outcome"] == "busy"
        run("promote", drifted.config, others[0])


def test_a_model_that_was_changed_during_retraining_stays(drifted, run, others, monkeypatch):
    def interrupted(*arguments, challenge=retraining.prepare_challenge):
        Versions(drifted.file).promote(others[0], "meanwhile")
        return challenge(*arguments)

    monkeypatch.setattr(retraining, "prepare_challenge", interrupted)
    run("retrain", drifted.config, "--promote", status=5)
    assert drifted.serving.version == load(others[0]).version


def test_a_report_that_cannot_be_written_promotes_nothing(drifted, run, model):
    for report in drifted.config / "report.html", drifted.file:
        run("retrain", drifted.config, "--promote", "--report", report, status=2)
        assert drifted.serving.version == model.version


def test_each_rollback_goes_one_step_further_back(site, run, others):
    first, one, two = site.file.read_bytes(), *(file.read_bytes() for file in others[:2])
    for file in others[0], others[1], others[1], others[0]:
        run("promote", site.config, file)
    for expected in two, one, first:
        run("rollback", site.config, "--reason", "too noisy")
        assert site.file.read_bytes() == expected
    assert "no earlier version" in run("rollback", site.config, status=2)
    record = run("history", site.config, "--json")
    assert [entry["action"] for entry in record] == ["found", *["promote"] * 3, *["rollback"] * 3]
    assert record[-1]["reason"] == "too noisy"


def test_a_file_replaced_by_hand_is_noticed_and_kept(site, run, others):
    run("promote", site.config, others[0])
    shutil.copy(others[1], site.file)
    assert run("history", site.config, "--json")[-1]["action"] == "found"
    run("promote", site.config, others[2])
    run("rollback", site.config)
    assert site.file.read_bytes() == others[1].read_bytes()


def test_history_keeps_the_version_so_that_a_wrong_model_copied_over_it_is_undone(site, run, trained):
    right = site.file.read_bytes()
    run("history", site.config, "--json")
    trained(name="other").save(site.file)
    assert "now holds the model 'other'" in run("retrain", site.config, "--model", "m", status=2)
    run("rollback", site.config, "--model", "m")
    assert site.file.read_bytes() == right


def test_a_damaged_file_is_rolled_back_to_the_last_good_one(site, run, others):
    run("promote", site.config, others[0])
    site.file.write_bytes(site.file.read_bytes()[:500])
    run("rollback", site.config)
    assert site.file.read_bytes() == others[0].read_bytes()


def test_a_damaged_record_is_not_written_over(site, run, others):
    run("promote", site.config, others[0])
    with (Versions(site.file).folder / "record.jsonl").open("a") as record:
        record.write("{}\n")
    assert "record.jsonl: damaged" in run("rollback", site.config, status=2)


X, Y, _ = process_rows(50)


@pytest.mark.parametrize(
    ("x", "y", "name", "message"),
    [
        (X, Y, "other", "no model named 'other' is served, only m"),
        (X, np.c_[Y, Y], "m", "it predicts y1 and y2, not y"),
        (X[:, :11], Y, "m", "only one of the two has the variable S12"),
        (dict(reversed(sensors(X).items())), Y, "m", "in another order"),
    ],
)
def test_promote_refuses_what_could_not_serve_in_its_place(site, run, model, x, y, name, message):
    other = calibrate(site.folder, x, y, "components = 2", name=name).model
    other.save(site.folder / "other.plsm")
    assert message in run("promote", site.config, site.folder / "other.plsm", status=2)
    assert site.serving.version == model.version
    assert not Versions(site.file).kept(other.version).exists()


def test_the_model_must_be_named_where_there_are_several(tmp_path, model, trained, run):
    trained(name="n").save(tmp_path / "n.plsm")
    trained(seed=1).save(tmp_path / "copy.plsm")
    site = Site(tmp_path, model, stream("a", models=["m", "n"]), stream("b", models=["copy"]))
    assert "--model" in run("history", site.config, status=2)
    assert "--stream" in run("history", site.config, "--model", "m", status=2)
    assert "no stream is named 'c'" in run("history", site.config, "--stream", "c", status=2)
    assert "no store" in run("retrain", site.config, "--model", "n", status=2)
    [entry] = run("history", site.config, "--stream", "b", "--json")
    assert entry["version"] == load(tmp_path / "copy.plsm").version


def forked(target, *arguments):
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    return process


def killed_at(step, *arguments):
    """SIGKILL just before the command's renaming or removal of a file with this number."""
    steps = count()

    def hook(event, _):
        if event in ("os.rename", "os.remove") and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    invoke(*arguments)


@pytest.mark.parametrize("command", [["retrain", "--promote"], ["rollback"]], ids=lambda words: words[0])
@pytest.mark.long
def test_a_kill_at_any_step_leaves_the_record_true(drifted, run, others, tmp_path_factory, command):
    run("promote", drifted.config, others[0])
    before, ends = run("history", drifted.config, "--json"), set()
    for step in count():
        folder = shutil.copytree(drifted.folder, tmp_path_factory.mktemp("kill") / "site")
        config, versions = folder / "plsmon.toml", Versions(folder / "m.plsm")
        process = forked(killed_at, step, command[0], config, *command[1:])
        process.join()
        record, serving = run("history", config, "--json"), load(versions.path).version
        assert record[:2] == before and record[-1]["version"] == serving
        assert "found" not in [entry["action"] for entry in record[1:]]
        run("promote", config, others[1])
        written = [json.loads(line) for line in (versions.folder / "record.jsonl").read_text().splitlines()]
        assert written[:-1] == record
        assert all(load(versions.kept(entry["version"])).version == entry["version"] for entry in written)
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL
        ends.add(serving)
    assert len(ends) == 2, "it was not killed both before and after the swap"


def test_promotions_at_once_are_recorded_in_one_line_of_succession(site, run, others):
    processes = [forked(lifecycle.promote, site.config, file) for file in others]
    for process in processes:
        process.join()
    record = run("history", site.config, "--json")
    assert [entry["previous"] for entry in record[1:]] == [entry["version"] for entry in record[:-1]]
    assert [entry["action"] for entry in record] == ["found", "promote", "promote", "promote"]
