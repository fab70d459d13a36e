"""The published schemas, against the real files and messages."""

import json
import tomllib
from pathlib import Path

import msgspec
import numpy as np
import pytest
from jsonschema import Draft202012Validator

from monitor.cli.schema import Subject, schema_of
from monitor.messages.events import Event
from monitor.messages.parsing import MessageFormat, MessageLimits, parse_lab, parse_samples
from monitor.messages.records import LabValue, Rejection, Sample
from monitor.messages.results import Result
from monitor.readers import read_table
from monitor.stream import Stream, StreamSettings, process
from monitor.trainer.training import train
from tests.support.models import calibrate, events, feed, process_rows, results, run, stream_of
from tests.support.tools import plsmon

ROOT = Path(__file__).parents[2]


def published(name):
    return json.loads((ROOT / f"docs/schemas/{name}.json").read_text())


def fits(name, document):
    return Draft202012Validator(published(name)).is_valid(document)


@pytest.mark.parametrize("name", list(Subject))
def test_the_published_files_have_every_key(name):
    """Only the keys are compared, as pydantic's spelling of types varies with its version."""

    def keys(schema):
        nodes = {"": schema} | schema.get("$defs", {})
        return {
            title: (list(node.get("properties", {})), node.get("required")) for title, node in nodes.items()
        }

    Draft202012Validator.check_schema(published(name))
    assert keys(published(name)) == keys(schema_of(name)), "run make schemas"


def test_the_command_prints_the_schema():
    assert json.loads(plsmon("schema", "lab").stdout) == schema_of(Subject.LAB)


def test_recipes_and_configurations():
    for name, pattern in ("recipe", "models/*/recipe.toml"), ("configuration", "[md]e*/**/plsmon.toml"):
        files = [tomllib.loads(path.read_text()) for path in ROOT.glob(pattern)]
        assert files and all(fits(name, one) and not fits(name, one | {"typo": 1}) for one in files)
    assert fits("recipe", {"name": "m", "data": {"file": "a.csv", "y": "fat", "x": [850, 852.5]}})


@pytest.mark.parametrize(
    ("name", "message", "good"),
    [
        ("sample", {"id": 7, "time": 1772352000, "batch": "b", "values": [1, None], "axis": [5, 6]}, True),
        ("sample", [{"time": "2026-03-01T08:00:00Z", "values": {"T01": 1.5}, "site": "A"}], True),
        ("sample", {"values": [1, "2"]}, False),
        ("sample", {"values": [1, True]}, False),
        ("sample", {"id": 1.5, "values": [1]}, False),
        ("lab", {"sample": "s-17", "values": {"glucose": 41}}, True),
        ("lab", [{"time": "2026-03-01T08:00:00Z", "values": {"glucose": 41}}], True),
        ("lab", {"batch": "B31", "values": {"titre": 10.4}}, True),
        ("lab", {"values": {"glucose": 41}}, False),
    ],
)
def test_the_schemas_of_inputs_agree_with_the_parser(name, message, good):
    arguments = json.dumps(message).encode(), MessageFormat(), MessageLimits(), None
    (item,) = parse_samples(*arguments).items if name == "sample" else parse_lab(*arguments)
    assert (fits(name, message), not isinstance(item, Rejection)) == (good, good)


def test_every_output_is_described_whole(tmp_path):
    melter, table = (
        train(ROOT / "models/melter/recipe.toml").model,
        read_table(ROOT / "models/melter/run.csv"),
    )
    stream = Stream("s", [melter], StreamSettings(limits={"level": {"high": 0}}, lab={"correct": True}))
    labs = [LabValue({"level": 99}, row) for row in (1, *range(1, 20))] + [LabValue({"level": 98}, 1)]
    outcomes = [outcome for _, outcome in run(stream, table, labs)]
    text = 'preprocess = [{ step = "lags" }]\n[limits]\nd2 = {}'
    lagged, rows = (
        calibrate(tmp_path, *process_rows(100)[:2], text, name="level").model,
        process_rows(30, 1)[0],
    )
    rows[5:, 0] = 10
    outcomes += feed(other := stream_of(lagged), rows)
    outcomes += process(
        [
            (other, Sample(rows[0], time=1, batch=None, received=31)),
            (other, Sample(rows[1], batch="b")),
            (other, Sample(np.ones(3))),
        ]
    )
    followed = stream_of(train(ROOT / "models/batch/recipe.toml").model)
    outcomes += [outcome for _, outcome in run(followed, read_table(ROOT / "models/batch/run.csv"))]
    changes = msgspec.to_builtins(other.tick(1e6) + stream.reconfigure([lagged], StreamSettings(), [], 1e6))

    for name, model, messages, rare in (
        ("result", Result, results(outcomes), {"aligned", "flat", "idle", "saturated", "shadow"}),
        ("event", Event, events(outcomes) + changes, {"by", "comment", "until"}),
        ("rejection", Rejection, [msgspec.to_builtins(one) for o in outcomes for one in o.rejections], set()),
    ):
        assert all(json.loads(msgspec.json.encode(msgspec.convert(one, model))) == one for one in messages)
        assert all(fits(name, one) for one in {tuple(one): one for one in messages}.values())
        assert set(model.__struct_fields__) - {key for one in messages for key in one} == rare
    assert all("severity" in one for one in changes if one["event"] == "alarm_cleared")
