"""The JSON API, on an engine and a store with no broker."""

import asyncio
import json
import threading
import time
from urllib.parse import quote

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer
from yarl import URL

from monitor.broker.connection import Incoming
from monitor.configuration.settings import HttpSettings
from monitor.service.status import Status
from monitor.service.web import history
from monitor.service.web.app import View, make_app
from tests.support.models import calibrate, peak_spectra, process_rows, spectra
from tests.support.plant import SENSORS, rows, samples, stream

LEVEL = "/api/streams/a/models/level"


def client_of(bench, **settings):
    view = View(bench.engine.channels, Status(), None, bench.store, None)
    return TestClient(TestServer(make_app(view, HttpSettings(**settings))))


def fetch(bench, path, method="GET", headers=None, **settings):
    async def run():
        async with client_of(bench, **settings) as client:
            reply = await client.request(method, URL(path, encoded=True), headers=headers)
            return reply.status, await reply.text()

    return asyncio.run(run())


def ask(bench, path):
    status, text = fetch(bench, path)
    assert status == 200, text
    return json.loads(text, parse_constant=pytest.fail)


def shifted(count, along):
    """Samples moved along one of the plant's two factors, of which the first is the level."""
    loadings = np.array([[1.0, 0.8, 0.6, 0.4, 0.2, 0.1], [0.5, -0.5, 0.9, -0.9, 0.3, -1.0]])
    return [{"values": row.tolist()} for row in rows(count, spread=0.1)[0] + 6 * loadings[along]]


def test_streams_come_worst_first_and_each_for_its_own_reason(bench):
    plant = bench(stream("p/{stream}"), stream("unheard"), stream("unreadable"))
    plant.send(samples(8), topic="p/fine")
    plant.send(samples(8, faulty=[7]), topic="p/glitch")
    plant.send(samples(8, faulty=range(8)), topic="p/sensor")
    plant.send(shifted(8, 0), topic="p/product")
    plant.send(shifted(8, 1), topic="p/pattern")
    plant.send(samples(8), topic="p/old", received=time.time() - 700)
    plant.send({"values": [1, 2]}, topic="plsmon/unreadable/sample")
    reply = ask(plant, "/api/streams")
    assert [(one["name"], one["state"]) for one in reply["streams"]] == [
        ("product", "alarm"),
        ("sensor", "alarm"),
        ("old", "stale"),
        ("unreadable", "stale"),
        ("pattern", "warning"),
        ("glitch", "untrusted"),
        ("unheard", "waiting"),
        ("fine", "normal"),
    ]
    assert reply["counts"] == {
        "alarm": 2,
        "stale": 2,
        "warning": 1,
        "untrusted": 1,
        "waiting": 1,
        "idle": 0,
        "normal": 1,
    }
    assert reply["service"]["faults"] == ["inputs", "outputs", "subscription"]
    models = {one["name"]: one["models"][0] for one in reply["streams"]}
    assert models["sensor"]["alarms"] == [
        {"kind": "residual", "response": None, "since": "2026-03-01T08:00:00Z", "variables": ["T3"]}
    ]
    assert (models["old"]["result"], models["old"]["age"] >= 700) == (None, True)
    assert reply["streams"][3]["rejected"] == {"wrong_length": 1}


def test_an_alarm_keeps_its_cause_through_silence_and_a_restart(bench):
    plant = bench()
    plant.send(samples(8, faulty=range(8)), received=time.time() - 700)
    plant.tick(time.time())
    plant.restart()
    (model,) = ask(plant, "/api/streams/a")["stream"]["models"]
    assert (model["result"], model["failed_sensor"], model["alarms"][0]["variables"]) == (None, "T3", ["T3"])
    plant.send(samples(10, first=8))
    (model,) = ask(plant, "/api/streams/a")["stream"]["models"]
    assert (model["failed_sensor"], model["alarms"]) == (None, [])


def test_rejected_and_late_samples_do_not_make_an_old_value_look_new(bench):
    plant = bench()
    plant.send(samples(1, first=5), received=time.time() - 300)
    plant.send({"values": [1, 2]}, samples(1))
    (model,) = ask(plant, "/api/streams/a")["stream"]["models"]
    assert (model["result"]["id"], model["age"] >= 300) == (5, True)


def test_an_alarm_outlives_a_restart_but_its_value_does_not(bench):
    plant = bench(stream("a", "limits.level = { high = 2 }"))
    plant.send(samples(8))
    plant.restart()
    found = ask(plant, "/api/streams/a")["stream"]
    (model,) = found["models"]
    assert (found["state"], model["result"], model["age"]) == ("alarm", None, None)
    assert [(alarm["kind"], alarm["response"]) for alarm in model["alarms"]] == [("high", "level")]
    assert len(ask(plant, f"{LEVEL}/results")["results"]) == 8


