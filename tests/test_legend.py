"""Units and descriptions, from a file or a recipe to where an operator reads them."""

import json
import re

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.legend import Variable
from monitor.model import load
from monitor.readers import ReadOptions, read_table
from monitor.trainer import training
from monitor.trainer.carried import calibration_of
from monitor.trainer.recipe import Recipe
from tests.support.models import calibrate, events, feed, process_rows, recipe, stream_of

TAGS = "Time,TI1,FI2,AI3"
UNITS, DESCRIPTIONS = ",[°C],l/min,-", ",Jacket inlet,Air flow,Titre"
ROWS = [f"2026-01-05T06:{i:02}:00Z,{30 + i % 7},{5 + i * i % 11},{i % 5 / 4}" for i in range(20)]
BOTH = {"TI1": ("°C", "Jacket inlet"), "FI2": ("l/min", "Air flow"), "AI3": ("", "Titre")}
WORDS = '[variables]\ns03 = { unit = "°C", description = "Side A,\\n40 cm" }\ny = { unit = "cm" }'


def written(folder, lines):
    (path := folder / "export.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return path


def about(path, **keys):
    columns = read_table(path, ReadOptions(**keys)).columns
    return {one.name: (one.about.unit, one.about.description) for one in columns if one.about != Variable()}


@pytest.mark.parametrize(
    "header",
    [
        [TAGS, DESCRIPTIONS, UNITS],
        [TAGS, "Units" + UNITS, "Description" + DESCRIPTIONS],
        [DESCRIPTIONS, TAGS, UNITS],
        ["Export of 5 January", DESCRIPTIONS, UNITS, TAGS],
        [",Reactor 1,Reactor 1,Reactor 1", TAGS, DESCRIPTIONS, UNITS],
    ],
)
@pytest.mark.parametrize("keys", [{}, {"every": 120}])
def test_a_headers_lines_give_units_and_descriptions(tmp_path, header, keys):
    assert about(written(tmp_path, header + ROWS), **keys) == BOTH


def test_a_line_that_calls_itself_units_may_hold_any(tmp_path):
    found = about(written(tmp_path, [TAGS, "EngUnits,Torr,SLPM,OD600", *ROWS]))
    assert found == {"TI1": ("Torr", ""), "FI2": ("SLPM", ""), "AI3": ("OD600", "")}


def test_two_lines_that_may_be_descriptions_give_none(tmp_path):
    assert not about(written(tmp_path, [TAGS, DESCRIPTIONS, ",PLC 1,PLC 2,Lab 1", *ROWS]))


@pytest.mark.parametrize(
    ("units", "found"), [(("°C", "l/min"), ("°C", "l/min")), (("R101", "R102"), ("", ""))]
)
def test_a_long_tables_columns_give_them_unless_the_unit_is_a_part_of_the_plant(tmp_path, units, found):
    lines = ["Time,Tag,Description,Value,Unit"]
    for i in range(20):
        lines.append(f"2026-01-05T06:{i:02}:00Z,TI1,Jacket inlet,{30 + i % 7},{units[0] * (i < 19)}")
        lines.append(f"2026-01-05T06:{i:02}:00Z,FI2,Air flow,{i % 5},{units[1]}")
    assert about(written(tmp_path, lines)) == {
        "TI1": (found[0], "Jacket inlet"),
        "FI2": (found[1], "Air flow"),
    }


def test_the_recipe_replaces_each_of_the_files_words_and_a_slip_is_named(tmp_path):
    file = written(tmp_path, [TAGS, DESCRIPTIONS, UNITS, *ROWS])
    words = '[variables]\nti1 = { unit = "K" }\nAI3 = { description = "" }\nTI9 = { unit = "K" }'
    training.train(recipe(tmp_path, file, ["AI3"], words)).model.save(tmp_path / "m.plsm")
    manifest = load(tmp_path / "m.plsm").manifest
    assert manifest.legend == {
        "TI1": Variable(unit="K", description="Jacket inlet"),
        "FI2": Variable(unit="l/min", description="Air flow"),
    }
    assert any("[variables]" in one and one.endswith("TI9") for one in manifest.validation.warnings)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ('S01 = { units = "K" }', "units"),
        (f"S01 = {{ description = {json.dumps('x' * 121)} }}", "120"),
        ('S01 = { unit = "K" }\ns01 = { unit = "°C" }', "twice"),
    ],
)
def test_bad_words_are_refused(tmp_path, words, told):
    with pytest.raises(InputError, match=told):
        calibrate(tmp_path, *process_rows(30)[:2], f"[variables]\n{words}")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(
        tmp_path_factory.mktemp("words"), *process_rows(200)[:2], f"components = 3\n{WORDS}"
    ).model


@pytest.mark.parametrize(("shift", "side"), [(-60, "low"), (25, "high")])
def test_an_alarm_says_where_a_sensor_sits_and_how_far_off_it_reads(model, shift, side):
    x = process_rows(10, seed=1)[0]
    x[:, 2] += shift
    x[:, 7] = np.nan
    told = events(feed(stream_of(model), x), "alarm_raised")[0]
    assert told["variables"] == ["S03"]
    assert told["message"].startswith(f"S03 (Side A, 40 cm) reads {abs(shift)} °C {side}. ")
    assert re.search(r"Without it, y is [\d.]+ cm\.$", told["message"])


def test_a_limit_has_the_responses_unit(model):
    x, y, _ = process_rows(200, seed=1)
    rows = [*x[y > 52][:10], *x[y < 50][:30]]
    said = [one["message"] for one in events(feed(stream_of(model, limits={"y": {"high": 51}}), rows))]
    assert any(
        re.match(r"y has been above its high limit of 51 cm .*: it is [\d.]+ cm\.", one) for one in said
    )
    assert any(one.startswith("y is back within its high limit of 51 cm") for one in said)


def test_a_refit_from_what_the_model_carries_keeps_the_files_words(tmp_path):
    file = written(tmp_path, [TAGS, DESCRIPTIONS, UNITS, *ROWS])
    first = training.train(recipe(tmp_path, file, ["AI3"])).model
    again = training.calibrate(Recipe.model_validate(first.manifest.recipe), calibration_of(first)).model
    assert again.legend.named("TI1") == "TI1 (Jacket inlet)"
    assert again.manifest.legend == first.manifest.legend
