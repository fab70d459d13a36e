"""Transforms, bounds, weights and the scaling of Y.

The oracle of a transform is the plain model of the transformed values, whose results are taken back by hand.
"""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import plsmon
from monitor.messages.records import LabValue
from monitor.readers import Table
from monitor.trainer.report import write_report
from monitor.trainer.summary.importance import importance_of
from tests.support.models import (
    calibrate,
    events,
    feed,
    process_rows,
    results,
    run,
    sensors,
    stream_of,
    write_table,
)
from tests.support.site import Site

X, _Y, LOADINGS = process_rows(200)
NEW, _TRUE, _ = process_rows(300, seed=1)
Y, TRUE = (_Y - 40) / 3, (_TRUE - 40) / 3
BACK = {"log": np.exp, "sqrt": np.square}


def trained(folder, y, response="", model="components = 3", data="", x=X):
    return calibrate(folder, x, y, f"{model}\n[responses]\n{response and f'y = {{ {response} }}'}", data)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("plain"), Y).model


@pytest.fixture(scope="module", params=BACK)
def transformed(request, tmp_path_factory):
    folder, back = tmp_path_factory.mktemp("model"), BACK[request.param]
    write_table(folder / "test.csv", {"y": back(TRUE)} | sensors(NEW))
    return trained(folder, back(Y), f'transform = "{request.param}"', data='test = "test.csv"'), back


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def held_out(x, y, count):
    folds = PredefinedSplit(np.arange(len(y)) % 10)
    return cross_val_predict(PLSRegression(count, scale=False), x, y, cv=folds)


def played(model, rows, values, **settings):
    """The predictions' fields by name, and the drifts."""
    stream = stream_of(model, **settings)
    labs = [LabValue({"y": values[row]}, row + 1) for row in range(0, len(rows), 5)]
    table = Table("t", list(sensors(rows)), rows, times=60.0 * np.arange(len(rows)))
    outcomes = [outcome for _, outcome in run(stream, table, labs)]
    found = [result["predictions"]["y"] for result in results(outcomes)]
    keys = "value", "low", "high", "raw", "reconstructed"
    return {key: np.array([one.get(key) for one in found], float) for key in keys}, events(outcomes, "drift")


def test_predictions_and_intervals_are_taken_back_also_from_the_file(transformed, plain, tmp_path):
    done, back = transformed
    done.model.save(tmp_path / "m.plsm")
    rows = np.where(np.arange(12) == 3, np.nan, NEW)
    got, expected = plsmon.load(tmp_path / "m.plsm").score(rows), plain.score(rows)
    for key in "predictions", "low", "high":
        np.testing.assert_allclose(getattr(got, key), back(getattr(expected, key)), rtol=1e-9)
    np.testing.assert_allclose([got.t2, got.q], [expected.t2, expected.q], rtol=1e-7)


def test_every_figure_is_in_the_original_units(transformed, tmp_path):
    done, back = transformed
    summary = done.summary
    for count in 1, 3:
        peer = PLSRegression(count, scale=False).fit(X, Y)
        expected = {
            "rmsec": rms(back(peer.predict(X)) - back(Y)),
            "rmsecv": rms(back(held_out(X, Y, count)) - back(Y)),
            "rmsep": rms(back(peer.predict(NEW)) - back(TRUE)),
        }
        assert {key: summary.by_component[key]["y"][count - 1] for key in expected} == pytest.approx(expected)
    assert {key: getattr(summary, key)["y"] for key in expected} == pytest.approx(expected)
    assert summary.q2["y"] == pytest.approx(1 - expected["rmsecv"] ** 2 / back(Y).var())
    assert summary.coverage_test["y"] > 0.92 and not summary.set_aside and not summary.outliers
    write_report(done, tmp_path / "report.html")
    assert "(y) per unit" in (tmp_path / "report.html").read_text()


