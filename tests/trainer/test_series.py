"""Lags stop where a series does, in every way of using a model."""

import json

import numpy as np
import pytest

from monitor import InputError, load
from monitor.messages.records import Sample
from monitor.stream import process
from tests.support.models import calibrate, events, process_rows, results, sensors, stream_of, write_table
from tests.support.tools import plsmon

TEXT = 'components = 6\npreprocess = [{ step = "lags" }]'
FIRST = np.arange(200) % 20 == 0
BORDERS = {
    "group": ({"campaign": np.arange(200) // 20}, 'group = "campaign"'),
    "batch": ({"batch": [f"B{i // 20}" for i in range(200)]}, ""),
    "nights": ({"time": 1_772_352_000 + 60 * np.arange(200) + 86400 * (np.arange(200) // 20)}, ""),
}


def delayed(seed):
    """The response follows the row before. In the first row of each stretch, that row was never logged."""
    x, y, _ = process_rows(200, seed)
    return x, np.where(FIRST, 50 + 2 * np.random.default_rng(seed).normal(size=200), np.roll(y, 1))


@pytest.mark.parametrize("kind", BORDERS)
@pytest.mark.long
def test_no_row_takes_a_predecessor_from_another_stretch(tmp_path, kind):
    (labels, data), (x, y), (new, true) = BORDERS[kind], delayed(0), delayed(1)
    test = write_table(tmp_path / "test.csv", labels | {"y": true} | sensors(new))
    done = calibrate(tmp_path, labels | sensors(x), y, TEXT, f'{data}\ntest = "test.csv"')
    assert done.model.manifest.rows == 190
    assert done.summary.rmsecv["y"] < 0.2 and done.summary.rmsep["y"] < 0.2

    done.model.save(path := tmp_path / "m.plsm")
    found = [json.loads(line) for line in plsmon("score", path, test, "--json").stdout.splitlines()]
    values = np.array([result["predictions"]["y"]["value"] for result in found], float)
    assert np.array_equal(np.isnan(values), FIRST)
    assert np.sqrt(np.nanmean((values - true) ** 2)) == pytest.approx(done.summary.rmsep["y"])
    if kind != "nights":
        np.testing.assert_array_equal(done.model.score(labels | sensors(new)).predictions[:, 0], values)
    plsmon("baseline", path, test, "-o", path)
    assert load(path).manifest.baseline["rows"] == 190


def test_an_export_with_the_newest_row_first_is_refused_only_for_lags(tmp_path):
    x, y = delayed(0)
    columns = {"time": 1_772_352_000 - 60 * np.arange(200)} | sensors(x)
    assert calibrate(tmp_path, columns, y).model.manifest.rows == 200
    with pytest.raises(InputError, match="need the oldest first"):
        calibrate(tmp_path, columns, y, TEXT)


def test_an_instrument_slower_than_the_timeout_still_has_predecessors(tmp_path):
    x, y = delayed(0)
    stream, outcomes = stream_of(calibrate(tmp_path, x, y, TEXT).model), []
    for row, hour in zip(x, [1, 2, 3, 4, 20, 21], strict=False):
        stream.tick(3600 * hour - 1)
        outcomes += process([(stream, Sample(row, received=3600.0 * hour))])
    assert ["warming_up" in result for result in results(outcomes)] == [
        True,
        False,
        False,
        False,
        True,
        False,
    ]
    assert events(outcomes, "resumed")[0]["since"] == "1970-01-01T01:00:00Z"
