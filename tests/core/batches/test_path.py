import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.batches.path import fit_knots, fit_path


def test_with_a_knot_at_every_row_the_path_is_the_plain_mean_and_pooled_variance():
    x = np.random.default_rng(0).normal(size=(12, 9, 2)) + np.arange(9)[:, None] ** 2
    batches, rows = np.repeat(np.arange(12), 9), np.tile(np.arange(9.0), 12)
    knots = fit_knots(batches, 0 * batches, rows, 1)
    path = fit_path(x.reshape(-1, 2), knots.positions(0 * batches, rows), knots)
    pooled = np.array([x.var(axis=0)[max(k - 2, 0) : k + 3].mean(axis=0) for k in range(9)])
    assert np.allclose(path.centre, x.mean(axis=0))
    assert np.allclose(path.spread**2, pooled + 0.09 * pooled.mean(axis=0) + 1e-4 * x.var(axis=(0, 1)))
    assert np.allclose(path.at(np.array([2.25 / 8]))[0], 0.75 * path.centre[2] + 0.25 * path.centre[3])


def test_a_spread_is_not_pooled_across_phases_and_a_gap_is_bridged():
    phases, rows = np.tile(np.repeat([0, 1], 5), 40), np.tile(np.arange(5.0), 80)
    x = (
        np.random.default_rng(0).normal(size=(400, 1)) * np.where(phases, 10, 0.1)[:, None]
        + 100 * rows[:, None]
    )
    x[(phases == 0) & (rows == 2)] = np.nan
    knots = fit_knots(np.repeat(np.arange(40), 10), phases, rows, 2)
    path = fit_path(x, knots.positions(phases, rows), knots)
    assert abs(path.centre[2, 0] - 200) < 0.1
    assert np.ptp(path.spread[:5]) < 0.01 < path.spread[4, 0] < path.spread[5, 0] / 3


@given(st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=40), st.lists(st.floats(-1e7, 1e7), min_size=1))
def test_a_position_rises_with_maturity_and_stays_in_its_phase(calibration, asked):
    phases = np.arange(len(calibration)) % 2
    knots = fit_knots(0 * phases, phases, np.array(calibration), 2)
    first, second = ([knots.position(phase, value) for value in sorted(asked)] for phase in (0, 1))
    assert [0, *first, *second, 1] == sorted([0, *first, *second, 1]) and first[-1] < second[0]
