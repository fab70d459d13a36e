import numpy as np

from monitor.messages.records import LabValue
from monitor.readers import Table
from monitor.trainer.baseline import with_baseline
from tests.support.models import (
    calibrate,
    events,
    feed,
    peak_spectra,
    process_rows,
    results,
    run,
    spectra,
    stream_of,
)


def test_noise_does_not_carry_normal_running_beyond_the_models_reach(tmp_path):
    x, y, loadings = process_rows(200, noise=0.5)
    calibrated, reach = calibrate(tmp_path, x, y, "components = 3").model, y.max() + np.ptp(y) / 4

    def steady(level, seed):
        """Rows whose predictions scatter about this level by the sensors' noise alone."""
        rows = 10 + 0.5 * np.random.default_rng(seed).normal(size=(300, 12))
        centre, slope = np.diff(
            calibrated.score([10 + 0 * x[0], 10 + loadings[0]]).predictions[:, 0], prepend=0
        )
        return rows + (level - centre) / slope * loadings[0]

    def trusted(level, baseline):
        model = with_baseline(calibrated, steady(baseline, 1), "normal.csv") if baseline else calibrated
        found = results(feed(stream_of(model), steady(level, 2)))
        assert all(one["extrapolating"] for one in found)
        return np.mean([one["trusted"] for one in found])

    assert trusted(reach, baseline=reach) > 0.9
    assert trusted(reach, baseline=None) < 0.6
    # A baseline says that the samples are normal, not that the model is right so far out.
    assert trusted(reach + 5, baseline=reach + 5) == 0


def test_a_flat_spectrum_is_named_and_says_nothing_of_the_models_accuracy(tmp_path):
    x, y = peak_spectra(40)
    stream = stream_of(calibrate(tmp_path, spectra(x), y, "components = 3").model)
    table = Table("t", list(spectra(x)), np.vstack([x[:2], np.ones((3, 100))]))
    labs = [LabValue({"y": y[1]}, row) for row in (2, 3)]
    outcomes = [outcome for _, outcome in run(stream, table, labs)]
    assert [one.get("flat", False) for one in results(outcomes)] == [False, False, True, True, True]
    [alarm] = events(outcomes, "alarm_raised")
    assert alarm["kind"] == "frozen" and "is a flat line" in alarm["message"]
    figures = stream.monitors["m"].upkeep.accuracy["y"].figures
    assert figures.values == 1 and figures.rmsep < 0.01
