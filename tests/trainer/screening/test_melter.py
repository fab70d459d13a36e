"""The simulated melter's calibration, spoilt as a historian's export is. Its run has three upsets."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from monitor.model.verdict import verdict_of
from monitor.readers import read_table
from monitor.trainer.training import train
from tests.support.models import events, run, stream_of
from tests.support.tools import plsmon

MELTER = Path(__file__).parents[3] / "models" / "melter"
RUN = read_table(MELTER / "run.csv")
NOISE = np.random.default_rng(1)


def cold(row):
    return row | {name: f"{NOISE.normal(25):.1f}" for name in row if name.startswith("T")}


def cell(name, change):
    return lambda row: row | {name: f"{change(float(row[name])):.2f}"}


def spoilt(folder, rows, change, data=""):
    with (MELTER / "calibration.csv").open() as file:
        table = [change(row) if number in rows else row for number, row in enumerate(csv.DictReader(file), 1)]
    with (folder / "calibration.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, table[0])
        writer.writeheader()
        writer.writerows(table)
    recipe = Path(shutil.copy(MELTER / "recipe.toml", folder))
    recipe.write_text(recipe.read_text().replace("[model]", f"{data}\n[model]"))
    return recipe


def behaviour(model):
    raised = events([outcome for _, outcome in run(stream_of(model), RUN)], "alarm_raised")
    errors = model.score(RUN.values[:720, 1:]).predictions[:, 0] - RUN.values[:720, 0]
    return [event["kind"] for event in raised], np.sqrt((errors**2).mean())


@pytest.fixture(scope="module")
def clean():
    return train(MELTER / "recipe.toml").model


@pytest.mark.parametrize(
    ("rows", "change", "told"),
    [
        (range(201, 211), cold, "set aside rows 201 to 210 (16:40 to 17:25): all sensors far too low"),
        (
            range(201, 301),
            cold,
            "rows 201 to 300 (2026-01-05 16:40 to 2026-01-06 00:55): all sensors far too low",
        ),
        ({51, 251, 451}, cell("T08", lambda _: -9999), "T08 is -9999 in 3 rows"),
        (
            range(301, 361),
            cell("T05", lambda value: value - 60),
            "rows 301 to 360 (01:00 to 05:55): T05 far too low",
        ),
        ({120}, cell("level", lambda value: value * 10), "row 120 (09:55): level is about 10 times too high"),
        (range(1, 601, 10), cell("T03", lambda _: -999), "T03 is -999 in 60 rows"),
        (range(301, 361), cell("T05", lambda value: value - 30), "T05 too low for the other sensors"),
        ({9}, cell("T03", lambda _: 7e80), "T03 is 7e+80 in 1 row"),
        (range(1, 241), cell("level", lambda _: -9999), "level is -9999 in 240 rows"),
        (range(101, 201), cell("T05", lambda _: 931), "T05 stuck in rows 102 to 200 (08:25 to 16:35)"),
    ],
)
def test_the_model_is_as_good_as_the_clean_one(tmp_path, clean, rows, change, told):
    done = train(spoilt(tmp_path, rows, change))
    assert told in " ".join(done.summary.warnings)
    (kinds, error), (_, clean_error) = behaviour(done.model), behaviour(clean)
    assert kinds == ["y_related", "y_orthogonal", "residual"] and error < 1.05 * clean_error
    for check in "t2", "q":
        assert done.model.manifest.limits[check].value == pytest.approx(
            clean.manifest.limits[check].value, rel=0.25
        )
    assert done.model.score(RUN.values[:150, 1:]).q_flag.mean() < 0.04
    assert done.model.arrays["runs"].max() < 10 and done.model.arrays["gap_runs"].max() < 2


def test_a_clean_calibration_is_left_as_it_is(tmp_path, clean):
    unscreened = train(spoilt(tmp_path, (), None, "screen = false")).model
    for name, array in clean.arrays.items():
        np.testing.assert_array_equal(array, unscreened.arrays[name])
    assert clean.manifest.limits == unscreened.manifest.limits


def test_without_the_screen_the_limits_are_lifted_and_doubted(tmp_path):
    manifest = train(spoilt(tmp_path, range(201, 211), cold, "screen = false")).model.manifest
    assert manifest.limits["t2"].value > 1000 and verdict_of(manifest).grade != "good"


@pytest.mark.parametrize("last", [440, 520, 680])
def test_a_stop_of_over_three_tenths_is_kept_and_the_user_is_asked(tmp_path, last):
    done = train(spoilt(tmp_path, range(201, last), cold))
    (doubt,) = (one for one in done.summary.doubts if "two groups" in one)
    assert not done.summary.set_aside and "exclude or running" in doubt
    assert verdict_of(done.model.manifest).grade != "good"


def test_the_json_gives_each_row_with_its_reason(tmp_path):
    summary = json.loads(plsmon("train", spoilt(tmp_path, range(201, 211), cold), "--json").stdout)
    assert [(one["row"], one["reason"]) for one in summary["set_aside"]] == [
        (row, "all sensors far too low") for row in range(201, 211)
    ]


@pytest.mark.parametrize(
    "data",
    [
        'exclude = [{ rows = "201-209" }, 210]',
        "exclude = [{ from = 2026-01-05T16:40:00Z, to = 2026-01-05T17:25:00Z }]",
        "exclude = [{ from = 2026-01-05T17:40:00+01:00, to = 2026-01-05T17:25:00 }]",
        'running = { tag = "T01", above = 500 }',
    ],
)
def test_the_recipe_can_name_the_stop(tmp_path, data):
    done = train(spoilt(tmp_path, range(201, 211), cold, f"screen = false\n{data}"))
    assert done.data.excluded.tolist() == list(range(200, 210))
    assert type(done.recipe).model_validate(done.model.manifest.recipe) == done.recipe


def test_a_bare_date_is_the_whole_day(tmp_path):
    done = train(spoilt(tmp_path, (), None, "exclude = [{ from = 2026-01-06, to = 2026-01-06 }]"))
    assert done.data.excluded.tolist() == list(range(288, 576))
    assert type(done.recipe).model_validate(done.model.manifest.recipe) == done.recipe


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ('exclude = [{ rows = "590-610" }]', "the rows are 1 to 600"),
        ('exclude = [{ rows = "some" }]', "201-300"),
        ("exclude = [{ from = 2027-01-01 }]", "a period without rows.*the rows run from 2026-01-05"),
        ('exclude = [{ group = "B7" }]', "name its column in group"),
        ('running = { tag = "feed", above = 5 }', "no column 'feed', which running names"),
    ],
)
def test_an_entry_that_matches_nothing_is_refused(tmp_path, data, cause):
    with pytest.raises(ValueError, match=cause):
        train(spoilt(tmp_path, (), None, data))
