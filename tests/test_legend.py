"""Units and descriptions, from a file or a recipe to where an operator reads them."""

import json
import re

import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.legend import Variable
from monitor.model import load
from monitor.readers import ReadOptions, Table, read_table
from monitor.trainer import training
from monitor.trainer.baseline import with_baseline
from monitor.trainer.report import write_report
from monitor.trainer.transfer.moving import transferred
from tests.support.models import calibrate, events, feed, process_rows, recipe, stream_of
from tests.support.site import MELTER, Site, invoke, new_instrument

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


def test_the_files_words_outlive_a_baseline_a_transfer_and_a_retraining(tmp_path):
    x, y, _ = process_rows(120)
    names = [f"S{j + 1:02}" for j in range(12)]
    header = [["y", *names], ["cm", *["°C"] * 12], ["Glass level", *(f"Probe {j}" for j in range(12))]]
    file = written(tmp_path, [",".join(map(str, row)) for row in header + np.c_[y, x].tolist()])
    first = training.train(recipe(tmp_path, file, ["y"], "components = 3")).model
    assert (first.legend.named("S03"), first.legend.heading("y")) == ("S03 (Probe 2)", "y [cm]")
    standards = process_rows(30, seed=2)[0]
    moved = transferred(first, Table("a", names, standards), Table("b", names, standards + 0.5))
    site = Site(tmp_path, first)
    site.run(*new_instrument(200, seed=3), every=4)
    later = [with_baseline(first, process_rows(150, seed=1)[0], "normal.csv"), moved, site.challenge()[1]]
    assert len({first.version, *(one.version for one in later)}) == 4
    assert [one.manifest.legend for one in later] == [first.manifest.legend] * 3


def test_the_report_and_inspect_show_them(tmp_path, capsys):
    done = calibrate(tmp_path, *process_rows(60)[:2], f"components = 3\n{WORDS}")
    write_report(done, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "predicted y [cm]" in report and re.search(r"S03 \(Side A, 40 cm\)</td><td>[\d.]+ °C<", report)
    done.model.save(tmp_path / "m.plsm")
    for file in tmp_path / "m.plsm", written(tmp_path, [TAGS, DESCRIPTIONS, UNITS, *ROWS]):
        with pytest.raises(SystemExit, match="0"):
            invoke("inspect", file)
    said = capsys.readouterr().out
    assert "S03 [°C]  Side A, 40 cm" in said and "Jacket inlet, in °C" in said


@pytest.mark.long
def test_a_batchs_alarm_and_forecast_have_units(tmp_path, capsys):
    example = MELTER.with_name("batch")
    training.train(example / "recipe.toml").model.save(tmp_path / "m.plsm")
    with pytest.raises(SystemExit, match="0"):
        invoke("score", tmp_path / "m.plsm", example / "run.csv")
    said = capsys.readouterr().err
    assert re.search(r"feed is .* below its path \([\d.]+ L/h against", said)
    assert re.search(r"forecast was titre [\d.]+ g/L", said)
