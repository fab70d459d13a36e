import numpy as np
import pandas as pd
import pytest

import monitor
from tests.support.models import calibrate, process_rows, sensors

X, Y, _ = process_rows(300)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3").model


def test_every_form_of_input_gives_the_same_digits(model):
    expected = model.score(X[:5]).predictions
    frame = pd.DataFrame(sensors(X[:5])).iloc[:, ::-1].rename(columns=str.lower).assign(note="text")
    for rows in X[:5].tolist(), sensors(X[:5]), frame:
        np.testing.assert_array_equal(model.score(rows).predictions, expected)
    for row in X[3], frame.iloc[3], frame.iloc[3].to_dict():
        np.testing.assert_array_equal(model.score(row).predictions, expected[3:4])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (X[0, :5], "has 5 values, and the model takes 12"),
        (sensors(X[:, :11]), "lack S12"),
        ({"a": 1}, "none of the model's variables"),
        (["a"] * 12, "not rows of numbers"),
        (np.zeros((2, 2, 12)), "shape"),
        ([X[0], [np.inf, *X[0, 1:]]], "row 2: the model gives no finite numbers"),
        ([None] * 3 + [1] * 9, "3 of the model's 12 variables are missing"),
    ],
)
def test_bad_rows_say_why(model, rows, cause):
    with pytest.raises(monitor.InputError, match=cause):
        model.score(rows)


def test_limits_and_intervals_allow_for_what_is_missing(tmp_path):
    model = calibrate(tmp_path, *process_rows(2000, width=10, noise=0.5)[:2], "components = 3").model
    new, measured, loadings = process_rows(20_000, seed=1, width=10, noise=0.5)
    whole = model.score(new)
    new[:, np.argsort(-np.abs(loadings[0]))[:2]] = np.nan
    found = model.score(new)
    assert (found.missing == 2).all() and (found.q_limit < whole.q_limit).all()
    assert (found.high - found.low > 1.1 * (whole.high - whole.low)).all()
    assert ((found.low[:, 0] <= measured) & (measured <= found.high[:, 0])).mean() == pytest.approx(
        0.95, abs=0.015
    )
    assert 0.004 < found.q_flag.mean() < 0.013 and 0.004 < found.t2_flag.mean() < 0.016


def test_masks_and_names_are_heeded_in_any_container(tmp_path):
    x, y, _ = process_rows(60)
    model, masked = calibrate(tmp_path, x, y).model, np.ma.masked_greater(x[:3] + 99 * np.eye(3, 12), 90)
    np.testing.assert_array_equal(model.score(masked).q, model.score(masked.filled(np.nan)).q)
    frame = pd.DataFrame(sensors(x[:3])).iloc[:, ::-1]
    for samples in (
        [row for _, row in frame.iterrows()],
        frame.to_dict("records"),
        frame.to_records(index=False),
    ):
        np.testing.assert_array_equal(model.score(samples).q, model.score(x[:3]).q)


def test_an_absent_numbered_tag_is_missing_and_not_made_up_from_its_neighbours(tmp_path):
    x, y, _ = process_rows(60)
    names = [str(tag) for tag in range(101, 113)]
    model = calibrate(tmp_path, dict(zip(names, x.T, strict=True)), y).model
    plan = model.layout.plan(11, (*names[:5], *names[6:]))
    assert (plan.absent, plan.aligned) == (("106",), False)
