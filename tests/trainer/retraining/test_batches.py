"""Retraining a batch model from the store."""

import time
from contextlib import closing

import pytest

from tests.support.batches import batch, columns, faulty, normal_batches, train_on
from tests.support.bench import Bench
from tests.support.site import Site, invoke


def site_with(folder, calibration, batches, shift=0.0):
    site = Site(folder, train_on(folder, calibration).model)
    with closing((service := Bench(site.config)).store):
        for one in batches:
            service.send(*one.messages())
            service.send(
                {"batch": one.name, "values": {"quality": one.quality + shift}}, topic="plsmon/a/lab"
            )
            service.tick(time.time() + 3)
    return site


def new(count):
    return [batch(number, spread=0.7) for number in range(100, 100 + count)]


def test_only_whole_new_batches_that_kept_to_their_path_count(tmp_path):
    odd = [faulty(200), batch(201)[:30], batch(202, holding=70)]
    summary, model = site_with(tmp_path, None, [normal_batches(1)[0], *new(6), *odd]).challenge()
    assert (summary["outcome"], model) == ("too_little_data", None)
    left_out = {"in_calibration": 1, "off_path": 1, "not_whole": 1, "frozen_or_overdue": 1}
    assert summary["lab_values"] == {"new": 6, "left_out": left_out}


def test_a_model_that_is_right_stays(tmp_path):
    summary, _ = site_with(tmp_path, None, new(9)).challenge()
    assert summary["outcome"] == "not_better"


@pytest.mark.parametrize(("shift", "chosen"), [(1.0, "offset_and_slope"), (0.0, "refit")])
def test_a_shift_is_taken_up_and_more_batches_teach_more(tmp_path, shift, chosen):
    calibration = columns(normal_batches())
    if not shift:  # Only four of its batches were analysed.
        calibration["quality"][250:] = float("nan")
    site = site_with(tmp_path, calibration, new(18), shift)
    summary, model = site.challenge()
    assert (summary["outcome"], summary["candidates"]["chosen"]) == ("better", chosen)
    one = batch(300)
    assert model.score(columns([one])).predictions[-1, 0] == pytest.approx(one.quality + shift, abs=0.25)
    with pytest.raises(SystemExit, match="0"):
        invoke("retrain", site.config, "--promote", "--report", tmp_path / "report.html")
    assert site.serving.version == model.version
    assert ("Corridors" in (tmp_path / "report.html").read_text()) == (chosen == "refit")
    assert site.challenge()[0]["lab_values"]["new"] == 6
