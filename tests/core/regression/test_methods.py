"""Independent algorithms are each other's oracle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA

from monitor.core.preprocessing.steps import Filter
from monitor.core.regression.continuum import Continuum, Pcr
from monitor.core.regression.orthogonal import Filtered, Opls, orthogonal_part, principal_part
from monitor.core.regression.pls import Nipals, Simpls
from monitor.core.regression.twopls import factorised, plane
from monitor.core.regression.vodka import Vodka

FILTERS = ["opls", "posc", "osc", "fearn"]


@st.composite
def problems(draw, responses=1):
    """Centred X and Y, wide or tall, and a number of components."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    rows, width = draw(st.integers(14, 40)), draw(st.integers(9, 60))
    x = random.normal(size=(rows, width)) * np.logspace(0, -1.5, width)
    y = x @ random.normal(size=(width, responses)) + 0.3 * random.normal(size=(rows, responses))
    return x - x.mean(axis=0), y - y.mean(axis=0), draw(st.integers(1, 5))


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def b(method, x, y, count):
    return method.fit(x, y, count).coefficients


@given(problems())
def test_one_response_methods_all_equal_scikit_learn(problem):
    x, y, count = problem
    expected = PLSRegression(count, scale=False).fit(x, y).coef_.T
    for method in Nipals(), Simpls(), Continuum([1]), Opls(), Vodka("y"):
        close(b(method, x, y, count), expected)


@given(problems(responses=3))
def test_nipals_for_several_responses_equals_scikit_learn(problem):
    x, y, count = problem
    peer = PLSRegression(count, scale=False, tol=1e-26, max_iter=20_000).fit(x, y)
    basis = Nipals().fit(x, y, count)
    close(basis.coefficients, peer.coef_.T, 1e-8)
    close(np.abs(x @ basis.projection), np.abs(peer.x_scores_), 1e-8)


@given(problems(responses=3))
def test_simpls_maximises_covariance_among_orthogonal_scores_and_equals_canonical_pls(problem):
    x, y, count = problem
    basis = Simpls().fit(x, y, count)
    earlier = np.linalg.qr(basis.loadings[:, :-1])[0]
    best = np.linalg.svd((x - x @ earlier @ earlier.T).T @ y, compute_uv=False)[0]
    assert np.linalg.norm(y.T @ x @ basis.projection[:, -1]) == pytest.approx(best)
    close(b(Continuum([1]), x, y, count), basis.coefficients)


@pytest.mark.parametrize("responses", [1, 2])
@given(data=st.data(), power=st.sampled_from([0.25, 0.5, 2.0]))
def test_cpr_fits_as_simpls_on_the_powered_matrix(responses, data, power):
    x, y, count = data.draw(problems(responses))
    u, s, vt = np.linalg.svd(x, full_matrices=False)
    powered = (u * np.where(s > 1e-7 * s[0], s**power, 0)) @ vt
    close(x @ b(Continuum([power]), x, y, count), powered @ b(Simpls(), powered, y, count), 1e-7)


@given(problems())
def test_pcr_equals_regression_on_scikit_learn_components(problem):
    x, y, count = problem
    scores = PCA(count, svd_solver="full").fit_transform(x)
    close(x @ b(Pcr(), x, y, count), scores @ np.linalg.lstsq(scores, y)[0])


@pytest.mark.parametrize("responses", [1, 2])
def test_cpr_runs_from_least_squares_to_pcr(responses):
    random = np.random.default_rng(0)
    x = (
        np.linalg.qr(random.normal(size=(30, 8)))[0]
        * 0.5 ** np.arange(8)
        @ np.linalg.qr(random.normal(size=(8, 8)))[0]
    )
    y = random.normal(size=(30, responses))
    close(b(Continuum([1e-4]), x, y, 4), np.linalg.lstsq(x, y)[0], 1e-5)
    close(b(Continuum([20]), x, y, 5), b(Pcr(), x, y, 5), 1e-6)


def vodka_by_the_paper(x, y, r, count, pooled):
    """The loop of section 2 with its metric, scores by equation A.6, and y regressed on them."""
    metric, P = np.linalg.pinv(pooled.T @ pooled, 1e-12), np.zeros((x.shape[1], 0))
    for _ in range(count):
        away = np.eye(len(r)) - P @ P.T @ metric
        p = away @ pooled.T @ pooled @ away @ r
        P = np.column_stack([P, p / np.sqrt(p @ metric @ p)])
    weights = metric @ P @ np.linalg.inv(P.T @ metric @ P)
    return weights @ np.linalg.lstsq(x @ weights, y)[0]


@given(problems())
def test_vodka_equals_the_loop_of_the_paper(problem):
    x, y, count = problem
    random = np.random.default_rng(1)
    pure, others = random.normal(size=(1, x.shape[1])), random.normal(size=(2, x.shape[1]))
    net = pure[0] - others.T @ np.linalg.lstsq(others.T, pure[0])[0]
    close(b(Vodka("y", pure, others), x, y, count), vodka_by_the_paper(x, y, net, count, x), 1e-6)
    more = random.normal(size=(80, x.shape[1]))
    expected = vodka_by_the_paper(x, y, x.T @ y[:, 0], count, np.vstack([x, more]))
    close(b(Vodka("y", unlabelled=more), x, y, count), expected, 1e-6)


