"""`preprocess = "auto"`, and the Q that watches the spectrum outside its crop."""

import numpy as np
import pytest
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import plsmon
from benchmarks import spectra as benchmark
from monitor.core.preprocessing.steps import as_toml
from monitor.trainer import training
from monitor.trainer.baseline import with_baseline
from monitor.trainer.report import write_report
from tests.support.models import calibrate, feed, process_rows, recipe, results, spectra, stream_of
from tests.support.site import Site
from tests.support.spectrometer import AXIS, band, judged, measured

X, Y = measured(100)
NEW, TRUE = measured(1000, seed=1)
OUTSIDE = 0.3 * band(1150)


def searched(folder, x=X, y=Y[:, 0], text="", data="", **columns):
    text = f'preprocess = "auto"\nmax_components = 6\n{text}\n[validation]\nfolds = 5'
    return calibrate(folder, spectra(x) | columns, y, text, data)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return searched(tmp_path_factory.mktemp("search"))


@pytest.fixture(scope="module")
def watching(tmp_path_factory):
    text = 'components = 4\npreprocess = [{ step = "crop", max = 1078, watch = true }]'
    return calibrate(tmp_path_factory.mktemp("crop"), spectra(X), Y[:, 0], text).model


def test_it_finds_a_crop_that_watches_and_an_error_near_that_of_the_lab(done):
    assert done.model.scorer.chain.watches and done.model.score(NEW + OUTSIDE).q_flag.all()
    error, covered, flagged = judged(done.model, NEW, TRUE[:, 0])
    assert error < 0.007 and covered > 0.88 and flagged < 0.03  # The lab's own error is 0.005.


@pytest.mark.parametrize(
    ("description", "prepared"),
    [
        ("none", lambda x: x),
        ("snv", lambda x: (x - x.mean(1, keepdims=True)) / x.std(1, ddof=1, keepdims=True)),
        ("savgol(window=25 derivative=2)", lambda x: savgol_filter(x, 25, 2, 2)),
        (
            "crop(min=1020 max=1098), savgol(window=15 derivative=1)",
            lambda x: savgol_filter(x[:, 10:50], 15, 2, 1),
        ),
    ],
)
def test_the_ranking_has_the_errors_of_scipy_and_scikit_learn(done, description, prepared):
    folds, y = PredefinedSplit(np.arange(100) % 5), Y[:, 0]
    errors = [
        np.sqrt(
            np.mean((cross_val_predict(PLSRegression(a, scale=False), prepared(X), y, cv=folds) - y) ** 2)
        )
        for a in range(1, 7)
    ]
    ranking = {one.description: one for one in done.summary.search}
    assert ranking[description].rmsecv["y"] == pytest.approx(min(errors))
    assert ranking[description].components == np.argmin(errors) + 1
    found = [one.rmsecv["y"] for one in done.summary.search]
    assert found == sorted(found)