def test_a_choice_is_made_on_the_linear_scale_and_told_in_the_original_units(tmp_path):
    text = '[[candidates]]\n[[candidates]]\nmethod = "pcr"\n[validation]\nbootstrap = 5\npermutations = 3'
    expected = trained(tmp_path, Y, model=text).model
    done = trained(tmp_path, np.exp(Y), 'transform = "log"', text)
    np.testing.assert_allclose(done.model.score(NEW).high, np.exp(expected.score(NEW).high))
    summary = done.summary
    (chosen,) = (one for one in summary.candidates if one.chosen)
    assert chosen.rmsecv == pytest.approx(summary.rmsecv)
    for errors in summary.rmsecv_double, summary.bootstrap.rmse:
        assert errors == pytest.approx(summary.rmsecv, rel=0.3)
    assert summary.permutation.highest_q2["y"] < 0.1


def test_tall_data_and_several_responses_are_told_in_the_original_units(tmp_path):
    x, y, _ = process_rows(2000)
    both = np.column_stack([y, np.exp(y - 50)])
    done = calibrate(tmp_path, x, both, 'components = 3\n[responses]\nY2 = { transform = "log", max = 30 }')
    assert done.entry.problem.tall
    crossed = held_out(x, np.column_stack([y, y - 50]), 3)
    expected = {"y1": rms(crossed[:, 0] - y), "y2": rms(np.exp(crossed[:, 1]).clip(max=30) - both[:, 1])}
    assert done.summary.rmsecv == pytest.approx(expected, rel=1e-4)
    for key in "rmsec", "rmsecv":
        curves = done.summary.by_component[key]
        assert {name: curve[2] for name, curve in curves.items()} == pytest.approx(getattr(done.summary, key))
    assert any("y2 lies outside its bounds of 0 to 30" in warning for warning in done.summary.warnings)


@pytest.mark.parametrize("lab", [{"correct": True}, {"adapt": True}])
def test_lab_values_and_a_failed_sensor_act_on_the_linear_scale(transformed, plain, lab):
    done, back = transformed
    rows = NEW + 0.5 * LOADINGS[0]
    rows[200:220, 4] += 8
    expected, drifts = played(plain, rows, TRUE, lab=lab)
    got, own = played(done.model, rows, back(TRUE), lab=lab)
    assert np.isfinite(expected["reconstructed"]).any() and len(own) == len(drifts) > 0
    for key, values in expected.items():
        np.testing.assert_allclose(got[key], back(values), rtol=1e-6, err_msg=key)


@pytest.mark.parametrize("lab", [{"correct": True}, {"adapt": True}])
def test_a_bound_holds_after_correction_and_hides_no_error_from_it(plain, tmp_path, lab):
    model = trained(tmp_path, Y, "min = 2.5, max = 4").model
    rows = NEW - LOADINGS[0]
    (expected, _), (got, _) = (played(one, rows, TRUE.clip(2.6, 3.9), lab=lab) for one in (plain, model))
    assert (got["raw"] == 2.5).mean() > 0.2
    for key in "value", "raw":
        np.testing.assert_allclose(got[key], expected[key].clip(2.5, 4), rtol=1e-6)
    assert got["low"].min() == 2.5 and got["high"].max() <= 4


def test_a_bound_hides_no_extrapolation(plain, tmp_path):
    far = X.mean(axis=0) - 6 * LOADINGS[:1]
    (result,) = results(feed(stream_of(trained(tmp_path, Y, "min = 1").model), far))
    assert result["predictions"]["y"]["value"] == 1 and not result["q"]["flag"] and not result["trusted"]


def test_zero_has_no_logarithm(tmp_path):
    with pytest.raises(plsmon.InputError, match="row 8: y is zero or negative"):
        trained(tmp_path, np.where(np.arange(200) == 7, 0, np.exp(Y)), 'transform = "log"')
    model, lab = trained(tmp_path, np.exp(Y), 'transform = "log"').model, np.exp(TRUE)
    lab[50] = 0
    for settings in {"correct": True}, {"adapt": True}:
        assert rms(np.log(played(model, NEW, lab, lab=settings)[0]["value"]) - TRUE) < 0.06


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z = { min = 0 }", "not in y"),
        ("y = { min = 1, max = 1 }", "max must be above 1"),
        ('y = { transform = "log", max = -1 }', "max must be above 0"),
    ],
)
def test_responses_that_cannot_be_are_refused(tmp_path, text, message):
    with pytest.raises(plsmon.InputError, match=message):
        calibrate(tmp_path, X, Y, f"[responses]\n{text}")


