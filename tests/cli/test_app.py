"""What people try first with any command or package: its help, its version, completion and its import."""

import re
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from typer.testing import CliRunner

import monitor
import plsmon
from monitor.cli.app import COMMANDS_BY_PURPOSE, app

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def run(*words, **environment):
    done = CliRunner().invoke(app, words, prog_name="plsmon", env=environment)
    assert done.exit_code == 0, done.output
    return done.output


def test_the_version_is_the_projects():
    printed = subprocess.check_output([sys.executable, "-m", "plsmon", "--version"], text=True)
    assert printed == f"plsmon {PROJECT['project']['version']}\n"


@pytest.mark.parametrize("command", [[], ["train"]])
def test_h_is_short_for_help(command):
    assert run(*command, "-h") == run(*command, "--help")


def test_help_lists_each_command_under_its_purpose():
    panels = dict(re.findall(r"─ (\w[\w ]+) ─(.*?)╯", run("--help"), re.S))
    for purpose, commands in COMMANDS_BY_PURPOSE.items():
        assert re.findall(r"^│ (\w+)", panels[purpose], re.M) == [one.__name__ for one in commands]


@pytest.mark.parametrize(
    ("typed", "offered"), [("plsmon roll", "rollback"), ("plsmon train --rep", "--report")]
)
def test_the_shell_completes_commands_and_options(typed, offered):
    position = str(typed.count(" "))
    assert run(_PLSMON_COMPLETE="complete_bash", COMP_WORDS=typed, COMP_CWORD=position).split() == [offered]


def test_both_packages_give_the_public_names_with_their_types():
    assert set(monitor.__all__) <= set(plsmon.__all__)
    assert all(getattr(plsmon, name) is getattr(monitor, name) for name in monitor.__all__)
    for package in "monitor", "plsmon":
        assert package in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        assert (files(package) / "py.typed").is_file()


@pytest.mark.parametrize("words", [["train"], ["schema"], ["replay", "run.csv"]])
def test_what_is_missing_is_named(words):
    """Some pairs of typer and click pass None for it instead."""
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2
    assert re.search("Missing (argument|option)", done.output)


def test_no_words_give_the_help_and_no_error():
    output = CliRunner().invoke(app, []).output
    assert "Usage" in output
    assert "Error" not in output
