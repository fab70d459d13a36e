"""Each fault shows in the log, the metrics and readiness, and the service recovers or exits."""

import json
import os
import resource
import signal
import sys
from contextlib import closing
from pathlib import Path

import pytest

from monitor.store.writer import Store
from tests.support.broker import Client, Mosquitto
from tests.support.network import Line
from tests.support.plant import samples, stream, write_config
from tests.support.service import Served, get
from tests.support.tools import plsmon, wait_for

pytestmark = pytest.mark.long
RESULTS = "plsmon/a/result/level"


def shows(service, part, cause):
    service.wait_log(f"ERROR {part}: .*{cause}")
    assert service.metric("plsmon_fault", part=part) == 1
    assert service.metric("plsmon_failures_total", part=part) > 0
    status, text = get(f"{service.url}/-/ready")
    assert status == 503
    assert part in text


def ids(client, count):
    wait_for(lambda: len({result["id"] for result in client.heard(RESULTS)}) >= count, f"{count} results")
    return list(dict.fromkeys(result["id"] for result in client.heard(RESULTS)))


def test_the_broker_is_absent_then_restarts_and_forgets(folder, keep):
    broker = Mosquitto(folder)
    service = keep(Served(write_config(folder, broker.url), ready=False))
    shows(service, "inputs", "refused")
    assert get(f"{service.url}/-/healthy")[0] == 200
    client = keep(Client(keep(broker).port, RESULTS))
    service.wait_ready()
    broker.stop()
    shows(service, "outputs", "lost")
    assert service.metric("plsmon_mqtt_connected") == 0
    broker.forget()
    broker.start()
    service.wait_ready()
    client.wait_ready()
    assert service.metric("plsmon_mqtt_sessions_lost_total") == 1
    assert "forgotten the session" in service.log
    client.publish("plsmon/a/sample", *samples(3))
    assert ids(client, 3) == [0, 1, 2]
    broker.stop()
    service.wait_ready(False)
    service.stop()


def test_the_network_stalls(folder, broker, client, keep):
    line = keep(Line(broker.port))
    service = keep(Served(write_config(folder, line.url, stream("a", "timeout = 1"), mqtt="keepalive = 1")))
    line.stalled = True
    client.publish("plsmon/a/sample", *samples(20))
    shows(service, "inputs", "")
    line.stalled = False
    assert ids(client, 20) == list(range(20))
    service.wait_ready()
    assert "3.1.1" not in service.log
    service.stop()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_the_disk_fills(folder, broker, client, keep):
    service = keep(Served(write_config(folder, broker.url)))
    unlimited = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (8000, unlimited[1]))
    client.publish("plsmon/a/sample", *samples(1500))
    shows(service, "store", "cannot write")
    assert not client.heard(RESULTS)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, unlimited)
    assert ids(client, 1500) == list(range(1500))
    service.wait_ready()
    assert service.metric("plsmon_samples_total") == 1500


def test_a_refused_stream_waits_in_the_store_while_the_others_go_on(folder, keep):
    acl = folder / "acl"
    acl.write_text("topic read #\ntopic write plsmon/+/sample\ntopic write plsmon/b/#\n")
    broker = keep(Mosquitto(folder, f"acl_file {acl}"))
    client = keep(Client(broker.port, "plsmon/+/result/level", "plsmon/+/event"))
    service = keep(Served(write_config(folder, broker.url, stream("a"), stream("b", "timeout = 1"))))
    client.publish("plsmon/a/sample", *samples(1500, faulty=range(100, 120)))
    client.publish("plsmon/b/sample", *samples(3))
    shows(service, "publishing", f"refused {RESULTS}: Not authorized")
    client.wait("plsmon/b/result/level", 3)
    service.wait_metric("plsmon_silent", 1, stream="b")
    assert service.metric("plsmon_mqtt_connected") == 1
    assert service.metric("plsmon_held_messages") >= 1502

    service.kill()
    service.start(ready=False)
    shows(service, "publishing", "Not authorized")
    acl.write_text("topic readwrite #\n")
    broker.reload()
    service.wait_ready()
    assert [result["id"] for result in client.wait(RESULTS, 1500)] == list(range(1500))
    events = [one["event"] for one in client.wait("plsmon/a/event", 2) if one["kind"] == "residual"]
    assert events == ["alarm_raised", "alarm_cleared"]
    service.stop()
    with closing(Store(folder / "plsmon.db", 30, 100)) as store:
        assert store.outbox() == []


