import numpy as np
import pytest
from scipy import signal, stats
from sklearn.cross_decomposition import PLSRegression

from monitor.trainer import work
from monitor.trainer.summary.importance import importance_of
from tests.support.models import calibrate, peak_spectra, process_rows, sensors, spectra, write_table

TEXTBOOK = '\n[limits]\nmethod = "textbook"'
METHODS = ["pls", "simpls", "canonical", "2pls", "opls", "cpr", "vodka", "pcr"]


def warned(done, words):
    return any(words in warning for warning in done.summary.warnings)


@pytest.mark.parametrize(("rows", "width"), [(20, 90), (80, 7), (2500, 9)])
@pytest.mark.parametrize("scale", ["center", "auto", "pareto"])
def test_predictions_t2_and_q_equal_scikit_learn(tmp_path, rows, width, scale):
    random = np.random.default_rng(rows)
    x = (
        random.normal(size=(rows + 9, width))
        @ random.normal(size=(width, width))
        * random.uniform(1, 9, width)
        + 50
    )
    y = x[:rows, 0] + random.normal(size=rows)
    x, new = np.split(x, [rows])
    found = calibrate(tmp_path, x, y, f'components = 4\nscale = "{scale}"').model.score(new)
    divisor = x.std(axis=0, ddof=1) ** {"center": 0, "auto": 1, "pareto": 0.5}[scale]
    peer = PLSRegression(4, scale=False).fit(x / divisor, y)
    scores = peer.transform(new / divisor)
    np.testing.assert_allclose(found.predictions[:, 0], peer.predict(new / divisor), rtol=0, atol=1e-9)
    np.testing.assert_allclose(np.abs(found.scores), np.abs(scores), rtol=1e-7)
    np.testing.assert_allclose(found.t2, (scores**2 / peer.x_scores_.var(axis=0, ddof=1)).sum(axis=1))
    np.testing.assert_allclose(found.q, ((new / divisor - peer.inverse_transform(scores)) ** 2).sum(axis=1))


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_row_order_column_order_or_units(tmp_path, method):
    (x, y), new = peak_spectra(40), peak_spectra(30, seed=1)[0] * np.linspace(0.9, 1.9, 30)[:, None]
    new[::3, 50] += 0.02
    power = "power = 0.7" * (method == "cpr")
    steps = 'preprocess = [{ step = "savgol", derivative = 1 }]'
    text = f'method = "{method}"\n{power}\ncomponents = 3\n{steps}{TEXTBOOK}'
    plain = calibrate(tmp_path, spectra(x), y, text).model.score(new)
    random = np.random.default_rng(0)
    rows, names = random.permutation(40), random.permutation(list(spectra(x)))
    mixed = {name: 1e-6 * spectra(x)[name][rows] for name in names}
    found = calibrate(tmp_path, mixed, y[rows], text).model.score(spectra(1e-6 * new))
    for field in "predictions", "y_related", "y_orthogonal", "t2", "t2_limit":
        np.testing.assert_allclose(getattr(found, field), getattr(plain, field), rtol=1e-7)
    np.testing.assert_allclose(found.scores * 1e6, plain.scores, rtol=1e-6)
    for flag in "t2_flag", "q_flag":
        assert 0 < getattr(plain, flag).sum() < 30
        np.testing.assert_array_equal(getattr(found, flag), getattr(plain, flag))


def test_auto_finds_the_three_peaks(tmp_path):
    x, y = peak_spectra(60)
    assert (
        calibrate(tmp_path, spectra(x), y + np.random.default_rng(1).normal(0, 0.002, 60)).model.components
        == 3
    )


def test_one_component_has_no_orthogonal_score(tmp_path):
    x, y, _ = process_rows(30)
    for method in "pls", "2pls", "opls":
        found = calibrate(tmp_path, x, y, f'method = "{method}"\ncomponents = 1').model.score(x)
        assert np.isnan(found.y_orthogonal).all()
        np.testing.assert_allclose(found.t2, found.y_related[:, 0] ** 2)