def test_an_offset_of_the_unlabelled_spectra_does_not_move_vodka():
    rng = np.random.default_rng(0)
    x, more = rng.normal(size=(30, 8)), rng.normal(size=(10, 8))
    y = x[:, :1] + x[:, 1:2]
    found = [b(Vodka("y", unlabelled=more + offset).within(np.copy), x, y, 3) for offset in (0, 5)]
    close(*found, 1e-9)


def test_vodka_predicts_its_unlabelled_spectra_where_channels_outnumber_the_rows():
    random = np.random.default_rng(2)
    amounts = random.normal(size=(40, 3))
    amounts -= amounts[:30].mean(axis=0)
    x, y = amounts @ random.normal(size=(3, 200)) + 0.01 * random.normal(size=(40, 200)), amounts[:, :1]
    x -= x[:30].mean(axis=0)
    errors = x[30:] @ b(Vodka("y", unlabelled=x[30:]), x[:30], y[:30], 3) - y[30:]
    assert np.linalg.norm(errors) < 0.05 * np.linalg.norm(y[30:])  # Guessing the mean would give 1.


@pytest.mark.parametrize("step", FILTERS)
@pytest.mark.parametrize("responses", [1, 3])
@given(data=st.data())
def test_removed_scores_are_orthogonal_to_every_response(step, responses, data):
    x, y, count = data.draw(problems(responses))
    W, _ = orthogonal_part(Filter(step=step, components=count), x, y)
    scores = x @ W
    assert W.shape[1] == count
    assert np.abs(scores.T @ y / np.linalg.norm(scores, axis=0)[:, None]).max() < 1e-8 * np.linalg.norm(y)


@given(problems())
def test_fearn_weights_are_eigenvectors_of_his_matrix(problem):
    x, y, _ = problem
    w = x.T @ y
    values, vectors = np.linalg.eig((np.eye(len(w)) - w @ w.T / (w.T @ w)) @ x.T @ x)
    found = orthogonal_part(Filter(step="fearn"), x, y)[0][:, 0]
    assert abs(found @ vectors[:, values.real.argmax()].real) == pytest.approx(1)


@given(problems(responses=2))
def test_opls_has_a_predictive_component_for_each_response_and_the_rest_orthogonal(problem):
    x, y, count = problem
    scores = x @ Opls().fit(x, y, count + 2).projection
    assert scores.shape[1] == count + 2
    assert np.abs(scores[:, 2:].T @ y).max() < 1e-9 * np.abs(scores[:, :2].T @ y).max()
    P = np.linalg.lstsq(scores[:, 2:], x)[0].T
    t, p = principal_part(scores[:, 2:], P)
    close(t @ p.T, scores[:, 2:] @ P.T)
    close(np.linalg.norm(t, axis=0), np.linalg.svd(scores[:, 2:] @ P.T, compute_uv=False)[:count])


@pytest.mark.parametrize(
    "method",
    [
        Nipals(),
        Simpls(),
        Pcr(),
        Opls(),
        Continuum([0.5, 2]),
        *(Filtered(Filter(step=s), Nipals(), 2) for s in FILTERS),
    ],
)
def test_paths_are_the_fits_with_fewer_components(method):
    random = np.random.default_rng(3)
    x, y = random.normal(size=(25, 12)), random.normal(size=(25, 2))
    for path, variant in zip(method.paths(x, y, 4), method.variants(), strict=True):
        for count, coefficients in enumerate(path, 1):
            close(coefficients, b(variant, x, y, count))


@given(problems())
def test_both_2pls_factorisations_predict_as_pls_and_leave_one_residual(problem):
    x, y, count = problem
    coefficients = b(Nipals(), x, y, count + 1)[:, 0]
    W = plane(x, y[:, 0], coefficients)
    assert abs(x @ W[:, 1] @ y[:, 0]) < 1e-9 * np.linalg.norm(y) * np.linalg.norm(x)
    for orthogonal_scores in False, True:
        R, P = factorised(x, W, orthogonal_scores)
        T = x @ R
        close(T @ np.linalg.lstsq(T, y)[0][:, 0], x @ coefficients)
        close(T @ P.T, x @ W @ W.T)
        first, second = (T if orthogonal_scores else P).T
        assert abs(first @ second) < 1e-9 * np.linalg.norm(first) * np.linalg.norm(second)


def test_the_example_of_trygg_and_wold():
    x = np.array([[-2.18, -2.18], [1.84, -0.16], [-0.48, 1.52], [0.83, 0.83]])
    x, y = x - x.mean(axis=0), np.array([[2.0], [2], [0], [-4]])
    np.testing.assert_allclose(b(Nipals(), x, y, 2)[:, 0], [0.083, -1.076], atol=1e-3)
    W, P = orthogonal_part(Filter(step="opls"), x, y)
    np.testing.assert_allclose(W[:, 0], [-0.894, 0.447], atol=1e-3)
    np.testing.assert_allclose(P[:, 0], [-1.163, -0.090], atol=1e-3)
    removed = x @ W @ P.T
    np.testing.assert_allclose(b(Nipals(), x - removed, y, 1)[:, 0], [-0.414, -0.827], atol=1e-3)
    assert (removed**2).sum() / (x**2).sum() == pytest.approx(0.426, abs=1e-3)
