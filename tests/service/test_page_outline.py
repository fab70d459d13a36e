"""The limit on the 2PLS plot, held against the scorer's own T²."""

import numpy as np
import pytest
from scipy.optimize import minimize

from monitor.service.web.outline import t2_shadow
from monitor.trainer.baseline import with_baseline
from tests.support.models import calibrate, process_rows

X, Y, LOADINGS = process_rows(150, noise=0.5)


def least_t2(model, response, related, orthogonal=None):
    """The lowest T² of any row with these scores, as a share of the limit. It is found by search."""

    def misses(row):
        scores = model.score(row)
        found = [scores.y_related[0, response] - related]
        return found if orthogonal is None else [*found, scores.y_orthogonal[0, response] - orthogonal]

    limit = model.manifest.limits["t2"].value
    best = minimize(
        lambda row: model.score(row).t2[0] / limit,
        X.mean(axis=0),
        constraints={"type": "eq", "fun": misses},
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert best.success
    return best.fun


@pytest.mark.parametrize("baseline", [False, True])
@pytest.mark.parametrize("method", ['method = "pls"\nscale = "auto"', 'method = "2pls"', 'method = "opls"'])
def test_the_ellipse_is_where_t2_can_no_longer_be_within_its_limit(tmp_path, method, baseline):
    model = calibrate(tmp_path, X, Y, f"components = 4\n{method}").model
    if baseline:  # Off centre, and with the two scores correlated.
        factor = np.random.default_rng(3).normal(size=(150, 1))
        rows = process_rows(150, 4)[0] + (3 * factor + 2) * (LOADINGS[0] + LOADINGS[1])
        model = with_baseline(model, rows, "run")
    shadow = t2_shadow(model, 0)
    for point in shadow["ellipse"][7::50]:
        assert least_t2(model, 0, *point) == pytest.approx(1, abs=1e-4)
    across = np.array(shadow["ellipse"])[:, 0]
    assert [across.min(), across.max()] == pytest.approx(shadow["related"], rel=1e-3)


@pytest.mark.parametrize(("method", "y"), [("pcr", Y), ("pls", np.c_[X[:, 3] + X[:, 7], Y])])
def test_where_t2_does_not_bound_the_orthogonal_score_there_is_only_a_strip(tmp_path, method, y):
    model, response = calibrate(tmp_path, X, y, f'components = 2\nmethod = "{method}"').model, np.ndim(y) - 1
    shadow = t2_shadow(model, response)
    assert shadow["ellipse"] is None
    assert least_t2(model, response, 0, 8) < 1e-3
    for edge in shadow["related"]:
        assert least_t2(model, response, edge) == pytest.approx(1, abs=1e-4)


def test_one_component_has_a_strip_as_wide_as_the_root_of_the_limit(tmp_path):
    model = calibrate(tmp_path, X, Y, "components = 1").model
    root = model.manifest.limits["t2"].value ** 0.5
    assert t2_shadow(model, 0) == {"related": pytest.approx([-root, root]), "ellipse": None}
