import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.limits.gaussian import fill_gaps, fit_gaussian


@given(st.integers(0, 999), st.integers(6, 40), st.integers(4, 30))
def test_distance_and_conditional_mean_equal_the_dense_formulas(seed, count, width):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(count + 3, 3)) @ random.normal(size=(3, width)) + random.normal(
        size=(count + 3, width)
    )
    rows, new = np.split(rows * random.uniform(0.1, 100, width), [count])
    found = fit_gaussian(rows)
    covariance = np.cov(rows.T) + found.ridge * np.diag(rows.var(axis=0, ddof=1))
    away = new - rows.mean(axis=0)
    np.testing.assert_allclose(
        found.distance(new), np.vecdot(away @ np.linalg.inv(covariance), away), rtol=1e-5
    )
    gap, slopes = found.gap(np.arange(2)), np.linalg.solve(covariance[2:, 2:], covariance[2:, :2])
    np.testing.assert_allclose(
        gap.filled(new)[:, :2] - rows.mean(axis=0)[:2], away[:, 2:] @ slopes, rtol=1e-5
    )
    errors = gap.errors()[:, :2]
    np.testing.assert_allclose(errors.T @ errors, covariance[:2, :2] - covariance[:2, 2:] @ slopes, rtol=1e-5)


@given(st.integers(0, 999))
def test_the_distance_keeps_its_digits_where_the_covariance_is_singular(seed):
    random = np.random.default_rng(seed)
    free = random.normal(size=(205, 4))
    rows, new = np.split(free @ random.normal(size=(4, 9)), [200])
    # Within the rows' span, the distance is that of the four free coordinates, but for the ridge.
    away = free[200:] - free[:200].mean(axis=0)
    expected = np.vecdot(away @ np.linalg.inv(np.cov(free[:200].T)), away)
    np.testing.assert_allclose(fit_gaussian(rows, 1e-14).distance(new), expected, rtol=1e-9)


def test_gaps_in_wide_calibration_rows_are_filled_nearly_to_the_noise():
    random = np.random.default_rng(0)
    rows = random.normal(size=(40, 3)) @ random.normal(size=(3, 120)) + 0.01 * random.normal(size=(40, 120))
    gaps = random.random(rows.shape) < 0.05
    errors = fill_gaps(np.where(gaps, np.nan, rows))[0] - rows
    assert not errors[~gaps].any()
    assert np.sqrt((errors[gaps] ** 2).mean()) < 0.05 * rows.std()
