import json

import msgspec
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor import InputError
from monitor.model.summary import plain
from monitor.trainer.report import write_report
from monitor.trainer.summary.importance import importance_of
from monitor.trainer.training import train
from tests.support.models import (
    calibrate,
    feed,
    peak_spectra,
    process_rows,
    recipe,
    sensors,
    spectra,
    stream_of,
)

X, Y, _ = process_rows(30)
SPECTRA = peak_spectra(30)[0]
UNSCREENED = "screen = false"
FLAT = np.vstack([SPECTRA[:4], np.full(100, 0.3), SPECTRA[5:]])


@pytest.mark.parametrize(
    ("x", "y", "text", "data", "cause"),
    [
        (X, np.full(30, 0.1), "", "", "the response 'y' is constant"),
        (np.ones((30, 3)), Y, "", "", "no predictor is left"),
        (X[:1], Y[:1], "", "", "at least 3 rows, and there are 1"),
        (
            X,
            np.where(np.arange(30) < 2, Y, np.nan),
            "",
            "",
            "at least 3 rows with predictors and a value for y",
        ),
        (X, Y, "components = 13", "", "there are 12 variables"),
        (X[:10], Y[:10], "components = 9", "", "smallest fold trains on 9 rows, which allows at most 8"),
        (
            np.hstack([X[:, :2], X[:, :2] * 2]),
            Y,
            "components = 3",
            "",
            "rank of the predictors allows at most 2",
        ),
        (X, Y, "component = 2", "", "unknown key 'component'.*did you mean 'components'"),
        (X, Y, "components = true", "", "'components'.*should be"),
        (X, Y, "max_components = true", "", "max_components should be a number, not true"),
        (X, Y, "power = 2", "", 'power is for method = "cpr"'),
        (X, np.c_[Y, X[:, 0]], 'method = "2pls"', "", "takes one response"),
        (X, Y - 50, 'method = "vodka"\norientation = "log"', "", "needs a positive response"),
        (X, Y, 'preprocess = [{ step = "savgol", window = 4 }]', "", "window must be odd"),
        (X, Y, 'preprocess = [{ step = "osc" }, { step = "snv" }]', "", "spectral steps first"),
        (spectra(FLAT), Y, 'preprocess = [{ step = "snv" }]', UNSCREENED, "row 5: the spectrum is flat"),
        (spectra(FLAT), Y, 'preprocess = [{ step = "msc" }]', UNSCREENED, "row 5: the spectrum is flat"),
        (np.where(X[3, 1] == X, np.inf, X), Y, "", UNSCREENED, "row 4 has inf for 'S02'"),
        (X, Y, "", 'x = ["S01", "S2"]', "no column 'S2', which x names; did you mean"),
        (X, Y, "", 'x = ["S01", "y"]', "in both x and y"),
        (X, Y, "", "exclude = [31]", "the rows are 1 to 30"),
        (sensors(X) | {"lot": np.ones(30)}, Y, "", 'group = "lot"', "all rows are in one group"),
        (spectra(SPECTRA), Y, "[limits]\nd2 = { lags = 50 }", "", "D² is for sensor rows"),
    ],
)
def test_the_message_names_the_cause(tmp_path, x, y, text, data, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(tmp_path, x, y, text, data)


@pytest.mark.parametrize("scale", ["center", "auto"])
def test_constant_and_empty_columns_and_missing_responses_give_the_clean_result(tmp_path, scale):
    text = f'components = 3\nscale = "{scale}"'
    clean = calibrate(tmp_path, X[1:], Y[1:], text).model.score(X)
    columns = {"stuck": np.full(30, 0.1)} | sensors(X) | {"dead": np.full(30, np.nan)}
    done = calibrate(tmp_path, columns | {"shift": ["day", "night"] * 15}, np.r_[np.nan, Y[1:]], text)
    for rows in X, np.column_stack(list(columns.values())):
        np.testing.assert_allclose(done.model.score(rows).predictions, clean.predictions)
    said = " ".join(done.summary.warnings)
    assert "constant: stuck" in said and "empty: dead" in said and "missing response: row 1" in said
    assert "text or labels: shift" in said


def test_without_a_residual_space_q_flags_nothing(tmp_path):
    done = calibrate(tmp_path, X[:, :3], Y, "components = 3")
    assert not done.model.score(process_rows(500, seed=1)[0][:, :3]).q_flag.any()
    assert any("Q is always zero" in warning for warning in done.summary.warnings)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 10_000),
    rows=st.integers(3, 14),
    width=st.integers(1, 7),
    responses=st.integers(1, 2),
    method=st.sampled_from(["pls", "simpls", "canonical", "2pls", "opls", "cpr", "vodka", "pcr"]),
    scale=st.sampled_from(["center", "auto"]),
    step=st.sampled_from(["", "snv", "msc", "endpoint_baseline", "lags", "opls", "posc", "osc", "fearn"]),
    components=st.sampled_from(['"auto"', "1", "2", "3"]),
    gaps=st.booleans(),
    limits=st.sampled_from(["cv", "textbook"]),
)
@pytest.mark.long
def test_tiny_degenerate_tables_give_a_finite_model_or_a_message(
    tmp_path, seed, rows, width, responses, method, scale, step, components, gaps, limits
):
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 3, (rows, width)).astype(float), random.integers(0, 2, (rows, responses))
    x[random.random(x.shape) < 0.1 * gaps] = np.nan
    steps = f'{{ step = "{step}" }}' * bool(step)
    text = f'method = "{method}"\nscale = "{scale}"\ncomponents = {components}\npreprocess = [{steps}]\n'
    text += (
        "power = [0.5, 2]\n" * (method == "cpr") + f'[validation]\nfolds = 4\n[limits]\nmethod = "{limits}"'
    )
    try:
        done = calibrate(tmp_path, x, y, text)
    except InputError as error:
        assert "nan" not in str(error).split()
        return
    assert all(
        np.isfinite(array).all()
        for name, array in done.model.arrays.items()
        if not name.startswith("carried.")
    )
    write_report(done, tmp_path / "report.html")
    for outcome in feed(stream_of(done.model), random.normal(size=(4, width))):
        assert len(outcome.results + outcome.rejections) == 1
        json.dumps(
            [plain(done.summary), plain(importance_of(done)), msgspec.to_builtins(outcome.results)],
            allow_nan=False,
        )


