"""`plsmon.sklearn`, and `plsmon.train` with a mapping."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import plsmon
from plsmon.sklearn import Regressor
from tests.support.models import calibrate, peak_spectra, process_rows, sensors, spectra

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, Y, _ = process_rows(60)
NEW, TRUE, _ = process_rows(20, seed=1)


@pytest.mark.parametrize(
    "method", ["pls", *(pytest.param(m, marks=pytest.mark.long) for m in ("2pls", "opls", "cpr", "vodka"))]
)
def test_it_passes_the_estimator_checks(method):
    # A search for the power would hold out rows whose copies stay in, so weights and repeats could not agree.
    check_estimator(Regressor(method, power=0.5 if method == "cpr" else None))


@pytest.mark.parametrize("method", ["pls", "2pls", "opls", "cpr", "vodka", "pcr"])
def test_the_saved_file_is_the_model_that_a_recipe_gives(tmp_path, method):
    fitted = Regressor(method, 2, name="level").fit(pd.DataFrame(sensors(X)), pd.Series(Y, name="depth"))
    with pytest.warns(UserWarning, match="60 rows are too few"):
        fitted.save(tmp_path / "level.plsm")
    model = plsmon.load(tmp_path / "level.plsm")
    assert (model.name, model.responses, model.variables) == ("level", ["depth"], list(sensors(X)))
    expected = calibrate(tmp_path, X, Y, f'method = "{method}"\ncomponents = 2', "screen = false").model
    for key in "predictions", "high", "t2", "q_limit":
        np.testing.assert_allclose(getattr(model.score(NEW), key), getattr(expected.score(NEW), key))
    np.testing.assert_array_equal(
        fitted.predict(pd.DataFrame(sensors(NEW))), model.score(NEW).predictions[:, 0]
    )


def test_in_a_pipeline_and_a_search_it_equals_pls_regression():
    scores = [
        GridSearchCV(
            make_pipeline(StandardScaler(), one), {f"{type(one).__name__.lower()}__n_components": [1, 3]}
        )
        .fit(np.insert(X, 2, 1.0, axis=1), Y)
        .cv_results_["mean_test_score"]
        for one in (Regressor(), PLSRegression(scale=False))
    ]
    np.testing.assert_allclose(*scores)


def test_it_takes_spectral_steps_groups_bounds_and_the_spectra_of_vodka():
    (x, y), (new, true) = peak_spectra(40), peak_spectra(10, seed=1)
    fitted = Regressor(
        "vodka",
        3,
        orientation={"pure": np.linalg.lstsq(np.column_stack([y, np.ones(40)]), x)[0][0]},
        metric=new,
        preprocess=[{"step": "crop", "min": 1020, "max": 1180}],
        response={"max": 1.2},
        variables=1000 + 2 * np.arange(100),
    ).fit(x, y, groups=np.arange(40) // 10)
    assert fitted.validation_.splits == 4 and len(fitted.model_.layout.axis) == 81
    np.testing.assert_allclose(fitted.predict(new), true.clip(max=1.2), atol=0.01)


def test_it_says_at_once_that_it_cannot_search_columns_without_wavelengths():
    with pytest.warns(UserWarning, match="did not search.*named by wavelength"):
        Regressor(preprocess="auto").fit(X, Y)


def test_a_mapping_with_data_frames_gives_the_model_of_the_files(tmp_path):
    x, y = peak_spectra(50)
    frame = pd.DataFrame(x.astype("float32"), [f"S-{i}" for i in range(50)], 1000 + 2 * np.arange(100))
    frame = frame.assign(y=y, batch=[f"B{i // 10}" for i in range(50)])
    data = {"y": "y", "group": "batch", "exclude": ["S-3"]}
    frames = {"file": frame[:40], "test": frame[40:]}
    for key, part in frames.items():
        part.astype(dict.fromkeys(part.columns[:100], float)).to_csv(tmp_path / f"{key}.csv")
    held, read = (
        plsmon.train({"name": "m", "data": data | given, "model": {"components": np.int64(3)}})
        for given in (frames, {key: tmp_path / f"{key}.csv" for key in frames})
    )
    assert held.variables == list(spectra(x)) and held.manifest.data_hash == read.manifest.data_hash
    assert held.manifest.validation == read.manifest.validation and held.manifest.validation.splits == 4


def test_a_filtered_frame_does_not_regress_on_its_row_numbers():
    frame = pd.DataFrame(sensors(X) | {"y": Y})[Y > 49]
    assert plsmon.train({"name": "m", "data": {"file": frame, "y": "y"}}).variables == list(sensors(X))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": "z"}, "<data.file>: no column 'z'"),
        ({"why": "y"}, "why"),
        ({"references": pd.DataFrame()}, "data.references cannot be a data frame"),
        ({"file": pd.DataFrame({"y": [], "a": []})}, "no row"),
        ({"file": X}, "data.file"),
    ],
)
def test_a_bad_mapping_is_refused(data, message):
    with pytest.raises(plsmon.InputError, match=message):
        plsmon.train({"name": "m", "data": {"file": pd.DataFrame(sensors(X) | {"y": Y})} | data})


def test_without_scikit_learn_only_its_module_is_missing():
    code = "import sys; sys.modules['sklearn'] = None; import monitor.trainer.training; import plsmon.sklearn"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "pip install 'plsmon[sklearn]'" in said
