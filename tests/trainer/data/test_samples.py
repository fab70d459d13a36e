"""Rows of one sample never straddle a split."""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from monitor.trainer.carried import calibration_of
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.data.samples import groups_of
from monitor.trainer.training import calibrate, train
from tests.support.models import sensors, write_table

VALUES = np.random.default_rng(0).normal(size=12).round(2)


def groups(y, ids=None):
    y = np.reshape(y, (len(y), -1)).astype(float)
    data = Dataset("t", [], list("yz")[: y.shape[1]], np.empty((len(y), 0)), y, ids=ids)
    return groups_of(data, np.arange(len(y)), []).tolist()


def test_a_held_value_is_validated_as_one_sample_also_in_retraining(tmp_path):
    random = np.random.default_rng(1)
    samples = np.repeat(np.arange(12), random.integers(3, 9, 12))
    x = random.normal(size=(12, 8))[samples] + 0.05 * random.normal(size=(len(samples), 8))
    y = VALUES[samples]
    write_table(tmp_path / "data.csv", {"brix": y} | sensors(x))
    keys = '[data]\nfile = "data.csv"\ny = "brix"\nscreen = false\n[model]\ncomponents = 3'
    (tmp_path / "recipe.toml").write_text(f'name = "m"\n{keys}')
    done = train(tmp_path / "recipe.toml")
    errors = cross_val_predict(PLSRegression(3, scale=False), x, y, cv=PredefinedSplit(samples % 10)) - y
    for summary in (done.summary, calibrate(done.recipe, calibration_of(done.model)).summary):
        assert summary.rmsecv["brix"] == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert any("brix has 12 values" in warning for warning in summary.warnings)


@pytest.mark.parametrize("spelling", ["S{0}", "S{0}_{1}", "S{0}{2}", "vial {0}.{1}", "S-{0} rep{1}"])
def test_replicates_are_found_wherever_they_stand(spelling):
    ids = [spelling.format(i, scan, "abc"[scan]) for scan in range(3) for i in range(12)]
    assert groups(np.tile(VALUES, 3), ids) == list(range(12)) * 3


def test_the_rarest_of_several_held_responses_decides():
    assert groups(np.c_[np.repeat(VALUES, 2), np.repeat(VALUES[:6], 4)]) == np.repeat(range(6), 4).tolist()


@pytest.mark.parametrize(
    ("y", "ids"),
    [
        (
            np.random.default_rng(2).integers(0, 5, 200),
            [f"S-{i % 99}" if i < 99 else f"T{i}" for i in range(200)],
        ),
        (np.repeat([0, 1], 20), None),
        (np.arange(24), [str(i % 6) for i in range(24)]),
    ],
    ids=["coarse values", "two classes", "ids that each batch uses again"],
)
def test_other_rows_stay_apart(y, ids):
    assert groups(y, ids) == list(range(len(y)))
