"""The manual against the product: its links, its examples, and the commands that it shows."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from jsonschema import validate

from monitor.cli.app import app
from monitor.cli.schema import Subject, schema_of
from monitor.configuration.settings import Config
from monitor.messages.records import REASONS
from monitor.trainer.recipe import Recipe
from tests.support.manual import Reader, run
from tests.support.service import Served
from tests.support.tools import free_port, plsmon

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {path.relative_to(DOCS).with_suffix("").as_posix(): path for path in DOCS.rglob("*.md")}
PAGES |= {"index": PAGES["README"], "README": ROOT / "README.md", "examples": ROOT / "models/README.md"}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
COMMANDS = typer.main.get_command(app).commands


def blocks(language, *pages):
    return [
        b
        for page in pages or TEXTS
        for b in re.findall(rf"^```{language}\n(.*?)^```", TEXTS[page], re.M | re.S)
    ]


def commands(*pages):
    lines = (line for block in blocks("sh", *pages) for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("plsmon ")]


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], (
                target
            )


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\(([\w/-]+)\.md\)", TEXTS["index"]))
    assert listed == PAGES.keys() - {"index", "README", "examples"}


def test_every_command_is_shown():
    assert COMMANDS.keys() <= set(re.findall(r"(?:^|`)plsmon (\w+)", "\n".join(TEXTS.values()), re.M))


def test_the_paths_on_the_architecture_page_exist():
    paths = re.findall(r"(?<![\w/.])(?:[a-z_]+/)+(?:\w+\.\w+)?", TEXTS["explanation/architecture"])
    assert {"readers/formats/", "messages/parsing.py", "deploy/prometheus/rules.yml"} <= set(paths)
    for path in paths:
        assert (ROOT / "monitor" / path).exists() or (ROOT / path).exists(), path


def test_every_command_and_option_that_is_named_exists():
    for text in TEXTS.values():
        for name, rest in re.findall(r"(?:`|-T plsmon )plsmon (\w+)([^`\n]*)", text):
            options = {option for parameter in COMMANDS[name].params for option in parameter.opts}
            assert set(re.findall(r"--[\w-]+", rest)) <= options, (name, rest)


def test_every_reason_for_a_rejection_is_explained():
    table = TEXTS["reference/messages"].partition("## Rejection")[2]
    assert set(re.findall(r"^\| `(\w+)` \|", table, re.M)) - {"reason"} == set(REASONS)


def test_the_toml_examples_are_valid_where_they_belong():
    recipe, stream = {"name": "m", "data": {"file": "a.csv", "y": "y"}}, {"name": "a", "models": ["m.plsm"]}
    for given in map(tomllib.loads, blocks("toml")):
        if given.keys() & {"data", "model", "responses", "candidates", "variables"}:
            Recipe.model_validate(recipe | given)
        elif (
            isinstance(given.get("streams"), list)
            or "sources" in given
            or "mqtt" in given
            or "nesting" in given.get("limits", {})
        ):
            Config.model_validate({"streams": [stream]} | given)
        else:
            Config.model_validate({"streams": [stream | given.get("streams", given)]})


def test_the_json_examples_fit_their_schemas():
    sample, result = map(json.loads, blocks("json", "reference/messages"))
    validate(sample, schema_of(Subject.SAMPLE))
    validate(result, schema_of(Subject.RESULT))
    validate(
        list(map(json.loads, blocks("json", "how-to/send-lab-values")[0].splitlines())),
        schema_of(Subject.LAB),
    )


@pytest.mark.long
def test_five_commands_lead_from_a_csv_to_a_live_alarm(tmp_path):
    """The demo, which comes before them, has its own tests."""
    for name in "calibration.csv", "run.csv":
        shutil.copy(ROOT / "models/melter" / name, tmp_path)
    (_, *offline, serve, replay), port = commands("README"), free_port()
    assert len(offline) == 3
    assert "T05 has disagreed" in [run(words, tmp_path, port) for words in offline][-1].stderr
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 901
    with Served(tmp_path / serve[1], env={"PLSMON_MQTT__URL": f"embedded:{port}"}) as service:
        run([*replay, "--rate", "0"], tmp_path, port)
        service.wait_metric("plsmon_samples_total", 900)
        assert service.metric("plsmon_alarm", stream="plant", kind="residual") == 1
        service.wait_log("T05 has disagreed")
        metrics = set(re.findall(r"^# TYPE plsmon_(\w+)(?<!_created) ", service.scrape(), re.M))
        service.stop()
    assert metrics and metrics <= set(re.findall(r"`(\w+)", TEXTS["reference/metrics"]))


@pytest.mark.long
def test_the_commands_of_the_other_pages_run_on_the_fermentation(tmp_path):
    offline = ["how-to/calibrate", "how-to/score-a-file", "how-to/set-alarms", "reference/data-files"]
    feeding = ["how-to/run-the-service"]
    after = ["how-to/export-history", "how-to/retrain"]
    own_tests = ["README", "how-to/move-a-model"]
    assert {page for page in PAGES if commands(page)} == {*own_tests, *offline, *feeding, *after}
    plsmon("init", "fermentation", tmp_path)
    port = free_port()
    for words in commands(*offline):
        run(words, tmp_path, port)
    with Served(tmp_path / "plsmon.toml", env={"PLSMON_MQTT__URL": f"embedded:{port}"}) as service:
        for words in commands(*feeding):
            run(words, tmp_path, port)
        service.wait_metric("plsmon_samples_total", 1629)
        service.wait_metric("plsmon_lab_values_total", 34)
        history = [run(words, tmp_path, port) for words in commands(*after)][-1].stdout
        service.stop()
    assert [line.split()[1] for line in history.splitlines()] == ["found", "baseline", "promote", "rollback"]
    assert len((tmp_path / "history.csv").read_text().splitlines()) == 35


@pytest.mark.long
def test_a_model_is_moved_as_the_page_says(tmp_path):
    plsmon("init", "fermentation", tmp_path)
    plsmon("train", tmp_path / "recipe.toml")
    old = pd.read_csv(tmp_path / "calibration.csv")[::2].drop(columns="glucose")
    old.to_csv(tmp_path / "old.csv", index=False)
    (old + 0.01 * np.sin(np.arange(old.shape[1]) / 9)).to_csv(tmp_path / "new.csv", index=False)
    (words,) = commands("how-to/move-a-model")
    assert "with 11 standards" in run(words, tmp_path, 0).stdout and (tmp_path / words[-1]).exists()


@pytest.mark.long
def test_the_examples_with_pandas_and_scikit_learn_run(tmp_path):
    plsmon("init", "melter", tmp_path)
    code = "\n".join(blocks("python", "how-to/use-python"))
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert json.loads(printed) == [[pytest.approx(56.6, abs=0.5)]]  # The first row's level.


@pytest.mark.long
def test_the_batch_example_prints_what_its_page_shows(tmp_path):
    list(Reader(tmp_path, PAGES["how-to/follow-batches"]).follow())
    assert len((tmp_path / "fed-batch/scores.csv").read_text().splitlines()) == 243


def test_the_python_example_runs(tmp_path):
    plsmon("init", "melter", tmp_path)
    (code,) = blocks("python", "reference/commands")
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert re.fullmatch(r"\[\[[-\d.]+\]\] \[ True\]\n", printed)
