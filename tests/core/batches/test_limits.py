import numpy as np
import pytest
from sklearn.decomposition import TruncatedSVD

from monitor.core.batches.limits import Heights, allowed_duration, fit_components, heights_of


@pytest.mark.parametrize("shape", [(200, 6), (15, 40)])
def test_the_statistics_are_those_of_an_uncentred_svd(shape):
    random = np.random.default_rng(0)
    z, new = (random.normal(size=(n, shape[1])) * np.linspace(3, 0.2, shape[1]) + 0.3 for n in (shape[0], 5))
    found = fit_components(z)
    squares, count = np.linalg.svd(z, compute_uv=False) ** 2, len(found.variances)
    assert squares[: count - 1].sum() < 0.9 * squares.sum() <= squares[:count].sum()
    peer = TruncatedSVD(count, algorithm="arpack", random_state=0).fit(z)
    scores = peer.transform(new)
    t2 = (scores**2 / (peer.transform(z) ** 2).mean(axis=0)).sum(axis=1)
    assert np.allclose(
        found.statistics(new), np.c_[t2, ((new - peer.inverse_transform(scores)) ** 2).sum(axis=1)]
    )


def test_a_batch_is_as_high_as_four_of_five_rows_reach():
    statistics = np.ones((400, 2))
    statistics[[3, 4, 5], 0] = 100
    statistics[[210, 211, 213, 214], 1] = 7, 5, 9, 8
    assert np.allclose(np.exp(heights_of(statistics, np.repeat([0, 1], 200)).logs), [1, 5])


def test_the_limit_is_a_prediction_bound_for_one_more_batch():
    logs = np.random.default_rng(0).normal(size=(4000, 11))
    passed = [np.log(Heights(np.ones(2), own[:10]).limit(0.95)) < own[10] for own in logs]
    assert np.mean(passed) == pytest.approx(0.025, abs=0.007)


def test_a_few_batches_get_more_time_than_their_longest_suggests():
    durations = np.exp(0.3 * np.random.default_rng(0).normal(size=(2000, 6)))
    assert np.mean([own[5] > allowed_duration(own[:5], 1) for own in durations]) < 0.02
    assert np.mean(durations[:, 5] > 1.25 * durations[:, :5].max(axis=1)) > 0.04
    assert allowed_duration(np.arange(1.0, 41), 1) == 50
