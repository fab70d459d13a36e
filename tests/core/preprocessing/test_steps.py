import numpy as np
import pytest
from chemotools.baseline import LinearCorrection
from chemotools.scatter import MultiplicativeScatterCorrection
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import signal, stats
from sklearn.preprocessing import normalize

from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.steps import Step

ROWS = np.random.default_rng(0).normal(size=(7, 40)).cumsum(axis=1) + 5 * np.sin(np.arange(40) / 4)
AXIS = 1000 + 2 * np.arange(40)


def applied(steps, rows=ROWS, names=AXIS):
    chain = Chain([str(name) for name in names], TypeAdapter(list[Step]).validate_python(steps))
    rows = rows[:, chain.take]
    return chain.fitted(rows)(rows)


@given(
    st.integers(1, 19), st.integers(0, 4), st.integers(0, 4), st.sampled_from(["interp", "nearest", "mirror"])
)
def test_savgol_equals_scipy(half, order, derivative, edges):
    window, order = 2 * half + 1, min(order, 2 * half)
    derivative = min(derivative, order)
    step = {"step": "savgol", "window": window, "order": order, "derivative": derivative, "edges": edges}
    expected = signal.savgol_filter(ROWS, window, order, derivative, mode=edges)
    np.testing.assert_allclose(applied([step]), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"step": "crop", "min": 1004, "max": 1010}, ROWS[:, 2:6]),
        ({"step": "endpoint_baseline"}, LinearCorrection().fit_transform(ROWS)),
        ({"step": "detrend"}, signal.detrend(ROWS)),
        ({"step": "snv"}, stats.zscore(ROWS, axis=1, ddof=1)),
        ({"step": "msc"}, MultiplicativeScatterCorrection().fit_transform(ROWS)),
        *(({"step": "normalize", "norm": norm}, normalize(ROWS, norm)) for norm in ("l1", "l2", "max")),
    ],
)
def test_step_equals_its_peer(step, expected):
    np.testing.assert_allclose(applied([step]), expected, atol=1e-10)


def test_a_rising_line_has_a_positive_derivative_whichever_way_the_axis_runs():
    line, step = 0.5 * AXIS[None], {"step": "savgol", "window": 5, "derivative": 1}
    np.testing.assert_allclose(applied([step], line), 1)
    np.testing.assert_allclose(applied([step], line[:, ::-1], AXIS[::-1]), 1)


def test_steps_leave_a_sensor_beside_the_spectrum_alone():
    rows = np.column_stack([np.arange(7.0), ROWS])
    found = applied([{"step": "snv"}, {"step": "crop", "max": 1008}], rows, ["temperature", *AXIS])
    np.testing.assert_allclose(found[:, :5], stats.zscore(ROWS, axis=1, ddof=1)[:, :5])
    np.testing.assert_array_equal(found[:, 5], np.arange(7))


@pytest.mark.parametrize(
    ("steps", "names", "cause"),
    [
        ([{"step": "crop", "min": 5000}], AXIS, "run from 1000 to 1078"),
        ([{"step": "crop", "max": 1004}, {"step": "savgol"}], AXIS, "needs 11 variables or more, and has 3"),
        ([{"step": "crop", "min": 2}], [f"T{i}" for i in range(40)], "named by wavelength"),
    ],
)
def test_impossible_steps_say_why(steps, names, cause):
    with pytest.raises(InputError, match=cause):
        applied(steps, names=names)
