import json
import re
import tomllib

import numpy as np
import pytest
from scipy import signal

import monitor
from monitor.readers import ReadOptions
from monitor.trainer.starter import starter
from monitor.trainer.training import train
from tests.support import batches
from tests.support.models import peak_spectra, process_rows, sensors, spectra, write_table
from tests.support.tools import plsmon


def uncommented(text):
    """With the settings that are offered in comments switched on, but for those that name files or columns."""
    return re.sub(r"^# (?=(?:exclude|d2|lab|limits\.\S+) =)", "", text, flags=re.M)


def started(tmp_path, columns, y="y"):
    found = starter(write_table(tmp_path / "data.csv", columns), [y], ReadOptions(), tmp_path)
    (tmp_path / "recipe.toml").write_text(found.text)
    return tomllib.loads(found.text), tmp_path / "recipe.toml"


@pytest.mark.long
def test_a_historian_export_gets_files_that_run_as_they_are(tmp_path):
    x, y, _ = process_rows(40, width=5)
    names = ["Füllstand +/- 1 %", 'TI "1"', "a\\b", "stuck", "T #3", "T4", "T5"]
    lines = [";".join(["Time", *('"' + name.replace('"', '""') + '"' for name in names)])]
    lines += [
        ";".join([f"01/02/2026 08:{i:02}", *(str(value).replace(".", ",") for value in row)])
        for i, row in enumerate(np.c_[y, x[:, :2], np.ones(40), x[:, 2:]].tolist())
    ]
    (tmp_path / "my export.csv").write_text("\r\n".join(lines), "utf-16")
    command = ["init", "line 1", "--data", "my export.csv", "--y", names[0].upper()]
    assert "date_order" in plsmon(*command, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "line 1").exists()

    said = plsmon(*command, "--read", "date_order=dmy", cwd=tmp_path).stderr
    assert "plsmon replay 'my export.csv' --stream line-1 --read date_order=dmy" in said
    recipe, config = tmp_path / "line 1/recipe.toml", tmp_path / "line 1/plsmon.toml"
    found = json.loads(plsmon("train", recipe, "--json").stdout)
    assert found["variables"] == [name for name in names[1:] if name != "stuck"]
    assert found["left_out"] == {"stuck": 2}
    assert found["scheme"] == "contiguous" and found["recipe"]["model"]["scale"] == "auto"
    assert found["q2"][names[0]] > 0.9
    config.write_text(config.read_text().replace("# limits.", "limits.").replace("# lab =", "lab ="))
    assert "plsmon/line-1/sample" in plsmon("serve", config, "--check").stdout

    assert "already" in plsmon(*command, cwd=tmp_path, status=2).stderr
    assert "limits." in config.read_text()


@pytest.mark.parametrize("width", [10, 100])
def test_spectra_are_centred_and_replicates_kept_together(tmp_path, width):
    x, y = peak_spectra(30, axis=np.linspace(1050, 1150, width).round())
    columns = {"sample": [f"s{i // 3}" for i in range(30)], "y": y} | spectra(x)
    written, path = started(tmp_path, columns)
    chosen = {"group": "sample", "id_column": "sample", "x": ["spectrum"]}
    assert written["data"] == {"file": "data.csv", "y": ["y"], **chosen}
    assert (written["model"]["scale"], written["validation"]["scheme"]) == ("center", "venetian")
    assert written["model"]["preprocess"] == "auto"
    assert any("30 rows are too few" in warning for warning in train(path).summary.warnings)


