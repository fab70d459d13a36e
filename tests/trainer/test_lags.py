import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.core.screening.references import excursions
from monitor.readers import ReadOptions
from monitor.trainer.recipe import Recipe
from monitor.trainer.report import write_report
from monitor.trainer.starter import starter
from monitor.trainer.training import train
from tests.support.models import calibrate, sensors, write_table

AUTO = 'scale = "auto"\npreprocess = [{ step = "lags", count = "auto" }]'


def delayed(delays, count=1500, every=1):
    """A simulated process, whose response follows its first sensors by so many rows."""
    random = np.random.default_rng(0)
    x = lfilter([1], [1, -0.6], random.normal(size=(count + 20, 4)), axis=0)
    y = sum(np.roll(x[:, j], delay) for j, delay in enumerate(delays)) + 0.2 * random.normal(size=len(x))
    return x[20:], np.where(np.arange(count) % every, np.nan, y[20:])


@pytest.mark.parametrize("every", [1, 10])
def test_the_delay_is_found_also_among_sparse_lab_values(tmp_path, every):
    done = calibrate(tmp_path, *delayed([7, 3], every=every), AUTO)
    assert done.model.scorer.chain.lags == 8
    assert [done.summary.delays["y"][name] for name in ("S01", "S02")] == [7, 3]
    assert done.summary.rmsecv["y"] < 0.3
    assert Recipe.model_validate(done.model.manifest.recipe).model.preprocess[0].count == 8
    write_report(done, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert "<td>S01</td><td>7</td>" in report and "Loadings 1" in report


def test_no_lags_are_taken_where_they_do_not_pay(tmp_path):
    done = calibrate(tmp_path, *delayed([0, 0], 300), AUTO)
    assert done.model.manifest.steps == [] and done.summary.scheme == "contiguous"
    assert [one.count for one in done.summary.lags_tried] == [0, 1, 2, 4, 8, 16]
    write_report(done, tmp_path / "report.html")
    assert "The search took no lags" in (tmp_path / "report.html").read_text()


def test_short_batches_keep_most_of_their_rows(tmp_path):
    x, y = delayed([2], 600)
    columns = {"batch": np.arange(600) // 12} | sensors(x)
    done = calibrate(tmp_path, columns, y, AUTO, 'group = "batch"')
    assert done.model.scorer.chain.lags == 2 and done.summary.lags_tried[-1].count == 4


def test_init_proposes_it_for_a_time_series_with_a_lab_file_of_its_own(tmp_path):
    x, y = delayed([4], 900)
    times = np.datetime64("2026-01-01T00:00:00") + np.arange(900).astype("m8[m]")
    write_table(tmp_path / "plant.csv", {"time": times.astype(str)} | sensors(x))
    write_table(tmp_path / "lab.csv", {"time": times.astype(str)[::9], "y": y[::9]})
    options = ReadOptions(references=str(tmp_path / "lab.csv"), pair={"tolerance": 30})
    (tmp_path / "recipe.toml").write_text(starter(tmp_path / "plant.csv", ["y"], options, tmp_path).text)
    done = train(tmp_path / "recipe.toml")
    assert done.summary.delays["y"]["S01"] == 4
    write_report(done, tmp_path / "report.html")
    assert "<td>S01</td><td>4</td><td>4 min</td>" in (tmp_path / "report.html").read_text()


def test_an_upset_that_the_response_climbs_into_is_no_wrong_value():
    upset = 1 + 9 * np.exp(-(np.linspace(-4, 4, 200) ** 2))
    slipped = np.where(upset > 5, 10.0, 1.0)
    assert (excursions(upset, np.ones(200), upset > 5) == (upset > 5)).all()
    assert not excursions(slipped, np.ones(200), upset > 5).any()