def test_figures_follow_their_definitions(tmp_path):
    (x, y, _), (new, measured, _) = process_rows(40), process_rows(15, seed=1)
    write_table(tmp_path / "test.csv", {"y": measured} | sensors(new))
    done = calibrate(tmp_path, x, y, 'components = 2\nscale = "auto"', 'test = "test.csv"')
    found, importance = done.summary, importance_of(done)
    peer = PLSRegression(2).fit(x, y)
    errors, z, t = peer.predict(new) - measured, stats.zscore(x, ddof=1), peer.x_scores_
    assert found.rmsec["y"] == pytest.approx(np.sqrt(np.mean((peer.predict(x) - y) ** 2)))
    assert found.r2["y"] == pytest.approx(peer.score(x, y))
    assert found.rmsep["y"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert (found.bias["y"], found.sep["y"]) == pytest.approx((errors.mean(), errors.std(ddof=1)))
    assert found.by_component["rmsecv"]["y"][1] == pytest.approx(found.rmsecv["y"])
    assert sum(found.explained_x) == pytest.approx(((t @ peer.x_loadings_.T) ** 2).sum() / (z**2).sum())
    assert importance.leverage == pytest.approx(np.diag(t @ np.linalg.pinv(t)) + 1 / 40)
    explained = (t**2).sum(axis=0) * peer.y_loadings_[0] ** 2
    assert list(importance.vip["y"].values()) == pytest.approx(
        np.sqrt(12 * peer.x_weights_**2 @ explained / explained.sum())
    )
    r2 = np.corrcoef(peer.predict(x), x.T)[0, 1:] ** 2
    assert list(importance.selectivity_ratio["y"].values()) == pytest.approx(r2 / (1 - r2))


def test_coefficients_apply_to_the_measured_spectrum(tmp_path):
    x, y = peak_spectra(30)
    steps = '[{ step = "crop", min = 1020 }, { step = "savgol", derivative = 2 }, { step = "opls" }]'
    done = calibrate(tmp_path, spectra(x), y, f'components = 2\nscale = "pareto"\npreprocess = {steps}')
    by_hand = importance_of(done).intercept["y"] + sum(
        b * spectra(x)[n] for n, b in importance_of(done).coefficients["y"].items()
    )
    np.testing.assert_allclose(by_hand, done.model.score(x).predictions[:, 0])


@pytest.mark.parametrize(
    "step", ["", '{ step = "opls" }', '{ step = "osc" }', '{ step = "posc" }', '{ step = "fearn" }']
)
def test_replicates_do_not_leak_when_grouped(tmp_path, step):
    random = np.random.default_rng(0)
    x = random.normal(size=(20, 80)).repeat(3, axis=0) + 0.01 * random.normal(size=(60, 80))
    columns, y = spectra(x) | {"lot": np.arange(20).repeat(3)}, random.normal(size=20).repeat(3)
    text = f"preprocess = [{step}]\nmax_components = 8"
    grouped = calibrate(tmp_path, columns, y, text, 'group = "lot"')
    assert calibrate(tmp_path, columns, y, text).summary.q2 == grouped.summary.q2
    leaky = calibrate(tmp_path, columns | {"scan": np.arange(60)}, y, text, 'group = "scan"')
    assert grouped.summary.q2["y"] < 0.1 and warned(grouped, "no better than its mean")
    assert leaky.summary.q2["y"] > 0.9 and warned(leaky, "for replicates set group")


def test_the_search_keeps_the_simplest_of_the_good_candidates(tmp_path):
    x, y = peak_spectra(50)
    x *= np.random.default_rng(5).uniform(0.5, 1.5, (50, 1))
    y = y / peak_spectra(50)[0].sum(axis=1)
    normalize = '{ step = "normalize", norm = "l1" }'
    chains = ["", f'{normalize}, {{ step = "crop", min = 0 }}', normalize]
    done = calibrate(
        tmp_path, spectra(x), y, "".join(f"[[candidates]]\npreprocess = [{c}]\n" for c in chains)
    )
    assert [step.step for step in done.model.manifest.steps] == ["normalize"]
    assert [line.as_good_as_best for line in done.summary.candidates] == [True, True, False]


def test_double_cross_validation_undoes_the_flattery_of_a_search(tmp_path):
    single, double = [], []
    for seed in range(6):
        random = np.random.default_rng(seed)
        crops = (f'{{ step = "crop", min = {1000 + 6 * i}, max = {1004 + 6 * i} }}' for i in range(20))
        text = "components = 1\n[validation]\nfolds = 4\n" + "".join(
            f"[[candidates]]\npreprocess = [{c}]\n" for c in crops
        )
        y = stats.zscore(random.normal(size=16))
        summary = calibrate(tmp_path, spectra(random.normal(size=(16, 60))), y, text).summary
        single.append(summary.rmsecv["y"]), double.append(summary.rmsecv_double["y"])
    assert np.mean(single) < 1 < np.mean(double)


def test_a_power_search_settles_on_one_of_the_powers(tmp_path):
    x, y = peak_spectra(30)
    searched = calibrate(
        tmp_path, spectra(x), y, 'method = "cpr"\npower = [0.3, 1, 3]\nmax_components = 5'
    ).summary
    text = f'method = "cpr"\npower = {searched.power}\ncomponents = {searched.components}'
    assert calibrate(tmp_path, spectra(x), y, text).summary.rmsecv == pytest.approx(searched.rmsecv)
    assert searched.rmsecv_double


@pytest.mark.long
def test_bootstrap_and_permutation_tell_signal_from_noise_also_on_workers(tmp_path, monkeypatch):
    x, y, _ = process_rows(60)
    text = "components = 3\n[validation]\nbootstrap = 30\npermutations = 39"
    real = calibrate(tmp_path, x, y, text).summary
    assert real.permutation.p_value["y"] == 1 / 40
    assert real.bootstrap.low["y"] < real.rmsecv["y"] < real.bootstrap.high["y"]
    assert (
        calibrate(tmp_path, x, np.random.default_rng(3).permutation(y), text).summary.permutation.p_value["y"]
        > 0.05
    )
    monkeypatch.setattr(work, "_WORTH_WORKERS", 0)
    assert calibrate(tmp_path, x, y, text).summary.bootstrap.rmse == pytest.approx(real.bootstrap.rmse)


def test_unscreened_outliers_are_named_and_kept_until_excluded(tmp_path):
    x, y, _ = process_rows(120)
    y[6] += 5
    x[30, 4] += 4
    columns = {"sample": [f"s{i}" for i in range(120)]} | sensors(x)
    done = calibrate(tmp_path, columns, y, "components = 3", "screen = false")
    found = {row.sample: row.by for row in done.summary.outliers}
    assert found.keys() == {"s6", "s30"} and found["s6"] == ["error in y"] and "Q" in found["s30"]
    assert done.model.manifest.rows == 120 and warned(done, "suspected outliers")
    clean = calibrate(tmp_path, columns, y, "components = 3", 'exclude = [7, "s30"]')
    assert (clean.model.manifest.rows, clean.summary.excluded, clean.summary.warnings) == (
        118,
        ["s6", "s30"],
        [],
    )


def test_autocorrelation_and_few_rows_are_warned_of(tmp_path):
    x, y, _ = process_rows(200)
    slow = [signal.lfilter([1], [1, -0.9], values - values.mean(axis=0), axis=0) for values in (x, y)]
    assert warned(calibrate(tmp_path, *slow), "autocorrelation")
    assert not warned(calibrate(tmp_path, *slow, '[validation]\nscheme = "contiguous"'), "autocorrelation")
    order = np.argsort(y)
    assert not warned(calibrate(tmp_path, x[order], y[order]), "autocorrelation")
    assert warned(calibrate(tmp_path, x, y, "[limits]\nconfidence = 0.999"), "too few to confirm 99.9 %")


def test_lags_equal_pls_on_shifted_columns_and_stop_at_group_borders(tmp_path):
    x, y, _ = process_rows(60, width=4)
    y, text = np.roll(y, 2), 'components = 5\npreprocess = [{ step = "lags", count = 2 }]'
    found = calibrate(tmp_path, x, y, text).model.score(x).predictions[:, 0]
    joined = np.hstack([x[2:], x[1:-1], x[:-2]])
    assert np.isnan(found[:2]).all()
    np.testing.assert_allclose(found[2:], PLSRegression(5, scale=False).fit(joined, y[2:]).predict(joined))
    lots = sensors(x) | {"lot": np.arange(3).repeat(20)}
    assert calibrate(tmp_path, lots, y, text, 'group = "lot"').model.manifest.rows == 3 * 18


def test_the_net_analyte_signal_needs_one_component_where_pls_needs_three(tmp_path):
    x, y = peak_spectra(40)
    peaks = np.exp(-(((1000 + 2.0 * np.arange(100) - np.array([[1070], [1100], [1140]])) / 20) ** 2))
    write_table(tmp_path / "pure.csv", spectra(peaks[:1]))
    write_table(tmp_path / "blanks.csv", spectra(np.random.default_rng(0).random((9, 2)) @ peaks[1:]))
    net = 'orientation = { pure = "pure.csv", interferents = "blanks.csv", components = 2 }'
    vodka = calibrate(tmp_path, spectra(x), y, f'method = "vodka"\ncomponents = 1\n{net}').summary.rmsecv["y"]
    assert vodka < 0.002 < 0.02 < calibrate(tmp_path, spectra(x), y, "components = 1").summary.rmsecv["y"]


@pytest.mark.parametrize("width", [12, 150])
def test_limits_and_intervals_hold_on_new_rows(tmp_path, width):
    rates = []
    for seed in range(8):
        (x, y, _), (new, measured, _) = process_rows(100, seed, width), process_rows(2000, 100 + seed, width)
        found = calibrate(
            tmp_path, x, y, "components = 3\n[limits]\nd2 = { lags = 0, smoothing = 1 }"
        ).model.score(new)
        covered = (found.low[:, 0] <= measured) & (measured <= found.high[:, 0])
        rates.append([found.t2_flag.mean(), found.q_flag.mean(), found.d2_flag.mean(), covered.mean()])
    *flags, coverage = np.mean(rates, axis=0)
    assert all(0.002 < rate < 0.02 for rate in flags) and 0.92 < coverage < 0.98