@pytest.mark.long
def test_a_second_instance_with_the_same_client_id_is_named(folder, broker, keep):
    service = keep(Served(write_config(folder, broker.url)))
    with Client(broker.port, name="plsmon"):
        shows(service, "client_id", "same client id, plsmon; each gets only a part")
    service.wait_ready()


def test_the_broker_refuses_a_subscription(folder, keep):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    rules = folder / "rules.json"

    def allow(subscribe):
        access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": subscribe}
        rules.write_text(json.dumps({"defaultACLAccess": access}))

    allow(subscribe=False)
    broker = keep(Mosquitto(folder, f"plugin {plugin}", f"plugin_opt_config_file {rules}"))
    service = keep(Served(write_config(folder, broker.url), ready=False))
    shows(service, "subscription", "refused plsmon/a/lab and 1 more.*Not authorized")
    assert service.metric("plsmon_mqtt_connected") == 1
    broker.stop()
    allow(subscribe=True)
    broker.start()
    service.wait_ready()


def test_what_is_too_large_for_the_broker_stays_in_the_store_and_stops_nothing(folder, keep):
    broker = keep(Mosquitto(folder, "message_size_limit 800", "retain_available false"))
    client = keep(Client(broker.port, RESULTS, "plsmon/_status/+"))
    service = keep(Served(config := write_config(folder, broker.url)))
    *array, long_named, last = ({"id": i, "values": [20] * 6} for i in range(8))
    client.publish("plsmon/a/sample", array, long_named | {"id": "x" * 200, "batch": "y" * 200}, last)
    wait_for(lambda: any(isinstance(body, dict) for body in client.heard(RESULTS)), "the last result")
    *arrays, result = client.heard(RESULTS)
    assert len(arrays) > 1
    assert [one["id"] for array in (*arrays, [result]) for one in array] == [0, 1, 2, 3, 4, 5, 7]
    assert service.metric("plsmon_abandoned_messages_total") == 1
    assert f"gave up message 1 on {RESULTS}" in service.log
    assert service.metric("plsmon_failures_total") == 0
    assert client.payloads("plsmon/_status/plsmon") == [b"online"]
    assert "x" * 200 in plsmon("export", config, "--stream", "a", "--results").stdout


def test_a_task_dies(folder, broker, client, keep):
    sabotage = (
        "from monitor.cli import main; from monitor.service.pipeline.outputs import Outputs\n"
        "async def publish(self, messages): assert not messages, 'sabotaged'\n"
        "Outputs.publish = publish; main()"
    )
    config = write_config(folder, broker.url)
    service = keep(Served(config, command=[sys.executable, "-c", sabotage]))
    client.publish("plsmon/a/sample", *samples(3))
    assert service.process.wait(30) == 1
    assert "a task died: AssertionError('sabotaged')" in service.log
    keep(Served(config))
    assert ids(client, 3) == [0, 1, 2]


def test_a_second_instance_on_the_store_exits_and_leaves_the_first_alone(folder, broker, keep, monkeypatch):
    monkeypatch.setenv("PLSMON_HTTP__LISTEN", "127.0.0.1:0")
    config = write_config(folder, broker.url)
    service = keep(Served(config))
    assert "another instance is using this store" in plsmon("serve", config, status=2).stderr
    assert service.ready
    assert service.metric("plsmon_failures_total") == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_embedded_broker_dies(folder, keep):
    service = keep(Served(write_config(folder, "embedded:0")))
    tasks = Path(f"/proc/{service.process.pid}/task")
    [child] = [pid for file in tasks.glob("*/children") for pid in file.read_text().split()]
    os.kill(int(child), signal.SIGKILL)
    assert service.process.wait(30) == 1
    assert "the embedded broker has died" in service.log


def test_a_retained_sample_from_the_past_is_rejected_but_a_live_one_is_scored(folder, broker, client, keep):
    old, live, later = samples(3)
    client.publish("plsmon/a/sample", old, retain=True)
    service = keep(Served(write_config(folder, broker.url)))
    assert client.wait("plsmon/a/rejected")[0]["reason"] == "retained"
    assert service.metric("plsmon_last_sample_timestamp_seconds") is None
    client.publish("plsmon/a/sample", live, retain=True)
    client.wait(RESULTS)
    service.stop()
    service.start()
    client.publish("plsmon/a/sample", later)
    assert ids(client, 2) == [1, 2]
    assert len(client.heard("plsmon/a/rejected")) == 1