def test_the_worst_serving_model_sets_the_state_and_a_shadow_has_no_say(bench, folder):
    x, y = rows(120, spread=1)
    calibrate(folder, dict(zip(SENSORS, (x + 5).T, strict=True)), y, "components = 2").model.save(
        folder / "m.plsm"
    )
    plant = bench(stream("a", models=["level", "m"]), stream("b", 'shadow = ["m.plsm"]'))
    for name in "ab":
        plant.send(samples(8), topic=f"plsmon/{name}/sample")
    first, second = ask(plant, "/api/streams")["streams"]
    assert (first["state"], second["state"]) == ("alarm", "normal")
    assert [(model["shadow"], model["result"]["trusted"]) for model in second["models"]] == [
        (False, True),
        (True, False),
    ]


def test_a_thousand_streams_come_a_hundred_at_a_time(bench):
    plant = bench(stream("p/{stream}"))
    good, bad = (json.dumps(samples(1, faulty)).encode() for faulty in ([], [0]))
    plant.deliver(Incoming(f"p/S{i:03}", bad if i == 876 else good, time.time()) for i in range(1000))
    first, last = ask(plant, "/api/streams"), ask(plant, "/api/streams?offset=990")
    assert [one["name"] for one in first["streams"]] == ["S876", *(f"S{i:03}" for i in range(99))]
    assert (first["found"], len(last["streams"]), last["streams"][-1]["name"]) == (1000, 10, "S999")
    searched = ask(plant, "/api/streams?search=s87")
    assert (searched["found"], len(searched["streams"]), searched["counts"]) == (10, 10, first["counts"])


@pytest.mark.parametrize("near", [3, 1000])
def test_results_are_the_published_ones_in_order_of_arrival(bench, monkeypatch, near):
    monkeypatch.setattr(history, "_NEAR", near)
    plant = bench(stream("a", models=["other", "level"]), stream("b"))
    published = []
    for sample in [*samples(4, first=10), {"values": [1]}, *samples(1), {"values": samples(1)[0]["values"]}]:
        published += plant.send(sample).get("a/result/level", [])
        plant.send(sample, topic="plsmon/b/sample")
    results = ask(plant, f"{LEVEL}/results?count=5")["results"]
    keys = [result.pop("key") for result in results]
    assert results == published[1:]
    assert [result["id"] for result in results] == [11, 12, 13, 0, None]
    assert [one["key"] for one in ask(plant, f"{LEVEL}/results?after={keys[1]}")["results"]] == keys[2:]


def test_the_cursor_gives_what_is_new_and_lab_values_for_what_is_old(bench):
    plant = bench()
    plant.send(samples(5))
    first = ask(plant, f"{LEVEL}/results")
    plant.send(samples(2, first=5))
    plant.send({"sample": 1, "values": {"LEVEL": 5.25}}, topic="plsmon/a/lab")
    second = ask(plant, f"{LEVEL}/results?after={first['cursor']}")
    assert [result["id"] for result in second["results"]] == [5, 6]
    assert (first["labs"], second["labs"]) == (
        [],
        [{"key": first["results"][1]["key"], "values": {"level": 5.25}}],
    )


def test_a_samples_values_come_in_the_models_order_beside_their_normal(bench):
    plant, (sample,) = bench(), samples(1, faulty=[0])
    sample["values"][0] = None
    plant.send(sample | {"values": dict(reversed(list(zip(SENSORS, sample["values"], strict=True))))})
    normal, found = ask(plant, LEVEL), ask(plant, f"{LEVEL}/results/1")
    calibration = rows(120, 0, spread=1)[0]
    assert (normal["variables"], found["values"]) == (SENSORS, sample["values"])
    assert normal["mean"] == pytest.approx(calibration.mean(axis=0))
    assert normal["deviation"] == pytest.approx(calibration.std(axis=0, ddof=1))
    assert found["contributions"]["q"][0]["variable"] == "T3"
    assert np.std(normal["responses"]["level"]["calibration"], axis=0, ddof=1) == pytest.approx([1, 1])


def test_each_flagged_check_has_its_own_contributions(bench):
    plant, (sample,) = bench(), shifted(1, 0)
    sample["values"][5] += 1
    plant.send(sample)
    found = ask(plant, f"{LEVEL}/results/1")["contributions"]
    assert {check: listed[0]["variable"] for check, listed in found.items()} == {"q": "T6", "t2": "T1"}


