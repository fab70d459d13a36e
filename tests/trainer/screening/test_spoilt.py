"""Up to a fifth of the rows may be spoilt, and the model still sees what the clean one sees."""

from pathlib import Path

import numpy as np
import pytest

from monitor.readers import Table
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate
from tests.support import spoiling
from tests.support.models import peak_spectra, process_rows, sensors, spectra

ROWS = 400


def trained(columns, y, batches=None, limits=None, **data):
    keys = {"file": "f", "y": "y", **data} | ({} if batches is None else {"group": "batch"})
    recipe = Recipe.model_validate(
        {"name": "m", "data": keys, "model": {"components": 3}, "limits": limits or {}}
    )
    text = {} if batches is None else {"batch": [f"B{number}" for number in batches]}
    table = Table("f", ["y", *columns], np.column_stack([y, *columns.values()]), text)
    return calibrate(recipe, read_dataset(recipe, Path(), table))


def plant(count, seed):
    x, y, _ = process_rows(count, seed)
    return x + 90, y


def detection(model, x):
    """Of faults in single variables and of swings of the process, from too small to see to plain."""
    random = np.random.default_rng(0)
    sizes, half = random.uniform(0, 1, (len(x), 1)), len(x) // 2
    noise = np.sqrt(np.linalg.svdvals(x - x.mean(axis=0))[3] ** 2 / len(x))
    shifts = 12 * noise * np.eye(x.shape[1])[random.integers(x.shape[1], size=len(x))]
    shifts[half:] = 3 * (x[:half] - x.mean(axis=0))
    scores = model.score((x + sizes * shifts)[:, : len(model.variables)])
    return (scores.t2_flag | scores.q_flag | (False if scores.d2 is None else scores.d2_flag)).mean()


CASES = [(plant, sensors, way) for way in spoiling.OF_SENSORS] + [
    (peak_spectra, spectra, way) for way in spoiling.OF_SPECTRA
]


@pytest.mark.parametrize(("make", "named", "way"), CASES)
def test_detection_stays_within_ten_points(make, named, way):
    for seed, share in enumerate([0.01, 0.08, 0.2]):
        (x, y), new = make(ROWS, seed), make(1000, 99)[0]
        limits = {"d2": {"smoothing": 1}} if make is plant and seed == 1 else None
        clean = detection(trained(named(x), y, limits=limits).model, new)
        way(x, y, round(share * ROWS), np.random.default_rng(seed))
        done = trained(named(x), y, limits=limits)
        assert 0.3 < clean < 0.95 and detection(done.model, new) == pytest.approx(clean, abs=0.1)
        assert done.summary.warnings and not done.summary.doubts


def test_the_spoiling_would_blind_an_unscreened_model():
    (x, y), new = plant(ROWS, 0), plant(1000, 99)[0]
    clean = detection(trained(sensors(x), y).model, new)
    spoiling.spikes(x, y, 20, np.random.default_rng(0))
    assert detection(trained(sensors(x), y, screen=False).model, new) < clean - 0.2


@pytest.mark.parametrize("count", [2, 30, 80])
def test_a_valve_that_opened_once_does_not_lift_the_limits(count):
    x, y = plant(ROWS, 0)
    clean = trained(sensors(x), y).model.manifest.limits
    x = np.c_[x, np.zeros(ROWS)]
    spoiling.valve(x, y, count, np.random.default_rng(0))
    done = trained(sensors(x), y)
    assert [one.reason for one in done.summary.set_aside] == ["S13 leaves its usual value of 0"] * count
    for check in "t2", "q":
        assert done.model.manifest.limits[check].value == pytest.approx(clean[check].value, rel=0.15)


def test_a_pump_that_often_runs_is_normal():
    x, y = plant(ROWS, 0)
    done = trained(sensors(np.c_[x, np.arange(ROWS) % 40 < 5]), y)
    assert not done.summary.set_aside and not done.summary.doubtful


@pytest.mark.parametrize("seed", range(5))
def test_clean_rows_with_gaps_are_left_alone(seed):
    x, y = plant(100, seed)
    x[np.random.default_rng(seed).random(x.shape) < 0.03] = np.nan
    summary = trained(sensors(x), y).summary
    assert not summary.set_aside and not summary.doubtful


