"""A challenger's limits fit the process that it was retrained for, and still find its faults."""

import numpy as np
import pytest

from monitor.trainer.baseline import with_baseline
from monitor.trainer.carried import carried
from tests.support.models import process_rows
from tests.support.site import Site, new_instrument


def flagged(model, x):
    scores = model.score(x)
    flags = scores.q_flag | scores.t2_flag
    return (flags if scores.d2_flag is None else flags | scores.d2_flag)[model.scorer.depth :].mean()


def with_fault(x, size=1.0):
    return x + size * np.eye(12)[4]


@pytest.mark.parametrize("limits", ["", "[limits]\nd2 = { lags = 1 }"])
def test_a_new_instrument_becomes_normal_and_the_old_one_does_not(tmp_path, trained, limits):
    site = Site(tmp_path, trained(f"components = 4\n{limits}"))
    site.run(*process_rows(200, 1)[:2])
    site.run(*new_instrument(400, 2))
    summary, challenger = site.challenge()
    assert (summary["limits"]["from"], summary["limits"]["flagged"]["serving"]) == ("baseline_new", 1)
    assert any("takes that as the new normal" in warning for warning in summary["warnings"])
    assert not any("outliers" in warning for warning in summary["warnings"])
    later = new_instrument(1000, 3)[0]
    assert flagged(challenger, later) < 0.05
    assert flagged(challenger, with_fault(later)) > 0.95
    assert flagged(challenger, process_rows(100, 4)[0]) > 0.95


def test_calibrated_limits_that_still_fit_are_kept(site):
    site.run(*process_rows(300, 1)[:2])
    summary, challenger = site.challenge()
    assert (summary["limits"]["from"], challenger.manifest.baseline) == ("calibration", None)


def test_a_baseline_keeps_its_range_when_recent_running_is_narrow(tmp_path, model):
    site = Site(tmp_path, with_baseline(model, new_instrument(600, 1)[0], "normal.csv"))
    x, y = new_instrument(3000, 2)
    narrow = np.abs(y - 50) < 0.3
    site.run(x[narrow], y[narrow])
    summary, challenger = site.challenge()
    assert summary["limits"]["from"] == "baseline_extended"
    assert challenger.manifest.baseline["rows"] > 800
    assert flagged(challenger, new_instrument(1000, 3)[0]) < 0.06


@pytest.mark.parametrize("fault", ["offset", "frozen"])
def test_a_failed_sensor_is_neither_calibrated_on_nor_taken_as_normal(site, fault):
    site.run(*process_rows(200, 1)[:2])
    x, y, _ = process_rows(400, 2)
    x[:, 4] = x[:, 4] + 3 if fault == "offset" else 10
    site.run(x, y)
    summary, challenger = site.challenge()
    assert summary["lab_values"]["left_out"] == {"failed_sensor": 40}
    assert flagged(challenger, x) == pytest.approx(flagged(site.serving, x), abs=0.1)


def test_a_sensor_that_fails_for_a_while_stays_out_of_the_baseline(tmp_path, model):
    site = Site(tmp_path, with_baseline(model, process_rows(100, 1)[0], "normal.csv"))
    x, y, _ = process_rows(900, 2)
    x[100:700] = with_fault(x[100:700], 3)
    site.run(x, y)
    _, challenger = site.challenge()
    assert flagged(challenger, with_fault(process_rows(200, 3)[0])) > 0.95


def test_a_passing_disturbance_does_not_widen_the_limits(site):
    x, y = new_instrument(400, 1)
    x[300:340] += np.random.default_rng(0).normal(size=(40, 12)) * (np.arange(40) % 10 != 9)[:, None]
    site.run(x, y)
    _, challenger = site.challenge()
    assert flagged(challenger, with_fault(new_instrument(200, 2)[0])) > 0.95


def test_what_comes_after_the_last_lab_value_is_not_taken_as_normal(drifted):
    before = drifted.challenge()[1]
    x, y = new_instrument(500, 2)
    drifted.run(x + np.arange(12), y, every=1000)
    assert drifted.challenge()[1].version == before.version


def test_too_few_rows_for_new_limits_end_without_a_challenger(site):
    site.run(*new_instrument(14, 1), every=1)
    summary, challenger = site.challenge()
    assert (summary["outcome"], challenger) == ("too_little_data", None)
    assert "limits cannot be renewed" in summary["reason"]


def test_a_long_baseline_is_carried_in_stretches_from_all_over_it(model):
    rows = process_rows(20_000, 1)[0]
    kept = carried(with_baseline(model, rows, "normal.csv"), "baseline")["rows"]
    places = np.flatnonzero(np.isin(rows[:, 0], kept[:, 0]))
    assert len(kept) <= 5000
    assert places[0] == 0 and places[-1] > 19_900
    assert np.isnan(kept[:-1, 0]).sum() == (np.diff(places) > 1).sum()
