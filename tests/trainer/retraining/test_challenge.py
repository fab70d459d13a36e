"""Which lab values a challenger is fitted to and tested on, and when it wins."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from monitor.configuration.settings import load_config
from monitor.configuration.shards import Shard, owner
from monitor.core.errors import InputError
from monitor.model import load
from monitor.readers import read_table
from monitor.service.configuration.plan import Plan
from monitor.trainer import carried, training
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import load_recipe
from monitor.trainer.retraining.lab_cases import Case, extended
from monitor.trainer.training import train
from tests.support.models import calibrate, process_rows, recipe, sensors, write_table
from tests.support.plant import stream
from tests.support.site import Site, new_instrument


def rmsep(model, x, y):
    return np.sqrt(np.nanmean((model.score(x).predictions[:, 0] - y) ** 2))


def test_the_challenger_equals_training_on_the_calibration_and_the_older_lab_values(drifted, tmp_path):
    summary, challenger = drifted.challenge()
    assert summary["outcome"] == "better"
    assert summary["lab_values"] == {"new": 30, "fitted": 20, "tested": 10, "left_out": {}, "outliers": []}
    (x, y, _), (new_x, new_y) = process_rows(200), new_instrument(300, 1)
    expected = calibrate(
        tmp_path,
        np.vstack([x, new_x[9:200:10]]),
        np.r_[y, new_y[9:200:10]],
        "components = 4",
        "screen = false",
    )
    np.testing.assert_allclose(challenger.score(new_x).predictions, expected.model.score(new_x).predictions)
    for name, model in ("serving", drifted.serving), ("challenger", challenger):
        assert summary["test"][name]["rmsep"]["y"] == pytest.approx(
            rmsep(model, new_x[209::10], new_y[209::10])
        )


@pytest.mark.parametrize(("correct", "outcome"), [("false", "better"), ("true", "not_better")])
def test_a_challenger_must_not_be_worse_than_the_corrected_values(tmp_path, model, correct, outcome):
    """The offset keeps growing. A challenger stays where its lab values ended, and correction follows."""
    site = Site(tmp_path, model, stream(more=f"lab = {{ correct = {correct} }}", models=["m"]))
    for seed in range(1, 16):
        x, y, _ = process_rows(20, seed)
        site.run(x, y + 0.05 * seed, every=2)
    summary = site.challenge()[0]
    assert summary["outcome"] == outcome
    assert ("than the corrected values" in summary["reason"]) == (correct == "true")
    assert any("below the newest lab values" in warning for warning in summary["warnings"])


@pytest.mark.long
def test_nor_than_the_adapted_values(tmp_path, model):
    site = Site(tmp_path, model, stream(more="lab = { adapt = true }", models=["m"]))
    for seed in range(1, 16):
        x, y, _ = process_rows(20, seed)
        site.run(x, y + 1.3**seed / 30, every=2)
    summary = site.challenge()[0]
    errors = [summary["test"][name]["rmsep"]["y"] for name in ("published", "challenger", "serving")]
    assert summary["outcome"] == "not_better" and errors == sorted(errors)


def test_only_outliers_of_the_calibration_file_are_advised_to_be_excluded(tmp_path):
    x, y, _ = process_rows(200)
    y[7] += 30
    calibrate(tmp_path, x, y, "components = 3", "screen = false")
    plan = load_recipe(tmp_path / "recipe.toml")
    cases = [Case("a", f"s{i}", None, i, x[i : i + 1], y[i : i + 1] + 30) for i in (1, 2)]
    done = training.calibrate(plan, extended(read_dataset(plan, tmp_path), cases))
    [own] = (warning for warning in done.summary.warnings if "suspected outliers" in warning)
    assert own.startswith("suspected outliers: row 8. ") and "exclude" in own


def test_the_same_data_gives_the_same_version_in_another_place(drifted, model, tmp_path_factory):
    other = Site(tmp_path_factory.mktemp("other"), model)
    other.run(*new_instrument(300, 1))
    assert other.challenge()[1].version == drifted.challenge()[1].version


def test_a_second_retraining_adds_each_value_once_and_takes_amendments(drifted):
    drifted.challenge()[1].save(drifted.file)
    assert drifted.challenge()[0]["outcome"] == "too_little_data"
    drifted.run(*new_instrument(80, 2))
    summary, before = drifted.challenge()
    assert (summary["lab_values"]["new"], summary["lab_values"]["tested"], before.manifest.rows) == (
        8,
        8,
        230,
    )

    drifted.lab({9: new_instrument(300, 1)[1][9] + 0.23})
    summary, after = drifted.challenge()
    assert (summary["lab_values"]["new"], after.manifest.rows) == (8, 230)
    assert after.scorer.latent.y_centre - before.scorer.latent.y_centre == pytest.approx(0.23 / 230)


def test_earlier_lab_values_outlive_the_store(drifted):
    drifted.challenge()[1].save(drifted.file)
    for file in drifted.folder.glob("plsmon.db*"):
        file.unlink()
    drifted.run(*new_instrument(80, 2))
    assert drifted.challenge()[1].manifest.rows == 230


def test_rows_of_the_calibration_are_no_test(site):
    site.run(*process_rows(200)[:2])
    summary, _ = site.challenge()
    assert (summary["outcome"], summary["lab_values"]["left_out"]) == (
        "too_little_data",
        {"in_calibration": 20},
    )


def test_a_steady_process_keeps_its_model_despite_one_wrong_value(site):
    x, y, _ = process_rows(300, 1)
    y[-1] += 30
    site.run(x, y)
    summary, _ = site.challenge()
    assert summary["outcome"] == "not_better"
    assert [one["sample"] for one in summary["lab_values"]["outliers"]] == ["a/299"]


def test_gross_outliers_are_named_and_spoil_nothing(site):
    x, y = new_instrument(300, 1)
    y[[9, 59, 69, 259]] = 0, 10 * y[59], y[69] + 3, y[259] + 20
    site.run(x, y)
    summary, challenger = site.challenge()
    assert summary["outcome"] == "better"
    assert {one["sample"] for one in summary["lab_values"]["outliers"]} == {"a/9", "a/59", "a/69", "a/259"}
    assert rmsep(challenger, *new_instrument(200, 3)) < 0.2


def test_a_late_change_is_learnt_rather_than_taken_for_outliers(site):
    site.run(*process_rows(600, 1)[:2])
    site.run(*new_instrument(400, 2))
    summary, _ = site.challenge()
    assert (summary["outcome"], summary["lab_values"]["outliers"]) == ("better", [])


def test_a_challenger_spoilt_by_a_long_bias_of_the_lab_loses(site):
    x, y, _ = process_rows(900, 1)
    y[:600] += 2
    site.run(x, y)
    summary, _ = site.challenge()
    assert summary["outcome"] == "not_better"
    assert summary["test"]["challenger"]["rmsep"]["y"] > 2 * summary["test"]["serving"]["rmsep"]["y"]


def test_a_gain_in_one_response_does_not_excuse_a_loss_in_another(tmp_path):
    x, y, _ = process_rows(200)
    site = Site(tmp_path, calibrate(tmp_path, x, np.c_[y, y], "components = 4").model)
    x, y, _ = process_rows(900, 1)
    site.run(x, np.c_[y + 5, y + (np.arange(900) < 600)])
    summary, _ = site.challenge()
    assert summary["outcome"] == "not_better"
    assert "is worse for y2" in summary["reason"]


@pytest.fixture
def lagged(tmp_path):
    """The response follows the sensors one sample late."""
    x, y, _ = process_rows(200)
    text = 'components = 7\npreprocess = [{ step = "lags", count = 1 }]'
    site = Site(tmp_path, calibrate(tmp_path, x, np.roll(y, 1), text).model)
    x, y = new_instrument(300, 1)
    site.run(x, np.roll(y, 1))
    return site


def test_lags_take_each_sample_s_own_predecessor(lagged):
    summary, challenger = lagged.challenge()
    assert (summary["outcome"], challenger.manifest.rows) == ("better", 199 + 20)
    x, y = new_instrument(200, 2)
    assert rmsep(challenger, x, np.roll(y, 1)) < 0.25
    assert not any("missing response" in warning for warning in summary["warnings"])


def test_a_sample_whose_predecessors_have_aged_out_is_left_out(lagged):
    with closing(sqlite3.connect(lagged.folder / "plsmon.db")) as database, database:
        database.execute("DELETE FROM samples WHERE lab IS NULL AND key <= 50")
    assert lagged.challenge()[0]["lab_values"]["left_out"] == {"no_predecessors": 5}


def test_the_first_sample_of_a_batch_has_no_predecessor(lagged):
    lagged.run(*new_instrument(1, 2), every=1, batch="next")
    assert lagged.challenge()[0]["lab_values"]["left_out"] == {"no_predecessors": 1}


def test_a_stopped_plant_is_neither_fitted_to_nor_normal(tmp_path, model):
    site = Site(tmp_path, model, stream(more='running = { tag = "S01", above = 0 }', models=["m"]))
    x, y = new_instrument(400, 1)
    x[100:200] -= 30
    site.run(x, y)
    summary, challenger = site.challenge()
    assert (summary["outcome"], summary["lab_values"]["new"]) == ("better", 30)
    assert challenger.manifest.baseline["rows"] <= 300


def test_a_code_in_a_stored_sample_is_a_gap(site):
    x, y = new_instrument(300, 1)
    x[19::50, 3] = 65535
    site.run(x, y)
    summary, challenger = site.challenge()
    assert (summary["outcome"], summary["lab_values"]["outliers"]) == ("better", [])
    assert rmsep(challenger, *new_instrument(200, 3)) < 0.2


def test_a_batch_is_not_split_between_fitting_and_testing(tmp_path, trained):
    site = Site(tmp_path, trained(data='group = "lot"', lot=np.arange(200) // 10))
    site.run(*new_instrument(150, 1), batch="one")
    assert site.challenge()[0]["outcome"] == "too_little_data"
    site.run(*new_instrument(150, 2), batch="two")
    counts = site.challenge()[0]["lab_values"]
    assert (counts["fitted"], counts["tested"]) == (15, 15)


def test_streams_of_a_pattern_are_pooled_over_shards_and_other_files_are_not(tmp_path, model):
    model.save(tmp_path / "copy.plsm")
    tables = [stream("plsmon/{stream}/sample", models=["m"]), stream("own", models=["copy"])]
    site = Site(tmp_path, model, *tables)
    names = {owner(name, 2): name for name in "abcdefgh"}
    for seed, name in enumerate([names[0], names[1], "own"], 1):
        site.run(*new_instrument(150, seed), stream=name, shard=Shard(owner(name, 2), 2))
    summary, _ = site.challenge(stream="plsmon/{stream}/sample")
    assert (summary["outcome"], summary["lab_values"]["new"]) == ("better", 30)


def test_a_model_carries_its_exclusions_and_side_tables(tmp_path):
    x, y, loadings = process_rows(200)
    y[4] = 999
    write_table(tmp_path / "pure.csv", sensors(loadings[:1]))
    write_table(tmp_path / "test.csv", sensors(x[5:50]) | {"y": y[5:50]})
    text = 'method = "vodka"\ncomponents = 4\norientation = { pure = "pure.csv" }'
    site = Site(tmp_path, calibrate(tmp_path, x, y, text, 'exclude = [5]\ntest = "test.csv"').model)
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    site.run(*new_instrument(300, 1))
    _, challenger = site.challenge()
    assert challenger.manifest.rows == 199 + 20
    assert challenger.manifest.validation.rmsep["y"] == pytest.approx(rmsep(challenger, x[5:50], y[5:50]))


def test_a_calibration_too_large_to_carry_needs_its_recipe(tmp_path, monkeypatch):
    monkeypatch.setattr(carried, "MOST_BYTES", 10_000)
    x, y, _ = process_rows(200)
    site = Site(tmp_path, calibrate(tmp_path, x, y, "components = 4").model)
    site.run(*new_instrument(300, 1))
    with pytest.raises(InputError, match="--recipe"):
        site.challenge()
    assert site.challenge(recipe_file=tmp_path / "recipe.toml")[0]["outcome"] == "better"
    calibrate(tmp_path, x[:, 1:], y)
    with pytest.raises(InputError, match="other variables"):
        site.challenge(recipe_file=tmp_path / "recipe.toml")


def test_the_service_holds_none_of_the_carried_data(site):
    [held] = Plan(load_config(site.config)).sources[0].models
    whole = load(site.file)
    assert held.version == whole.version
    assert carried.calibration_of(whole)
    assert not carried.calibration_of(held)


def test_tablets_on_another_instrument(data, tmp_path):
    text = 'components = 5\npreprocess = [{ step = "crop", min = 600, max = 1638 }]'
    site = Site(tmp_path, train(recipe(tmp_path, data / "tablets/calibrate_1.csv", ["assay"], text)).model)
    table = read_table(data / "tablets/test_2.csv")
    x = table.values[:, [table.names.index(name) for name in site.serving.variables]]
    y, half = table.values[:, table.names.index("assay")], len(table) // 2
    site.run(x[:half], y[:half])
    summary, challenger = site.challenge()
    assert summary["outcome"] == "better"
    assert rmsep(challenger, x[half:], y[half:]) < 0.7 * rmsep(site.serving, x[half:], y[half:])
    scores = challenger.score(x[half:])
    assert (scores.t2_flag | scores.q_flag).mean() <= 0.05