@pytest.mark.parametrize("share", [0.15, 0.3, 0.5])
@pytest.mark.parametrize("along_the_model", [True, False])
def test_two_grades_are_kept_and_named(share, along_the_model):
    (x, y), count = plant(ROWS, 0), round(share * ROWS)
    x[-count:] += 15 * (
        process_rows(1)[2][1] if along_the_model else np.random.default_rng(0).normal(size=12)
    )
    x[7, 3] += 500
    summary = trained(sensors(x), y).summary
    assert [one.row for one in summary.set_aside] == [8] and len(summary.doubtful) < 5
    assert "two groups" in summary.doubts[0] and "a model for each" in summary.doubts[0]


@pytest.mark.parametrize("size", [3, 60])
def test_a_stretch_that_most_batches_have_is_a_phase(size):
    (x, y), place = plant(ROWS, 0), np.arange(ROWS) % 40
    x[place < 4, :2] -= size
    done = trained(sensors(x), y, np.arange(ROWS) // 40)
    assert not done.summary.set_aside and not done.summary.doubtful
    assert size < 10 or "kept as a phase" in " ".join(done.summary.warnings)


def test_an_odd_batch_is_named_and_does_not_lift_the_limits():
    (x, y), batches = plant(ROWS, 0), np.arange(ROWS) // 20
    clean = trained(sensors(x), y, batches).model.manifest.limits
    x[batches == 7, 2] += 0.6
    done = trained(sensors(x), y, batches)
    assert [one.row for one in done.summary.doubtful] == list(range(141, 161))
    assert (
        "batch B7 is odd as a whole" in " ".join(done.summary.warnings) and done.model.manifest.rows == ROWS
    )
    assert done.model.manifest.limits["q"].value == pytest.approx(clean["q"].value, rel=0.1)
    assert not trained(sensors(x), y, batches, exclude=[{"group": "b7"}]).summary.doubtful


def test_rows_without_a_lab_value_are_screened_too():
    x, y = plant(ROWS, 0)
    y[np.arange(ROWS) % 4 > 0] = np.nan
    clean = trained(sensors(x), y, limits={"d2": {}}).model
    x[[101, 102, 203, 305], [1, 4, 6, 9]] += 1.5
    found = trained(sensors(x), y, limits={"d2": {}}).model
    assert found.manifest.limits["d2"].value == pytest.approx(clean.manifest.limits["d2"].value, rel=0.1)


@pytest.mark.parametrize(
    ("file", "y", "group"),
    [
        ("gasoline/train.csv", "octane", None),
        ("tecator/train.csv", "fat", None),
        ("tablets/calibrate_1.csv", "assay", None),
        ("bioethanol_nir/data.csv", "glucose", None),
        ("fermentation_ftir/train.csv", "glucose", None),
        ("tennessee_eastman/d00.csv", "XMEAS_35", None),
        ("fishoil_raman/train.csv.xz", "iodine", "oil"),
        ("bioreactor_raman/train_small.csv", "glucose", "batch_id"),
    ],
)
def test_sound_public_sets_lose_no_sound_row(data, file, y, group):
    recipe = Recipe.model_validate({"name": "m", "data": {"file": file, "y": y, "group": group}})
    done = calibrate(recipe, read_dataset(recipe, data))
    cosmic_ray = [50] if group == "oil" else []
    assert [one.row for one in done.summary.set_aside] == cosmic_ray
    if group == "batch_id":
        assert "batch S_10 is odd" in " ".join(done.summary.warnings)
        assert done.model.manifest.limits["t2"].value < 50


@pytest.mark.parametrize("seed", range(6))
def test_few_rows_and_few_operating_points_are_no_faults(seed):
    random, (x, y) = np.random.default_rng(seed), plant(24, seed)
    assert not trained(sensors(x), y).summary.set_aside
    x = np.repeat(x + random.normal(size=x.shape), 10, axis=0) + 0.1 * random.normal(size=(240, 12))
    summary = trained(sensors(x), np.repeat(y, 10)).summary
    assert not summary.set_aside and "two groups" not in " ".join(summary.warnings)


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_the_steps_of_a_coarse_sensor_are_no_faults(share):
    (x, y), random = plant(ROWS, 0), np.random.default_rng(0)
    flow = (
        32
        + random.choice([0, 1, -1], ROWS, p=[1 - share, 0.8 * share, 0.2 * share])
        + 0.003 * random.normal(size=ROWS)
    )
    assert not trained(sensors(np.c_[x, flow]), y).summary.set_aside
