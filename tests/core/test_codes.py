import numpy as np
import pytest

from monitor.core.codes import are_codes
from monitor.core.running import Running


@pytest.mark.parametrize(
    ("value", "centre", "spread", "expected"),
    [
        (-9999, 900, 5, True),
        (65535, 900, 5, True),
        (999, 950, 5, False),
        (999, 7, 0.1, True),
        (7e80, 900, 5, True),
        (-np.inf, 900, 5, True),
        (9000, 900, 5, False),
        (3e19, 2e19, 1e17, False),
        (1, 0, 0, False),
        (np.nan, 900, 5, False),
    ],
)
def test_a_code_counts_only_far_from_the_normal_values(value, centre, spread, expected):
    assert are_codes(np.array([[value]], float), np.array([centre]), np.array([spread])).item() is expected


def test_a_named_code_always_counts():
    found = are_codes(np.array([[0.0, 1.0]]), np.zeros(2), np.ones(2), [0])
    assert found.tolist() == [[True, False]]


def test_a_missing_tag_is_no_stop():
    stopped = Running(tag="feed", above=5, below=90).stopped(np.array([0, 5, 6, 90, np.nan]))
    assert stopped.tolist() == [True, True, False, True, False]
