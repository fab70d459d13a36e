"""Retraining must not switch alarms off: upsets stay upsets, and weaker alarms need the user's word."""

import numpy as np
import pytest

from monitor.cli.inspect import describe
from monitor.trainer.baseline import with_baseline
from tests.support.models import calibrate, peak_spectra, process_rows, spectra
from tests.support.site import Site, alarms, melter, new_instrument

KINDS = ["y_related", "y_orthogonal", "residual"]


@pytest.fixture(scope="module")
def example():
    return melter()


def test_the_melter_loses_its_offset_and_keeps_its_alarms(tmp_path, example, run):
    model, x, y = example
    site = Site(tmp_path, model)
    site.run(x[:720], y[:720] + 1)
    [summary] = run("retrain", site.config, "--promote", "--report", tmp_path / "report.html")
    assert (summary["outcome"], summary["alarms"]["upsets"]) == ("promoted", 2)
    assert abs((site.serving.score(x[:720]).predictions[:, 0] - y[:720] - 1).mean()) < 0.3
    assert alarms(site.serving, x) == KINDS
    assert "adjusted to level + " in (tmp_path / "report.html").read_text()
    assert "adjusted to level + " in describe(site.serving)


@pytest.mark.parametrize(("first", "last"), [(0, 720), (0, 280), (110, 280), (330, 550)])
@pytest.mark.parametrize(
    ("offset", "based"),
    [(0, False), *(pytest.param(*one, marks=pytest.mark.long) for one in ((0, True), (1, False)))],
)
def test_no_challenger_takes_an_upset_for_normal_even_if_it_is_still_on(
    tmp_path, example, first, last, offset, based
):
    model, x, y = example
    site = Site(
        tmp_path, with_baseline(model, np.vstack([x[:150], x[570:720]]), "calm.csv") if based else model
    )
    site.run(x[first:last], y[first:last] + offset, every=5)
    summary, challenger = site.challenge()
    assert summary["alarms"]["missed"] == []
    assert alarms(challenger, x[:750]) == KINDS
    assert any("periods in alarm are not taken" in warning for warning in summary["warnings"]) == (last < 720)


def test_a_misfit_that_has_ended_since_the_last_lab_value_is_no_lasting_change(drifted):
    drifted.run(*process_rows(30, 2)[:2], every=1000)
    summary, challenger = drifted.challenge()
    assert not any("new normal" in warning for warning in summary["warnings"])
    assert alarms(challenger, new_instrument(50, 3)[0])


def test_a_false_product_alarm_that_the_lab_values_contradict_is_learnt(site):
    """The sensors shift just as they would with the product, so that Q sees nothing."""
    site.run(*process_rows(100, 1)[:2])
    x, y, loadings = process_rows(1300, 2)
    x += 6 * loadings[0]
    site.run(x[:300], y[:300])
    summary, challenger = site.challenge()
    assert (summary["outcome"], summary["limits"]["from"]) == ("better", "baseline_new")
    scores = challenger.score(x[300:])
    assert (scores.t2_flag | scores.q_flag).mean() < 0.05
    assert ((scores.low[:, 0] < y[300:]) & (y[300:] < scores.high[:, 0])).mean() > 0.88
    assert alarms(challenger, x[300:320] + 6 * loadings[0]) == ["y_related"]


def test_an_upset_on_a_new_instrument_stays_an_upset(site):
    (x, y), along = new_instrument(600, 1), process_rows(1)[2][0]
    x[200:350], y[200:350] = x[200:350] + 6 * along, y[200:350] + 12
    site.run(x, y)
    summary, challenger = site.challenge()
    assert summary["outcome"] == "better"
    assert alarms(challenger, x) == ["y_related"]


def test_a_challenger_that_would_miss_an_upset_waits_for_the_user_s_word(tmp_path, run):
    """Its recipe crops away the band in which the upset showed."""
    x, y = peak_spectra(300)
    site = Site(tmp_path, calibrate(tmp_path, spectra(x), y, "components = 3").model)
    before = site.serving.version
    text = 'components = 3\npreprocess = [{ step = "crop", max = 1170 }]'
    calibrate(tmp_path, spectra(x), y + 0.1, text)
    x, y = peak_spectra(300, 1)
    x[100:130, 90:] += 0.02
    site.run(x, y + 0.1)
    [summary] = run("retrain", site.config, "--promote", "--recipe", tmp_path / "recipe.toml", status=3)
    assert (summary["outcome"], site.serving.version) == ("weaker_alarms", before)
    assert "would miss 1 of the 1 stored upsets" in summary["reason"]
    run("promote", site.config, summary["challenger_file"])
    assert site.serving.version == summary["challenger"]


@pytest.mark.parametrize(("noise", "outcome"), [(0.1, "better"), (0.35, "weaker_alarms")])
def test_a_much_noisier_instrument_is_not_accepted_in_silence(site, noise, outcome):
    x, y = new_instrument(600, 1)
    site.run(x + noise * np.random.default_rng(0).normal(size=x.shape), y)
    summary, _ = site.challenge()
    assert summary["outcome"] == outcome
    # The process's own noise is 0.1.
    assert summary["alarms"]["detectable"]["S05"] == pytest.approx(np.hypot(noise, 0.1) / 0.1, rel=0.25)
