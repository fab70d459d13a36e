import numpy as np
import pytest
from scipy import stats

from monitor.core.limits.thresholds import (
    held_out_limit,
    hotelling_limit,
    interval_width,
    jackson_mudholkar_limit,
)


def test_hotelling_limit_holds_for_new_rows():
    random, above = np.random.default_rng(0), []
    for _ in range(1500):
        fitted, new = random.normal(size=(15, 3)), random.normal(size=(30, 3))
        new -= fitted.mean(axis=0)
        above.append(np.vecdot(new @ np.linalg.inv(np.cov(fitted.T)), new) > hotelling_limit(3, 15, 0.95))
    assert np.mean(above) == pytest.approx(0.05, abs=0.006)


def test_jackson_mudholkar_keeps_the_sign_of_h0():
    eigenvalues, random = np.array([10.0] + [1.0] * 100), np.random.default_rng(0)
    true = np.quantile(10 * random.chisquare(1, 200_000) + random.chisquare(100, 200_000), 0.99)
    assert jackson_mudholkar_limit(eigenvalues, 0.99) == pytest.approx(true, rel=0.05)
    assert jackson_mudholkar_limit(np.full(30, 2.0), 0.99) == pytest.approx(
        2 * stats.chi2.ppf(0.99, 30), rel=2e-3
    )


@pytest.mark.parametrize(("rows", "freedom"), [(30, 4), (100, 1), (100, 40), (2000, 4)])
def test_held_out_limit_gives_about_the_nominal_rate_from_few_rows_too(rows, freedom):
    samples = 3 * np.random.default_rng(0).chisquare(freedom, (500, rows))
    rate = np.mean([stats.chi2.sf(held_out_limit(sample, 0.99) / 3, freedom) for sample in samples])
    assert 0.006 < rate < 0.014


@pytest.mark.parametrize(("rows", "errors"), [(12, stats.norm()), (150, stats.norm()), (150, stats.t(3))])
def test_intervals_cover_95_percent(rows, errors):
    widths = interval_width(errors.rvs((rows, 2000), random_state=0), np.zeros(rows))
    assert (1 - 2 * errors.sf(widths)).mean() == pytest.approx(0.95, abs=0.004)
