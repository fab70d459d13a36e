import numpy as np
import pytest

from monitor.messages.records import Sample
from monitor.stream import process
from tests.support.models import calibrate, peak_spectra, results, spectra, stream_of

AXIS = 1000 + 2.0 * np.arange(100)


def spectrum(axis):
    return np.array([1.2, 0.8, 1.0]) @ np.exp(-(((axis - np.array([[1070], [1100], [1140]])) / 20) ** 2))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    x, y = peak_spectra(40)
    steps = '[{ step = "crop", min = 1020, max = 1180 }, { step = "savgol", derivative = 1 }]'
    return calibrate(
        tmp_path_factory.mktemp("model"), spectra(x), y, f"components = 3\npreprocess = {steps}"
    ).model


def outcomes(model, axis):
    """Of the spectrum sent with an axis, and sent by name."""
    samples = Sample(spectrum(axis), axis=axis), Sample(spectrum(axis), tuple(f"{w} nm" for w in axis))
    return process([(stream_of(model), sample) for sample in samples])


@pytest.mark.parametrize(
    ("axis", "aligned"),
    [
        (AXIS, False),
        (AXIS[10:91], False),
        (AXIS[::-1], True),
        (AXIS + 0.7, True),
        (np.arange(1190, 1010, -3.1), True),
    ],
)
def test_another_axis_gives_the_same_prediction(model, axis, aligned):
    for outcome in outcomes(model, axis):
        (result,) = results([outcome])
        assert result["predictions"]["y"]["value"] == pytest.approx(
            model.score(spectrum(AXIS)).predictions.item(), abs=3e-4
        )
        assert result.get("aligned", False) is aligned and result["missing"] == 0


@pytest.mark.parametrize(
    ("axis", "reason"),
    [
        (AXIS[11:], "axis_range"),
        (AXIS[:91] - 0.5, "axis_range"),
        (np.arange(1000.5, 1200, 9), "too_many_missing"),
        (np.r_[AXIS + 0.5, 1100.5], "bad_axis"),
    ],
)
def test_an_axis_that_will_not_do_is_rejected(model, axis, reason):
    for outcome in outcomes(model, axis):
        assert (outcome.results, [rejection.reason for rejection in outcome.rejections]) == ([], [reason])


def test_a_hole_in_the_axis_is_filled_as_missing_and_not_bridged(model):
    for outcome in outcomes(model, np.delete(AXIS, range(30, 40))):
        assert outcome.results[0].missing == 10
        assert outcome.results[0].predictions["y"].value == pytest.approx(1.2, abs=0.003)