@pytest.mark.parametrize(("offset", "kind"), [(0, "refit"), (0.4, "offset_and_slope")])
def test_retraining_keeps_the_transform(transformed, plain, tmp_path, offset, kind):
    (done, back), found = transformed, []
    for name, model, lab in ("a", plain, TRUE + offset), ("b", done.model, back(TRUE + offset)):
        (tmp_path / name).mkdir()
        site = Site(tmp_path / name, model)
        site.run(NEW, lab)
        summary, challenger = site.challenge()
        assert summary["candidates"]["chosen"] == kind
        found.append(challenger)
    np.testing.assert_allclose(found[1].score(X).high, back(found[0].score(X).high), rtol=1e-7)
    np.testing.assert_allclose(found[1].ranges, back(found[0].ranges))


def test_a_weight_counts_as_so_many_rows_also_after_retraining(tmp_path):
    weights = np.random.default_rng(0).integers(0, 4, len(Y))
    done = trained(tmp_path, Y, model="components = 2", data='weights = "w"', x=sensors(X) | {"w": weights})
    peer = PLSRegression(2, scale=False).fit(X.repeat(weights, 0), Y.repeat(weights))
    np.testing.assert_allclose(done.model.score(NEW).predictions[:, 0], peer.predict(NEW))
    once = rms((peer.predict(X) - Y)[weights > 0])
    assert [done.summary.rmsec["y"], done.summary.by_component["rmsec"]["y"][1]] == pytest.approx([once] * 2)

    site = Site(tmp_path, done.model)
    site.run(NEW, TRUE)
    summary, challenger = site.challenge()
    assert summary["candidates"]["chosen"] == "refit"
    labs = np.arange(9, 300, 10)[: summary["lab_values"]["fitted"]].repeat(
        int(np.median(weights[weights > 0]))
    )
    peer.fit(np.vstack([X.repeat(weights, 0), NEW[labs]]), np.append(Y.repeat(weights), TRUE[labs]))
    np.testing.assert_allclose(challenger.score(NEW).predictions[:, 0], peer.predict(NEW))


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_weight_must_be_a_number_of_zero_or_more(tmp_path, weight):
    columns = sensors(X) | {"w": np.where(np.arange(200) == 4, weight, 1)}
    with pytest.raises(plsmon.InputError, match="row 5 needs a number of 0 or more"):
        trained(tmp_path, Y, data='weights = "w"', x=columns)


@pytest.mark.parametrize(("scale", "scale_y"), [("center", "auto"), ("auto", "center")])
def test_y_is_scaled_apart_from_x(tmp_path, scale, scale_y):
    y = np.column_stack([1000 * Y, X @ np.linalg.pinv(LOADINGS)[:, 1]])
    done = calibrate(tmp_path, X, y, f'components = 2\nscale = "{scale}"\nscale_y = "{scale_y}"')
    x_unit, y_unit = (v.std(axis=0) if how == "auto" else 1 for v, how in ((X, scale), (y, scale_y)))
    peer = PLSRegression(2, scale=False, tol=1e-20, max_iter=5000).fit(X / x_unit, y / y_unit)
    np.testing.assert_allclose(done.model.score(NEW).predictions, peer.predict(NEW / x_unit) * y_unit, 1e-6)
    assert [curve[1] for curve in done.summary.by_component["rmsecv"].values()] == pytest.approx(
        list(done.summary.rmsecv.values())
    )


def test_the_vip_of_opls_is_the_predictive_one(tmp_path):
    vip = importance_of(trained(tmp_path, Y, model='method = "opls"\ncomponents = 3')).vip["y"]
    w = (X - X.mean(axis=0)).T @ Y
    assert list(vip.values()) == pytest.approx(np.sqrt(12) * np.abs(w) / np.linalg.norm(w))
