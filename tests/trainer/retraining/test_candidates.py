"""Which kind of challenger is chosen, and what it predicts."""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression

from tests.support.models import process_rows


def predicted(model, x):
    return model.score(x).predictions[:, 0]


def test_a_steady_process_gets_the_plain_refit(site):
    x, y, _ = process_rows(300, 1)
    site.run(x, y)
    summary, challenger = site.challenge()
    assert (summary["candidates"]["chosen"], challenger.manifest.rows) == ("refit", 220)


@pytest.mark.parametrize("slope", [1, 1.3, 0.7])
def test_a_new_scale_of_the_lab_is_learnt_whole(site, slope):
    x, y, _ = process_rows(1300, 1)
    y = 51 + slope * (y - 50)
    site.run(x[:300], y[:300])
    summary, challenger = site.challenge()
    assert (summary["outcome"], summary["candidates"]["chosen"]) == ("better", "offset_and_slope")
    before, after = site.serving.score(x[300:]), challenger.score(x[300:])
    assert np.polyfit(before.predictions[:, 0], after.predictions[:, 0], 1)[0] == pytest.approx(
        slope, abs=0.03
    )
    assert abs((after.predictions[:, 0] - y[300:]).mean()) < 0.1
    assert ((after.low[:, 0] < y[300:]) & (y[300:] < after.high[:, 0])).mean() > 0.88
    np.testing.assert_array_equal([after.t2, after.q, after.t2_limit], [before.t2, before.q, before.t2_limit])


def test_a_steady_product_gives_no_slope(site):
    """The predictions vary by their noise alone, so the least-squares line is nearly flat."""
    x, y, _ = process_rows(4000, 1)
    narrow = np.abs(y - 50) < 0.1
    site.run(x[narrow], y[narrow] + 1, every=4)
    challenger = site.challenge()[1]
    assert np.ptp(predicted(challenger, x) - predicted(site.serving, x)) < 1e-9


def test_a_changed_relation_is_learnt_by_weighting_recent_values(site):
    x, y, loadings = process_rows(150, 2)
    second = (x - 10) @ np.linalg.pinv(loadings)[:, 1]
    site.run(x, y + second, every=5)
    summary, challenger = site.challenge()
    assert (summary["outcome"], summary["candidates"]["chosen"]) == ("better", "weighted_refit")
    assert summary["lab_values"]["outliers"] == []
    # The 20 fitted values weigh as much as the calibration's 200 rows.
    old_x, old_y, _ = process_rows(200)
    rows, known = np.vstack([old_x, x[4:100:5].repeat(10, 0)]), np.r_[old_y, (y + second)[4:100:5].repeat(10)]
    expected = PLSRegression(4, scale=False).fit(rows, known).predict(x)
    np.testing.assert_allclose(predicted(challenger, x), expected)


def test_the_test_s_lab_values_do_not_shape_the_challenger(site):
    x, y, _ = process_rows(300, 1)
    site.run(x, y + 1)
    summary, challenger = site.challenge()
    site.lab({i: y[i] for i in range(209, 300, 10)})
    amended, other = site.challenge()
    assert (summary["outcome"], amended["outcome"]) == ("better", "not_better")
    assert amended["candidates"] == summary["candidates"]
    np.testing.assert_array_equal(predicted(other, x), predicted(challenger, x))


def test_an_offset_that_was_learnt_is_not_unlearnt(site):
    for seed, outcome in (1, "better"), (2, "not_better"):
        x, y, _ = process_rows(300, seed)
        site.run(x, y + 1)
        summary, challenger = site.challenge()
        assert summary["outcome"] == outcome
        assert abs((predicted(challenger, x) - y - 1).mean()) < 0.1
        challenger.save(site.file)