@pytest.mark.parametrize(("count", "group"), [(6, "Batch"), (2, None), (60, None)])
def test_batches_are_groups_if_there_are_enough_of_them(tmp_path, count, group):
    x, y, _ = process_rows(60)
    written, path = started(tmp_path, {"Batch": np.arange(60) * count // 60, "y": y} | sensors(x))
    assert written["data"].get("group") == group
    if count < 60:
        path.write_text(uncommented(path.read_text()))
        assert train(path).model.manifest.d2


def test_an_example_is_copied_and_trains(tmp_path):
    assert "--stream melter" in plsmon("init", "melter", tmp_path / "plant").stderr
    assert monitor.train(tmp_path / "plant/recipe.toml").responses == ["level"]
    assert "--stream fermenter" in plsmon("init", tmp_path / "default").stderr
    assert (tmp_path / "default/LICENSE").is_file()


def test_bad_arguments_write_nothing(tmp_path):
    write_table(tmp_path / "data.csv", {"level": [1, 2, 4], "a": [2, 3, 1]})
    for arguments, message in (
        (["meltr", "plant"], "there are fermentation, melter and batch"),
        (["plant", "--y", "level"], "give --data FILE"),
        (["plant", "--data", "data.csv", "--y", "levl"], "did you mean 'level'"),
    ):
        assert message in plsmon("init", *arguments, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "plant").exists()


def test_a_time_series_without_times_is_seen_by_its_autocorrelation(tmp_path):
    x, y, _ = process_rows(300)
    by_y = np.argsort(y)
    wandering = signal.lfilter([1], [1, -0.9], np.c_[y - 50, x - 10], axis=0)
    wandering[::50, 1:] = 1e5
    for rows, responses, scheme in (
        (wandering[:, 1:], wandering[:, 0], "contiguous"),
        (x, y, "venetian"),
        (x[by_y], y[by_y], "venetian"),
        (x.repeat(3, axis=0), y.repeat(3), "venetian"),
        (wandering[:, 1:], wandering[::5, 0].repeat(5), "contiguous"),
    ):
        assert started(tmp_path, {"y": responses} | sensors(rows))[0]["validation"]["scheme"] == scheme


def test_batches_with_a_final_quality_get_a_batch_model(tmp_path):
    table = batches.columns(some := batches.normal_batches(21))
    table["purity"] = np.repeat([one.quality / 11 for one in some], list(map(len, some)))
    written, path = started(tmp_path, table, "quality")
    assert written["batch"] == {"phase": "phase"} and written["data"]["group"] == "batch"
    assert (
        written["data"]["x"] == batches.SENSORS and '["purity"]: one value in each batch' in path.read_text()
    )
    assert train(path).summary.q2["quality"] > 0.9


def test_a_clock_among_the_numbers_is_no_variable(tmp_path):
    table = batches.columns(some := batches.normal_batches(5))
    del table["time"]
    table["minutes"] = np.concatenate([np.arange(len(one)) for one in some])
    table["Step No"] = [1 + (phase == "hold") for phase in table.pop("phase")]
    written, path = started(tmp_path, table, "quality")
    assert (written["batch"], written["data"]["time_column"]) == ({"phase": "Step No"}, "minutes")
    assert train(path).model.manifest.batch.longest[1] == 39 * 60
    del table["Step No"]
    written, path = started(tmp_path, table, "quality")
    assert written["batch"] == {"maturity": "minutes"} and train(path).model.variables == batches.SENSORS


def test_a_response_that_changes_within_a_batch_is_predicted_and_the_table_is_offered(tmp_path):
    table = batches.columns(batches.normal_batches(5))
    del table["quality"]
    written, path = started(tmp_path, table, "level")
    assert "batch" not in written and '# [batch]\n# phase = "phase"' in path.read_text()


@pytest.mark.parametrize("lots", [3, 4, 20])
def test_the_lots_of_a_continuous_plant_are_no_batches(tmp_path, lots):
    x = signal.lfilter([1], [1, -0.98], process_rows(50 * lots)[0] - 10, axis=0)
    table = {"lot": np.arange(lots).repeat(50), "y": np.arange(lots).repeat(50)} | sensors(x)
    assert "[batch]" not in started(tmp_path, table)[1].read_text()


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("penicillin", {"maturity": "hours"}),
        ("dryer", {"phase": "phase"}),
        ("film_coating", {"phase": "phase"}),
    ],
)
def test_public_batch_data_is_recognised(data, tmp_path, name, table):
    written = tomllib.loads(starter(data / name / "data.csv.xz", [], ReadOptions(), tmp_path).text)
    assert written["batch"] == table
    assert not {"hours", "minutes", "ClockTime", "phase", "harvest_kg"} & set(written["data"]["x"])
