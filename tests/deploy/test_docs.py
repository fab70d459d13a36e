"""The two pages against the command line and the files that they describe."""

import re

import pytest
import typer

from monitor.cli.app import app
from tests.deploy.files import ROOT, alert_rules

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("page", ["deployment.md", "runbook.md"])
def test_the_commands_and_their_options_exist(page):
    lines = re.findall(r"(?:`|-T plsmon )plsmon (\w+)([^`\n]*)", (ROOT / "docs" / page).read_text())
    assert lines
    for name, rest in lines:
        options = {option for parameter in COMMANDS[name].params for option in parameter.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= options


def test_the_pages_give_each_alert_its_severity():
    severities = {name: rule["labels"]["severity"] for name, rule in alert_rules().items()}
    entries = re.findall(r"^## (\w+)\n\n(\w+)\.", (ROOT / "docs/runbook.md").read_text(), re.M)
    assert {name: word.lower() for name, word in entries} == severities
    rows = re.findall(r"^\| `(critical|error|warning)` (.*)", (ROOT / "docs/deployment.md").read_text(), re.M)
    assert {f"Plsmon{name}": word for word, row in rows for name in re.findall(r"`(\w+)`", row)} == severities