def test_the_printed_steps_give_the_same_model_and_the_report_has_them(done, tmp_path):
    steps = as_toml(done.model.manifest.steps)
    again = calibrate(tmp_path, spectra(X), Y[:, 0], f"{steps}\nmax_components = 6\n[validation]\nfolds = 5")
    for key in "predictions", "t2", "q", "q_limit":
        np.testing.assert_allclose(getattr(again.model.score(NEW), key), getattr(done.model.score(NEW), key))
    write_report(done, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Chosen range: 1000 to" in page and done.summary.search[1].description in page


@pytest.mark.long
def test_the_double_cross_validation_repeats_the_search_without_the_held_out_rows(tmp_path):
    """With a response of noise the search finds a fit by chance, which must not show in the stated error."""
    y, errors = np.random.default_rng(3).normal(size=100), []
    for held in np.arange(100) % 5 == np.arange(5)[:, None]:
        inner = searched(tmp_path, X[~held], y[~held], data="screen = false").model
        errors += list(inner.score(X[held]).predictions[:, 0] - y[held])
    done = searched(tmp_path, X, y, data="screen = false")
    single, double = done.summary.rmsecv["y"], done.summary.rmsecv_double["y"]
    assert double == pytest.approx(np.sqrt(np.mean(np.square(errors)))) and double > 1.02 * single
    text = f"{as_toml(done.model.manifest.steps)}\nmax_components = 6\n[validation]\nfolds = 5"
    fixed = calibrate(tmp_path, spectra(X), y, text, "screen = false").model
    widths = [one.score(NEW).high - one.score(NEW).low for one in (done.model, fixed)]
    np.testing.assert_allclose(widths[0], widths[1] * double / single)


def test_a_band_outside_the_crop_is_flagged_and_named_against_one_steady_limit(watching, tmp_path):
    watching.save(tmp_path / "m.plsm")
    rows = np.vstack([NEW[:20], NEW[20:40] + OUTSIDE, NEW[40:60] + 0.05 * band(1010)])
    rows[::7, 30:36] = np.nan
    found = results(feed(stream_of(plsmon.load(tmp_path / "m.plsm")), rows))
    checks = [one["q"] for one in found]
    assert len({q["limit"] for q in checks}) == 1
    assert all(q["flag"] == (q["value"] > q["limit"]) for q in checks)
    assert sum(q["flag"] for q in checks[:20]) <= 1 and all(q["flag"] for q in checks[20:])
    named = [one["contributions"][0]["variable"] for one in found[20:]]
    assert set(named[:20]) <= {"1144-1150", "1152-1158"}
    assert max(named[20:]) < "1030"


def test_after_a_baseline_both_parts_of_q_rest_on_it(watching):
    shift = OUTSIDE + 0.05 * band(1010)
    model = with_baseline(watching, measured(300, seed=2)[0] + shift, "run")
    assert model.score(NEW + shift).q_flag.mean() < 0.03
    for part in OUTSIDE, shift - OUTSIDE:
        assert model.score(NEW + part).q_flag.mean() > 0.97


@pytest.mark.long
def test_retraining_searches_again_and_still_watches(done, tmp_path):
    site = Site(tmp_path, done.model)
    x, y = measured(300, seed=2)
    site.run(x, y[:, 0])
    challenger = site.challenge()[1]
    assert challenger.manifest.validation.search and challenger.manifest.rows > 100
    assert challenger.score(NEW).q_flag.mean() < 0.03 < 0.97 < challenger.score(NEW + OUTSIDE).q_flag.mean()


@pytest.mark.long
def test_it_takes_groups_several_responses_a_sensor_weights_and_a_transform(tmp_path):
    heat, new_heat = np.random.default_rng(0).normal(size=100), np.random.default_rng(1).normal(size=1000)
    y = np.column_stack([Y[:, 0] + 0.1 * heat, np.exp(Y[:, 1])])
    y[::9, 0] = np.nan
    data = 'x = ["spectrum", "heat"]\ngroup = "lot"\nweights = "w"'
    columns = {"heat": heat, "lot": np.arange(100) // 4, "w": 1 + np.arange(100) % 2}
    done = searched(tmp_path, X, y, '[responses]\ny2 = { transform = "log" }', data, **columns)
    assert all(len(held) % 4 == 0 for held in done.splits) and done.model.scorer.chain.labels()[-1] == "heat"
    got = done.model.score(spectra(NEW) | {"heat": new_heat}).predictions
    errors = np.sqrt(np.mean((got - np.c_[TRUE[:, 0] + 0.1 * new_heat, np.exp(TRUE[:, 1])]) ** 2, axis=0))
    assert (errors < [0.01, 0.03]).all()
    np.testing.assert_allclose(list(done.summary.rmsecv_double.values()), errors, rtol=0.35)


def test_the_steps_before_it_stay_before_it(done, tmp_path):
    text = 'preprocess = [{ step = "absorbance", percent = true }, { step = "auto" }]\nmax_components = 6'
    model = calibrate(tmp_path, spectra(100 * 10**-X), Y[:, 0], f"{text}\n[validation]\nfolds = 5").model
    assert model.manifest.steps[1:] == done.model.manifest.steps
    np.testing.assert_allclose(model.score(100 * 10**-NEW).predictions, done.model.score(NEW).predictions)


@pytest.mark.parametrize(
    ("x", "data", "reason"),
    [
        (spectra(X[:39]), "", "39 rows are too few"),
        (spectra(X[:60]) | {"lot": np.arange(60) // 20}, 'group = "lot"', "3 groups are too few"),
        (process_rows(60)[0], "", "it needs a spectrum"),
    ],
)
def test_it_says_why_it_declines(tmp_path, x, data, reason):
    rows = 39 if "39" in reason else 60
    summary = (done := calibrate(tmp_path, x, Y[:rows, 0], 'preprocess = "auto"', data)).summary
    assert not done.model.manifest.steps and not summary.search
    assert any("did not search" in one and reason in one for one in summary.warnings)


def test_it_tells_its_progress(tmp_path):
    calibrate(tmp_path, spectra(X[:40, :20]), Y[:40, 0])
    seen = {}
    text = 'preprocess = "auto"\nmax_components = 2\n[validation]\nfolds = 2'
    training.train(
        recipe(tmp_path, "calibration.csv", "y", text), lambda what, *count: seen.update({what: count})
    )
    assert seen["Searching: steps"] == seen["Validating the search: steps"] == (20, 20)


def test_no_derivative_is_taken_across_the_gap_between_two_ranges(tmp_path):
    steps = '{ step = "crop", ranges = [[1000, 1050], [1100, 1140]] }, { step = "savgol", derivative = 1 }'
    model = calibrate(tmp_path, spectra(X), Y[:, 0], f"components = 3\npreprocess = [{steps}]").model

    def prepared(x):
        ranges = AXIS <= 1050, (AXIS >= 1100) & (AXIS <= 1140)
        return np.hstack([savgol_filter(x[:, kept], 11, 2, 1) for kept in ranges])

    peer = PLSRegression(3, scale=False).fit(prepared(X), Y[:, 0])
    np.testing.assert_allclose(model.score(NEW).predictions[:, 0], peer.predict(prepared(NEW)))


@pytest.mark.long
@pytest.mark.parametrize(("task", "most"), [("tecator", 0.85), ("bioreactor", 3.1)])
def test_on_public_spectra_it_nears_an_expert(data, tmp_path, task, most):
    """Needs tecator and bioreactor_raman."""
    summary = benchmark.trained(task, '"auto"', tmp_path).summary
    assert max(summary.rmsep.values()) < most and min(summary.coverage_test.values()) > 0.9