def test_a_candidate_that_cannot_be_fitted_is_named(tmp_path):
    for second in 'preprocess = [{ step = "savgol", window = 15 }]', "components = 13":
        with pytest.raises(InputError, match=r"^candidate 2: "):
            calibrate(tmp_path, X, Y, f"[[candidates]]\n[[candidates]]\n{second}")


def test_an_outlier_with_a_number_for_an_id_is_named_as_exclude_takes_it(tmp_path):
    columns, y = {"sample": np.arange(30)} | sensors(X), Y + 30 * (np.arange(30) == 20)
    for data, named in ("", 'row 21 ("20")'), (UNSCREENED, '"20" (row 21)'):
        assert named in " ".join(calibrate(tmp_path, columns, y, "components = 3", data).summary.warnings)
    for entry in '"20"', "21":
        assert calibrate(tmp_path, columns, y, data=f"exclude = [{entry}]").summary.excluded == ["20"]


def test_a_test_set_on_another_sheet_is_not_confused_with_the_calibration(tmp_path):
    book = openpyxl.Workbook()
    for sheet, (x, y, _) in (book.active, (X, Y, None)), (book.create_sheet("Val"), process_rows(9, 1)):
        for row in [["y", *sensors(x)], *np.c_[y, x].tolist()]:
            sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    data = 'sheets = "Sheet"\ntest = "b.xlsx"\n'
    assert "no test" in " ".join(train(recipe(tmp_path, "b.xlsx", ["y"], data=data)).summary.warnings)
    assert len(train(recipe(tmp_path, "b.xlsx", ["y"], data=data + 'test_sheets = "Val"')).test.y) == 9
