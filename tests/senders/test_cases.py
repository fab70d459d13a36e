"""Every case through Mosquitto and one service."""

import numpy as np
import pytest

from monitor.model import load
from tests.senders.made_up import CASES, MELTER, messages, table
from tests.support.broker import Client, Mosquitto
from tests.support.plant import write_config
from tests.support.service import Served
from tests.support.tools import wait_for

RUN = np.loadtxt(MELTER / "run.csv", delimiter=",", skiprows=1, usecols=range(2, 22), max_rows=8)
FIRST, SECOND = RUN[:2]
GAP = np.where(np.arange(20) == 4, np.nan, SECOND)
THREE = [FIRST, SECOND, GAP]
ROWS = dict.fromkeys(CASES, THREE) | {
    "umh": [FIRST, SECOND, SECOND],
    "opcua-pubsub": [*THREE, GAP],
    "bad-tag": [*THREE, GAP, GAP],
    "booleans": [FIRST, SECOND, None],
    "constant-id": [FIRST, *[SECOND] * 15],
    "clock-1970": [FIRST, SECOND, *[None] * 6],
    "autumn-backlog": list(RUN),
    "planned-stop": [*RUN[:5], *[None] * 25],
}
"""The readings behind each result; None where another test looks at it."""


@pytest.fixture(scope="module")
def client(melter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    tables = [
        table(case)
        .replace('name = "melter"', f'name = "{case}"')
        .replace('topic = "', f'topic = "{case}/')
        .replace("level.plsm", str(melter))
        for case in CASES
    ]
    last = f'[[streams]]\nname = "last"\nmodels = ["{melter}"]'
    with (
        Mosquitto(folder) as broker,
        Served(write_config(folder, broker.url, last, *tables)),
        Client(broker.port, "plsmon/#") as client,
    ):
        client.publish_each((f"{case}/{topic}", body) for case in CASES for topic, body in messages(case))
        client.publish("plsmon/last/sample", b"")
        wait_for(lambda: client.heard("plsmon/last/rejected"), "the last answer")
        yield client


def results(client, case):
    found = client.heard(f"plsmon/{case}/result/level")
    return [one for message in found for one in (message if isinstance(message, list) else [message])]


def events(client, case):
    return [event["event"] for event in client.heard(f"plsmon/{case}/event")]


def test_there_are_23():
    assert len(CASES) == 23


@pytest.mark.parametrize("case", CASES)
def test_each_row_is_scored_and_nothing_is_rejected(client, melter, case):
    assert client.heard(f"plsmon/{case}/rejected") == []
    model, found = load(melter), results(client, case)
    for result, row in zip(found, ROWS[case], strict=True):
        assert "late" not in result
        if row is not None:
            expected = model.score(row[None]).predictions[0, 0]
            assert result["predictions"]["level"]["value"] == pytest.approx(expected)
            assert result["missing"] == np.isnan(row).sum()
    if case not in ("node-red", "constant-id", "clock-1970", "autumn-backlog"):
        assert [one["time"] for one in found[:3]] == [f"2026-02-02T00:{m:02}:00Z" for m in (0, 5, 10)]


def test_a_constant_id_hides_no_stuck_sender(client):
    assert ["frozen" in one["alarms"] for one in results(client, "constant-id")] == [False] * 10 + [True] * 6


def test_a_restart_at_1970_leaves_the_alarms_on(client):
    assert ["residual" in one["alarms"] for one in results(client, "clock-1970")] == [False] * 5 + [True] * 3
    assert events(client, "clock-1970")[0] == "clock_reset"


def test_a_backlog_keeps_its_order_through_the_autumn_change(client):
    times = [np.datetime64(one["time"][:-1]) for one in results(client, "autumn-backlog")]
    assert times == [np.datetime64("2025-10-25T23:40") + 20 * i for i in range(8)]


def test_a_stopped_plant_is_idle_and_raises_no_alarm(client):
    assert ["idle" in one for one in results(client, "booleans")] == [False, False, True]
    found = results(client, "planned-stop")
    assert ["idle" in one for one in found] == [False] * 5 + [True] * 15 + [False] * 10
    assert not any(one["alarms"] for one in found)
    assert events(client, "planned-stop") == ["idle", "running"]
