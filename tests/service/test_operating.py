"""Acknowledging, shelving and entering lab values over HTTP, and the guards on that."""

import asyncio
import csv
import json
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from monitor.cli.export import export
from monitor.configuration.settings import HttpSettings
from monitor.service.pipeline import requests
from monitor.stream.alarms.alarm_list import Note
from tests.support.broker import Client, Mosquitto
from tests.support.plant import START, lab, samples, stream, write_config
from tests.support.service import Served, get, post, series

READ, WRITE = "reader", "operator"
COMMENT = '=cmd|"<b>x</b>",\n{{ $labels }}'


@pytest.fixture(scope="module")
def site(tmp_path_factory, models):
    folder = tmp_path_factory.mktemp("site")
    models["level"].save(folder / "level.plsm")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        config = write_config(folder, broker.url, stream("p/{stream}"))
        env = {"PLSMON_HTTP__TOKEN": READ, "PLSMON_HTTP__OPERATOR_TOKEN": WRITE}
        service = stack.enter_context(Served(config, env=env))
        client = stack.enter_context(Client(broker.port))

        def read(path):
            status, text = get(service.url + path, {"Authorization": f"Bearer {READ}"})
            assert status == 200, text
            return json.loads(text) if text.startswith("{") else text

        def send(name, run):
            client.publish(f"p/{name}", run)
            wanted = f"/api/streams/{name}/models/level/results?count=1"
            last = f'"id":{run[-1]["id"]},'
            service.until(
                lambda: last in get(service.url + wanted, {"Authorization": f"Bearer {READ}"})[1],
                "the results",
            )

        def alarm(name):
            return next(iter(read(f"/api/alarms?stream={name}")["alarms"]), None)

        def change(path, body, token=WRITE, **headers):
            return post(f"{service.url}/api/{path}", body, token, headers)

        yield SimpleNamespace(**locals())


def test_an_alarm_that_came_and_went_stays_until_it_is_acknowledged(site):
    site.send("gone", samples(30, faulty=range(5, 12)))
    alarm = site.alarm("gone")
    expected = {"kind": "residual", "model": "level", "since": "2026-03-01T08:00:05Z", "variables": ["T3"]}
    expected |= {"active": False, "acknowledged": False, "shelved_until": None}
    assert alarm["since"] < alarm["raised"] < alarm["cleared"]
    assert expected.items() <= alarm.items()
    text = site.read("/metrics")
    assert series(text, "plsmon_alarm_unacknowledged", stream="gone") == [1]
    assert series(text, "plsmon_alarm_cause", stream="gone", variable="T3") == [1]

    path = f"alarms/{alarm['id']}/acknowledge"
    assert site.change(path, {"by": " A\nshift ", "comment": COMMENT})[0] == 200
    assert site.alarm("gone") is None and site.change(path, {"by": "B"})[0] == 404
    text = site.read("/metrics")
    assert series(text, "plsmon_alarm_actions_total", stream="gone") == [1, 0, 0]
    assert not series(text, "plsmon_alarm_cause", stream="gone") and "cmd|" not in text
    event = site.read("/api/streams/gone/events")["events"][-1]
    assert (event["event"], event["by"], event["comment"]) == ("alarm_acknowledged", "A shift", COMMENT)
    export(site.config, "gone", file := site.folder / "events.csv", events=True)
    assert file.read_text() == site.read("/api/streams/gone/events.csv")
    with file.open(newline="") as lines:
        rows = list(csv.DictReader(lines))
    assert [row["event"] for row in rows] == ["alarm_raised", "alarm_cleared", "alarm_acknowledged"]
    assert rows[2]["comment"] == "'" + COMMENT

    site.send("gone", samples(10, faulty=range(30, 40), first=30))
    assert site.alarm("gone")["id"] != alarm["id"]


def test_answers_outlive_a_crash_and_a_shelved_alarm_returns_by_itself(site):
    for name, first in ("older", 0), ("newer", 20), ("shelved", 40):
        site.send(name, samples(10, faulty=range(first, first + 10), first=first))
    ids = {name: site.alarm(name)["id"] for name in ("newer", "shelved")}

    def order():
        return [one["stream"] for one in site.read("/api/alarms")["alarms"] if one["stream"] != "gone"]

    assert order() == ["shelved", "newer", "older"]
    assert series(site.read("/metrics"), "plsmon_prediction_reconstructed", stream="older") == [
        pytest.approx(5, abs=1)
    ]
    site.change(f"alarms/{ids['newer']}/acknowledge", {"by": "A"})
    site.change(f"alarms/{ids['shelved']}/acknowledge", {"by": "A"})
    shelve = f"alarms/{ids['shelved']}/shelve"
    until = site.change(shelve, {"by": "A", "seconds": 86400})[1]["alarm"]["shelved_until"]
    site.service.kill()
    site.service.start()
    assert order() == ["older", "newer", "shelved"]
    assert [one["name"] for one in site.read("/api/streams?search=er")["streams"]] == ["older", "newer"]
    assert site.alarm("newer")["acknowledgement"]["by"] == "A"
    assert until and site.alarm("shelved")["shelved_until"] == until
    text = site.read("/metrics")
    assert series(text, "plsmon_alarm_shelved", stream="shelved") == [1]
    assert series(text, "plsmon_alarm", stream="shelved", kind="residual") == [1]

    assert site.change(shelve, {"by": "A", "seconds": 0})[1]["alarm"]["shelved_until"] is None
    site.change(shelve, {"by": "A", "seconds": 0.3})
    site.service.until(lambda: not site.alarm("shelved")["acknowledged"], "its return")
    assert series(site.read("/metrics"), "plsmon_alarm_shelved", stream="shelved") == [0]
    events = [one["event"] for one in site.read("/api/streams/shelved/events")["events"]]
    assert events[2:] == ["alarm_shelved", "alarm_unshelved"] * 2


