"""No command overwrites what it should not, and a model that is replaced can be had back."""

import json

import pytest

from monitor.cli.baseline import baseline
from monitor.cli.lifecycle import history, rollback
from monitor.cli.overwriting import check_outputs
from monitor.cli.train import train
from monitor.core.errors import InputError
from tests.support.models import process_rows, recipe, sensors, write_table


@pytest.fixture
def file(tmp_path):
    x, y, _ = process_rows(120)
    write_table(tmp_path / "calibration.csv", {"y": y} | sensors(x))
    train([recipe(tmp_path, "calibration.csv", ["y"], "components = 3")])
    return tmp_path / "m.plsm"


def test_rollback_restores_what_train_and_baseline_replaced(file, tmp_path, capsys):
    assert not list(tmp_path.glob("*.versions"))
    first = file.read_bytes()
    for _ in range(2):
        train([recipe(tmp_path, "calibration.csv", ["y"], "components = 2")])
    second = file.read_bytes()
    baseline(file, tmp_path / "calibration.csv", file)
    assert len({first, second, file.read_bytes()}) == 3
    for expected in second, first:
        rollback(file)
        assert file.read_bytes() == expected
    capsys.readouterr()
    history(file, as_json=True)
    actions = [json.loads(line)["action"] for line in capsys.readouterr().out.splitlines()]
    assert actions == ["found", "train", "baseline", "rollback", "rollback"]


def test_a_model_file_that_cannot_be_read_is_kept_too(file, tmp_path):
    file.write_bytes(b"of a newer format")
    train([tmp_path / "recipe.toml"])
    [kept] = tmp_path.glob("m.plsm.versions/unreadable-*")
    assert kept.read_bytes() == b"of a newer format"


def test_a_mistyped_model_file_begins_no_record(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        history(tmp_path / "m.plsm")
    assert not list(tmp_path.iterdir())


def test_an_output_replaces_only_its_own_kind(file, tmp_path):
    data, report, empty, link = (tmp_path / name for name in ("calibration.csv", "r.html", "empty", "link"))
    renamed = file.rename(tmp_path / "model.bin")
    report.write_text("<html>")
    empty.touch()
    link.symlink_to(data)
    check_outputs([data], model=renamed, text=report)
    check_outputs([data], model=empty)
    for inputs, outputs in [
        ([], {"model": data}),
        ([], {"text": renamed}),
        ([], {"text": tmp_path / "recipe.toml"}),
        ([data], {"text": link}),
        ([], {"model": empty, "text": empty}),
    ]:
        with pytest.raises(InputError, match="would overwrite"):
            check_outputs(inputs, **outputs)
