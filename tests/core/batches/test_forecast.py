import numpy as np
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from monitor.core.batches.forecast import features_of, fit_forecast, stages_reached


def test_the_last_forecast_is_a_ridge_regression_on_the_stages_and_their_mean():
    random, n = np.random.default_rng(0), 25
    features = random.normal(size=(n, 3, 4))
    y = features[:, :, 0].sum(axis=1) + features[:, 2, 1] + 0.2 * random.normal(size=n)
    forecast, left_out = fit_forecast(features, y[:, None])

    x = np.c_[features.reshape(n, -1) / np.sqrt(3), features.mean(axis=1)]
    ridges = [Ridge(share * x.var(axis=0).sum()) for share in (0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1e9)]
    crossed = [cross_val_predict(ridge, x, y, cv=LeaveOneOut()) for ridge in ridges]
    squares = ((np.array(crossed) - y) ** 2).mean(axis=1)
    chosen = np.flatnonzero(squares <= (1 + 2 / n) * squares.min())[-1]
    added = sum(forecast.added_by(stage, features[0, stage]) for stage in range(3))
    assert np.allclose(
        (forecast.intercepts + added)[[0, -1], 0], [y.mean(), ridges[chosen].fit(x, y).predict(x)[0]]
    )
    assert np.allclose(left_out[:, -1, 0], crossed[chosen])
    assert np.isclose(forecast.half_widths[-1, 0], stats.t.ppf(0.975, n - 1) * np.sqrt(squares[chosen]))


def test_no_forecast_uses_its_own_stage_or_a_later_one_and_no_interval_widens():
    random = np.random.default_rng(1)
    features = random.normal(size=(30, 8, 3))
    y = np.c_[features[:, :5, 0].sum(axis=1), random.normal(size=30)]
    y[:4, 1] = np.nan
    forecast, left_out = fit_forecast(features, y)
    assert not any(forecast.coefficients[stage, :, : stage + 1].any() for stage in range(8))
    assert (np.diff(forecast.half_widths, axis=0) <= 0).all()
    assert (np.isnan(left_out[:, -1]) == np.isnan(y)).all()


def test_features_are_clipped_means_and_a_batch_never_goes_back_a_stage():
    batches = np.array([0, 0, 0, 0, 1, 1])
    reached = stages_reached(np.array([0, 0.1, 0.8, 0.3, 0.3, 1]), batches, 4)
    assert reached.tolist() == [0, 0, 3, 3, 1, 4]
    found = features_of(np.array([[1.0], [100], [2], [4], [-1], [9]]), reached, batches, 4)
    assert found[:, :, 0].tolist() == [[3.5, 0, 0, 3], [0, -1, 0, 0]]