def test_a_shelf_lasts_through_chatter_and_a_step_of_the_clock(bench):
    service = bench(stream(more="timeout = 0"))
    service.send(*samples(10, faulty=range(10)))
    alarms, now = service.state().alarm_list, time.time()
    [alarm] = alarms.entries
    alarms.shelve(alarm, Note("A", "", now), 100)
    alarms.acknowledge(alarm, Note("A", "", now))
    service.send(*samples(20, first=10))
    assert alarms.entries == [alarm] and not alarm.active
    service.send(*samples(10, faulty=range(30, 40), first=30))
    assert alarms.entries == [alarm] and (alarm.count, alarm.acknowledged) == (2, None)
    service.engine.clock_stepped(5000)
    assert not service.tick(now + 5099)
    assert service.tick(now + 5101)["a/event"][0]["event"] == "alarm_unshelved"


def test_a_lab_value_tells_its_sample_and_an_odd_one_must_be_confirmed(site, models):
    run, path = samples(10), "streams/lab/lab"
    site.send("lab", run)
    predicted = models["level"].score([one["values"] for one in run]).predictions[:, 0].tolist()

    def stored():
        return {one["id"]: one["lab"] for one in site.read("/api/streams/lab/models/level/lab")["pairs"]}

    near = {"time": START + 3.2, "values": {"LEVEL": predicted[3] + 0.01}}
    assert site.change(f"{path}?check=true", near)[1]["values"][0]["matched"]["id"] == 3 and not stored()
    status, body = site.change(path, [near, lab("unknown")])
    assert status == 200 and [one["taken"] for one in body["values"]] == [True, False]
    assert body["values"][0]["predicted"] == {"level": pytest.approx(predicted[3])}
    assert "no stored sample has the id 'unknown'" in body["values"][1]["error"]

    both = [lab(4, predicted[4]), lab(5, 50)]
    status, body = site.change(path, both)
    assert (status, [len(one["doubts"]) for one in body["values"]]) == (409, [0, 2])
    assert "far from the prediction" in site.change(path, lab(5, predicted[5] + 1))[1]["error"]
    assert stored() == {3: predicted[3] + 0.01}
    assert site.change(f"{path}?confirm=true", both)[0] == 200
    assert site.change(path, lab(5, predicted[5]))[1]["values"][0]["replaces"] == {"level": 50}
    assert stored() == {3: predicted[3] + 0.01, 4: predicted[4], 5: predicted[5]}
    assert series(site.read("/metrics"), "plsmon_lab_window_values", stream="lab") == [3]
    refused = [lab("unknown"), {"sample": 1}, b"{", [], [lab(1)] * 201]
    assert [site.change(path, body)[0] for body in refused] == [422, 400, 400, 400, 400]


def test_what_is_refused_changes_nothing(site):
    site.send("guarded", samples(10, faulty=range(10)))
    before = site.alarm("guarded")
    path, good = f"alarms/{before['id']}/shelve", {"by": "A", "seconds": 60}
    for token in None, READ, "wrong":
        assert (
            site.change(path, good, token)[0] == site.change("streams/guarded/lab", lab(1), token)[0] == 401
        )
    assert site.change(path, good, None, Authorization="Basic Om9wZXJhdG9y")[0] == 401  # The right password.
    for header in {"Origin": "http://other.invalid"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}:
        assert site.change(path, good, **header)[0] == 403
    assert site.change(path, good, **{"Content-Type": "text/plain"})[0] == 415
    assert site.change(path, good | {"comment": "x" * 70_000})[0] == 413
    bad = [{"seconds": seconds} for seconds in (-1, 86401, "60", None, True)]
    bad += [{"by": by} for by in ("", " ", "x" * 101, 1, "a\x1b")] + [{"comment": "x" * 1001}, {"second": 1}]
    for body in [*(good | one for one in bad), b"[" * 5000, b"\xff", b'{"by": "\\ud800", "seconds": 1}', b""]:
        assert site.change(path, body)[0] == 400, body
    assert site.alarm("guarded") == before
    assert site.change(path, good, Origin=site.service.url)[0] == 200
    assert any(site.change(path, good)[0] == 429 for _ in range(300))


def test_without_an_operator_token_nothing_can_be_changed(serve):
    def meanwhile(service):
        status, body = post(f"{service.http_url}/api/streams/a/lab", lab(1), "anything")
        assert status == 403 and "set operator_token" in body["error"]

    serve(meanwhile)
    with pytest.raises(ValueError, match="must differ"):
        HttpSettings(token="one", operator_token="one")


def test_a_change_that_was_answered_as_not_made_is_never_made(monkeypatch):
    monkeypatch.setattr(requests, "_PATIENCE", 0.01)
    waiting, made = requests.Requests(lambda: None), []
    with pytest.raises(requests.HeldUp, match="nothing was changed"):
        asyncio.run(waiting.ask(lambda batch, now: made.append(now)))
    waiting.make(None, 1.0)
    assert not made
