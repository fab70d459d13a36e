"""A short run of the campaign of faults, and one that must fail."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import tool

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]


def campaign(options):
    tool("mosquitto")
    command = [sys.executable, "-m", "benchmarks.campaign", *options.split()]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_faults_of_every_kind_change_nothing():
    status, text = campaign("--faults 70")
    assert status == 0, text
    assert re.match(r"70 faults: ([1-9]\d* \w+,?\s){7}", text), text
    for compared in (
        "plsmon/lab/event",
        "plsmon/lab/rejected",
        "stored lab values",
        "stored state",
        "plsmon/batches/event",
        "stored lab values of batches",
        "stored lessons of adapt",
    ):
        assert compared in text


def test_acknowledging_before_the_commit_is_caught():
    status, text = campaign("--faults 24 --only kill full_disk --acknowledge-early")
    assert status == 1, text
    assert re.search(r"DIFFERS: plsmon/\S+/result/", text), text
