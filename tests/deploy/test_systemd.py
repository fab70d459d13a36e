"""The units under systemd's own checks, and their command lines under the real plsmon."""

import re
import shlex

import pytest

from tests.deploy.files import DEPLOY, run
from tests.deploy.host import Host
from tests.support.broker import Mosquitto
from tests.support.service import Served
from tests.support.tools import tool

SERVE, BRIDGE, RETRAIN = "plsmon-serve.service", "plsmon-bridge.service", "plsmon-retrain.service"


@pytest.fixture
def host(tmp_path, level):
    return Host(tmp_path, (DEPLOY / "systemd/plsmon.toml").read_text(), level)


@pytest.fixture
def units(tmp_path, host):
    for file in (DEPLOY / "systemd").rglob("*.*"):
        if file.is_file():
            copy = tmp_path / file.relative_to(DEPLOY)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(host.local(file.read_text()))
    return tmp_path / "systemd"


def setting(unit, key):
    """The words of its first value."""
    return shlex.split(re.search(rf"^{key}=(.*)", unit.read_text(), re.M)[1])


def test_systemd_finds_nothing_to_say(units):
    names = SERVE, BRIDGE, RETRAIN, "plsmon-retrain.timer"
    said = run(tool("systemd-analyze"), "verify", *(units / name for name in names)).stderr
    assert [line for line in said.splitlines() if "plsmon" in line] == []


@pytest.mark.parametrize("name", [SERVE, BRIDGE, RETRAIN])
def test_exposure_is_at_most_2_of_10(units, name):
    run(tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", units / name)


def test_the_bridge_reads_the_same_file(units, host):
    (host.state / "inbox").mkdir()
    assert "inbox for melter" in run(*setting(units / BRIDGE, "ExecStart"), "--check").stdout


@pytest.mark.long
def test_the_commands_serve_reload_and_retrain(units, host, tmp_path):
    program, *_ = setting(units / SERVE, "ExecStart")
    with (
        Mosquitto(tmp_path) as broker,
        Served(host.config, command=[program], env={"PLSMON_MQTT__URL": broker.url}) as served,
    ):
        assert served.process.args == setting(units / SERVE, "ExecStart")
        run(*setting(units / SERVE, "ExecReload"))
        done = run(*setting(units / RETRAIN, "ExecStart"))
    assert "level.plsm  too_little_data" in done.stdout