def test_a_falling_spectrum_is_cropped_and_turned_to_match_the_axis(bench, folder):
    axis = np.arange(1198.0, 999, -2)
    x, y = peak_spectra(40, axis=axis)
    crop = 'components = 1\npreprocess = [{ step = "crop", min = 1050, max = 1150 }]'
    calibrate(folder, spectra(x, axis), y, crop).model.save(folder / "m.plsm")
    plant = bench(stream(models=["m"]))
    plant.send({"values": x[0].tolist()})
    normal, found = (ask(plant, f"/api/streams/a/models/m{path}") for path in ("", "/results/1"))
    assert dict(zip(normal["axis"], found["values"], strict=True)) == {
        at: value for at, value in zip(axis, x[0], strict=True) if 1050 <= at <= 1150
    }
    assert {orthogonal for _, orthogonal in normal["responses"]["y"]["calibration"]} == {None}


def test_a_sample_of_an_earlier_model_with_other_variables_has_no_values(bench, folder):
    plant = bench()
    plant.send(samples(1))
    calibrate(folder, *process_rows(60)[:2], "components = 2", name="level").model.save(folder / "level.plsm")
    plant.restart()
    found = ask(plant, f"{LEVEL}/results/1")
    assert found["values"] is None
    assert found["version"] != found["result"]["version"]


def test_events_are_the_published_ones_and_at_most_200(bench):
    plant = bench(stream("a", "alarms = { raise_on = [1, 1], clear_on = [1, 1] }"))
    published = plant.send(samples(210, faulty=range(0, 210, 2)))["a/event"]
    assert len(published) > 200
    assert ask(plant, "/api/streams/a/events")["events"] == published[-200:]


@pytest.mark.parametrize("name", ["<script>", "a%2Fb", "50% ?x=1&y", "{a}", "é\\"])
def test_any_stream_name_can_be_asked_for(bench, name):
    plant = bench(stream("p/{stream}"))
    plant.send(samples(1), topic=f"p/{name}")
    reply = ask(plant, f"/api/streams/{quote(name, safe='')}/models/level/results")
    assert [result["stream"] for result in reply["results"]] == [name]


def test_bad_requests_are_refused_with_a_reason(bench):
    plant = bench(stream("a"), stream("b"))
    plant.send(samples(1), topic="plsmon/b/sample")
    for path, status in {
        "/api/streams/c": 404,
        "/api/streams/a/models/other": 404,
        f"{LEVEL}/results/1": 404,
        f"{LEVEL}/results?count=2001": 400,
        f"{LEVEL}/results?count=-1": 400,
        f"{LEVEL}/results?after={'9' * 30}": 400,
        "/api/streams?offset=%C2%B2": 400,
    }.items():
        found, text = fetch(plant, path)
        assert (found, list(json.loads(text))) == (status, ["error"]), path
    assert fetch(plant, "/api/streams", "POST")[0] == 405
    assert fetch(plant, "/static/..%2Fapi.py")[0] == 404
    plant.store.path.unlink()
    assert fetch(plant, f"{LEVEL}/results") == (503, '{"error":"the store cannot be read"}')


def test_a_stalled_store_read_holds_up_nothing_else(bench, monkeypatch):
    plant, entered, released = bench(), threading.Event(), threading.Event()

    def stalled(*_):
        entered.set()
        return {"released": released.wait(20)}

    async def run():
        async with client_of(plant) as client:
            slow = asyncio.ensure_future(client.get(f"{LEVEL}/results"))
            await asyncio.to_thread(entered.wait, 20)
            assert (await client.get("/api/streams")).status == 200
            released.set()
            return await (await slow).json()

    monkeypatch.setattr(history.History, "results", stalled)
    assert asyncio.run(run()) == {"released": True}


def test_on_loopback_only_loopback_names_are_answered_unless_a_token_guards(bench):
    plant = bench()

    def status(host, path="/api/streams", **settings):
        return fetch(plant, path, headers={"Host": host, "Authorization": "Bearer t"}, **settings)[0]

    assert {status(host) for host in ("localhost:9741", "LOCALHOST", "127.0.0.1:80", "[::1]:9741")} == {200}
    assert {
        status(host) for host in ("site.example", "localhost.example:9741", "127.0.0.1.example", "[")
    } == {403}
    assert [status("site.example", path) for path in ("/", "/metrics")] == [403, 403]
    assert status("site.example", token="t") == status("site.example", listen="0.0.0.0:9741") == 200
    assert [status("localhost", path, token="other") for path in ("/api/streams", "/static/main.js")] == [
        401,
        401,
    ]
