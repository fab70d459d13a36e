from pathlib import Path

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression

import monitor
from monitor.model.detectable import detectable
from monitor.trainer.baseline import with_baseline
from tests.support.models import calibrate, peak_spectra, process_rows, spectra


def flagged(model, rows):
    scores = model.score(rows)
    flags = scores.t2_flag | scores.q_flag
    return (flags if scores.d2 is None else flags | scores.d2_flag)[5:].mean()


def assert_flags_begin_there(model, rows, shift):
    for sign in 1, -1:
        assert flagged(model, rows + sign * shift) > 0.5
        assert flagged(model, rows + sign * shift / 5) < flagged(model, rows) + 0.1


def test_it_follows_from_the_loadings_of_scikit_learn(tmp_path):
    x, y, _ = process_rows(200)
    model, peer = calibrate(tmp_path, x, y, "components = 3").model, PLSRegression(3, scale=False).fit(x, y)
    t2 = (peer.x_rotations_**2 / peer.x_scores_.var(axis=0, ddof=1)).sum(axis=1)
    q = ((np.eye(12) - peer.x_rotations_ @ peer.x_loadings_.T) ** 2).sum(axis=1)
    limits = model.manifest.limits
    expected = np.sqrt(np.minimum(limits["t2"].value / t2, limits["q"].value / q))
    assert detectable(model) == pytest.approx(dict(zip(model.variables, expected, strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        'components = 3\nscale = "auto"',
        'components = 6\npreprocess = [{ step = "lags", count = 1 }]',
        "components = 1\n[limits]\nd2 = { lags = 1 }",
    ],
)
def test_a_sensor_that_shifts_so_far_is_flagged(tmp_path, text):
    units = np.logspace(-2, 3, 12) if "auto" in text else 1
    (x, y, _), new = process_rows(300), process_rows(200, 1)[0]
    model = calibrate(tmp_path, x * units, y, text).model
    for j, size in enumerate(detectable(model).values()):
        assert_flags_begin_there(model, new * units, size * np.eye(12)[j])


@pytest.mark.parametrize(
    "steps", ['{ step = "snv" }', '{ step = "crop", min = 1040 }, { step = "savgol", derivative = 1 }']
)
def test_a_band_that_shifts_so_far_is_flagged(tmp_path, steps):
    axis = 1000 + 2.0 * np.arange(100)[::-1]
    (x, y), new = peak_spectra(150, axis=axis), peak_spectra(100, 1, axis)[0]
    model = calibrate(tmp_path, spectra(x, axis), y, f"components = 5\npreprocess = [{steps}]").model
    sizes = detectable(model)
    assert len(sizes) == 20
    for band, size in sizes.items():
        first, last = map(float, band.split("-"))
        assert_flags_begin_there(model, new, size * ((first <= axis) & (axis <= last)))


def test_it_follows_a_baseline(tmp_path):
    x, y, _ = process_rows(200)
    calibrated, noisier = (
        calibrate(tmp_path, x, y, "components = 3").model,
        process_rows(600, 1, noise=0.4)[0] + 3,
    )
    model = with_baseline(calibrated, noisier[:400], "normal.csv")
    size = detectable(model)["S03"]
    assert size == pytest.approx(4 * detectable(calibrated)["S03"], rel=0.2)
    assert_flags_begin_there(model, noisier[400:], size * np.eye(12)[2])


def test_a_shift_that_the_preprocessing_hides_is_never_flagged(tmp_path):
    x, y = peak_spectra(40, axis=(axis := np.linspace(1050, 1150, 11)))
    steps = '{ step = "savgol", window = 3, order = 1 }, { step = "crop", min = 1080 }'
    sizes = detectable(calibrate(tmp_path, spectra(x, axis), y, f"preprocess = [{steps}]").model)
    assert [name for name, size in sizes.items() if size == np.inf] == ["1050", "1060"]


def test_a_model_of_the_first_format_has_it_too():
    model = monitor.load(Path(__file__).parents[1] / "formats" / "model-1.plsm")
    name, size = list(detectable(model).items())[-1]
    normal = dict(zip(model.layout.names, model.scorer.gaps.centre[:, None].repeat(60, 1), strict=True))
    for share, expected in (0.97, 0), (1.03, 1):
        assert (flagged(model, normal | {name: normal[name] + share * size}) > 0.5) == expected
