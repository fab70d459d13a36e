import numpy as np
import pytest

from monitor import InputError
from monitor.trainer.baseline import with_baseline
from monitor.trainer.data.row_names import RowNames
from tests.support import spoiling
from tests.support.models import calibrate, feed, process_rows, results, stream_of

X, Y, LOADINGS = process_rows(100)


def plant(count, seed):
    """Narrower than the calibration, off its centre, and with a constant residual."""
    return 10 + 0.3 * (process_rows(count, seed)[0] - 10) + 3.5 * LOADINGS[1] + np.linspace(-1, 1, 12)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3\n[limits]\nd2 = {}").model


def test_the_limits_move_and_the_predictions_stay(model):
    renewed, new = with_baseline(model, plant(500, 1), "normal.csv"), plant(5000, 2)
    before, after = model.score(new), renewed.score(new)
    for field in "predictions", "low", "high", "y_related", "y_orthogonal", "scores":
        np.testing.assert_array_equal(getattr(after, field), getattr(before, field))
    for flag in "t2_flag", "q_flag", "d2_flag":
        assert 0.003 < getattr(after, flag).mean() < 0.025
    assert before.q_flag.all() and renewed.version != model.version
    found = results(feed(stream_of(renewed), new[:300]))
    assert [result["extrapolating"] for result in found] == before.t2_flag[:300].tolist()
    assert 0 < before.t2_flag[:300].sum() < 300


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (plant(10, 1), "at least 20 usable rows"),
        (np.tile(X[0], (50, 1)), "hardly vary"),
        (np.where(np.arange(12) == 3, np.nan, plant(50, 1)), "S04 has no values"),
    ],
)
def test_rows_that_will_not_do_say_why(model, rows, cause):
    with pytest.raises(InputError, match=cause):
        with_baseline(model, rows, "normal.csv")


def test_a_dropout_is_named_and_does_not_lift_the_limits(model):
    rows = plant(300, 1)
    clean, rows[[40, 200], [4, 7]] = with_baseline(model, rows.copy(), "normal.csv").manifest, 0
    found = with_baseline(model, rows, "normal.csv", names=RowNames(first=11)).manifest
    assert found.baseline["warnings"] == [
        "set aside row 51: S05 far too low",
        "set aside row 211: S08 far too low",
    ]
    assert not clean.baseline["warnings"]
    for check in "t2", "q", "d2":
        assert found.limits[check].value == pytest.approx(clean.limits[check].value, rel=0.05)


@pytest.mark.parametrize(
    "way", [spoiling.stop, spoiling.codes, spoiling.dead, spoiling.stuck, spoiling.spikes]
)
def test_a_spoilt_fifth_does_not_lift_the_limits(model, way):
    rows = plant(400, 1)
    clean = with_baseline(model, rows.copy(), "normal.csv")
    way(rows, None, 80, np.random.default_rng(0))
    found = with_baseline(model, rows, "normal.csv")
    assert found.manifest.baseline["warnings"] and found.arrays["runs"].max() == 1
    for check in "t2", "q", "d2":
        assert found.manifest.limits[check].value == pytest.approx(
            clean.manifest.limits[check].value, rel=0.2
        )
