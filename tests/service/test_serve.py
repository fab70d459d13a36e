"""The service at work, through a real broker."""

import asyncio
import base64
import signal
import socket
import subprocess

import pytest

from monitor.broker.replay import replay
from monitor.configuration.shards import owner
from monitor.readers import read_table
from monitor.service.service import Service
from tests.support.broker import Client, accepts
from tests.support.plant import SENSORS, samples, stream, write_config
from tests.support.service import Served, get, series
from tests.support.tools import free_port, plsmon, tool, wait_for

BAD = {
    b'{"values": [1, 2': "bad_json",
    b'{"values": [1, 2, 3]}': "wrong_length",
    b'{"values": [1, 2, 3, 4, 5, "text"]}': "bad_value",
    b'{"values": [1, 2, 3, 4, 5, true]}': "bad_value",
    b'{"values": [1, 2, 3, 4, 5, [6]]}': "bad_value",
    b'{"values": [1, 2, 3, 4, 5, Infinity]}': "bad_value",
    b'{"values": [1, 2, 3, 4, 5, 1e999]}': "bad_value",
    b"[" * 100_000: "too_large",
    b" " * 5_000_000: "too_large",
}


def test_each_bad_message_is_rejected_and_counted_and_the_next_is_scored(folder, broker, client, keep):
    service = keep(Served(write_config(folder, broker.url)))
    assert service.metric("plsmon_rejected_total", stream="a", reason="bad_value") == 0
    assert service.metric("plsmon_samples_total", stream="a", model="level") == 0
    for bad, good in zip(BAD, samples(len(BAD)), strict=True):
        client.publish("plsmon/a/sample", bad, good)
    assert [result["id"] for result in client.wait("plsmon/a/result/level", len(BAD))] == list(
        range(len(BAD))
    )
    assert [rejection["reason"] for rejection in client.heard("plsmon/a/rejected")] == list(BAD.values())
    assert service.metric("plsmon_rejected_total", stream="a", reason="bad_value") == 5
    service.stop()
    wait_for(lambda: client.payloads("plsmon/_status/plsmon") == [b"online", b"offline"], "the status")


def test_metrics_tell_the_state_and_values_leave_when_the_stream_is_silent(folder, broker, client, keep):
    odd = 'q\\"uote\\\\'
    tables = stream("a", 'shadow = ["other.plsm"]'), stream(odd, "timeout = 1")
    service = keep(Served(write_config(folder, broker.url, *tables)))
    client.publish("plsmon/a/sample", *samples(30, faulty=range(10, 30)))
    client.publish("plsmon/a/lab", {"sample": 3, "values": {"level": 5.0}})
    client.publish('plsmon/q"uote\\/sample', *samples(1))
    last = client.wait("plsmon/a/result/level", 30)[-1]
    client.wait('plsmon/q"uote\\/result/level')
    service.wait_metric("plsmon_silent", 1, stream='q"uote\\')
    text = service.scrape()
    checked = subprocess.run(
        [tool("promtool"), "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")

    level = last["predictions"]["level"]
    for name, labels, value in [
        ("prediction", {"response": "level"}, level["value"]),
        ("y_related_score", {}, level["y_related"]),
        ("y_orthogonal_score", {}, level["y_orthogonal"]),
        ("t2", {}, last["t2"]["value"]),
        ("t2_limit", {}, last["t2"]["limit"]),
        ("q", {}, last["q"]["value"]),
        ("q_limit", {}, last["q"]["limit"]),
        ("flag", {"check": "q"}, 1),
        ("flags_total", {"check": "q"}, 20),
        ("alarm", {"kind": "residual"}, 1),
        ("alarms_total", {"kind": "residual"}, 1),
        ("alarm", {"kind": "high"}, 0),
        ("samples_total", {}, 30),
        ("lab_window_values", {}, 1),
        ("model_info", {"version": last["version"], "role": "serving"}, 1),
    ]:
        assert series(text, f"plsmon_{name}", stream="a", model="level", **labels) == [value], name
    assert series(text, "plsmon_samples_total", model="other") == [30]
    assert series(text, "plsmon_alarm", model="other") == []
    assert series(text, "plsmon_mqtt_connected") == [1]
    assert series(text, "plsmon_processing_seconds_count") == [32]
    assert series(text, "plsmon_prediction", stream='q"uote\\') == []
    assert series(text, "plsmon_last_sample_timestamp_seconds", stream='q"uote\\') != []
    assert "silent" in [event["event"] for event in client.wait('plsmon/q"uote\\/event')]


def test_a_token_guards_all_but_the_health_routes(folder, broker, keep):
    service = keep(Served(write_config(folder, broker.url), env={"PLSMON_HTTP__TOKEN": "hunter2"}))
    basic = base64.b64encode(b"anyone:hunter2").decode()
    offers = {
        "": 401,
        "Bearer hunter": 401,
        "Basic ???": 401,
        "Bearer é": 401,
        "Bearer hunter2": 200,
        f"Basic {basic}": 200,
    }
    for offer, status in offers.items():
        assert get(f"{service.url}/metrics", {"Authorization": offer})[0] == status, offer
    assert [get(service.url + path)[0] for path in ("/-/healthy", "/-/ready", "/", "/other")] == [
        200,
        200,
        401,
        401,
    ]
    with socket.create_connection(("127.0.0.1", int(service.url.rpartition(":")[2]))) as raw:
        raw.sendall(b"GET /metrics HTTP/1.1\r\nAuthorization: Bearer hunter2\x00\r\n\r\n")
        assert b" 400 " in raw.recv(100)
    service.stop()
    assert "hunter2" not in service.log


@pytest.mark.long
def test_two_shards_cover_all_streams_exactly_once(folder, broker, client, keep):
    named, dynamic = [f"n{i}" for i in range(8)], [f"d{i}" for i in range(8)]
    config = write_config(folder, broker.url, *map(stream, named), stream("plant/{stream}"))
    shards = [keep(Served(config, "--shard", f"{i}/2")) for i in range(2)]
    for topic in [f"plsmon/{name}/sample" for name in named] + [f"plant/{name}" for name in dynamic]:
        client.publish(topic, *samples(3))
    for i, shard in enumerate(shards):
        own = [name for name in named + dynamic if owner(name, 2) == i]
        assert set(own) & set(named) and set(own) & set(dynamic)
        shard.wait_metric("plsmon_samples_total", 3 * len(own))
        shard.wait_metric("plsmon_ignored_messages_total", 3 * len(set(dynamic) - set(own)))
        shard.stop()
    results = client.wait("plsmon/+/result/level", 48)
    assert sorted((r["stream"], r["id"]) for r in results) == sorted(
        (n, i) for n in named + dynamic for i in range(3)
    )


@pytest.mark.long
def test_the_number_of_shards_grows_and_shrinks_with_no_sample_lost(folder, broker, client, keep):
    """In the manual's order, with samples sent between any two steps."""
    names, sent = [f"n{i}" for i in range(4)], 0
    assert {owner(name, 2) for name in names} == {0, 1}
    config = write_config(folder, broker.url, *map(stream, names))

    def send():
        nonlocal sent
        for name in names:
            client.publish(f"plsmon/{name}/sample", *samples(3, first=sent))
        sent += 3

    def answered():
        return len({(r["stream"], r["id"]) for r in client.heard("plsmon/+/result/level")}) == sent * len(
            names
        )

    def started(shard, instead_of=None):
        if instead_of:
            instead_of.stop()
            send()
        served = keep(Served(config, "--shard", shard))
        send()
        wait_for(answered, "every result")
        return served

    first, second = started("0/1"), started("1/2")
    first = started("0/2", instead_of=first)
    started("0/1", instead_of=first)
    second.stop()
    send()
    wait_for(answered, "every result")


def test_a_shared_subscription_is_one_member_of_its_group(folder, broker, client, keep):
    keep(Served(write_config(folder, broker.url, stream("plant/{stream}"), mqtt='share = "g"')))
    rival = keep(Client(broker.port, "$share/g/plant/+"))
    client.publish("plant/a", *samples(10))
    # Mosquitto deals in turn, which is just why sharing is not for it.
    ours, theirs = client.wait("plsmon/a/result/level", 5), rival.wait("plant/a", 5)
    assert sorted(message["id"] for message in ours + theirs) == list(range(10))


@pytest.mark.long
def test_replay_sends_rows_by_name_with_lab_values_among_them(folder, broker, keep):
    heard = keep(Client(broker.port, "plsmon/a/+"))
    (folder / "run.csv").write_text("id,T2,T1\nx,1.5,2\ny,,3\nz,inf,4\n")
    (folder / "lab.csv").write_text("sample,level\ny,5.5\n")
    arguments = "replay", folder / "run.csv", "--stream", "a", "--rate", "200"
    plsmon(*arguments, "--url", broker.url, "--lab", folder / "lab.csv")
    messages = [
        (message.get("id", message.get("sample")), message["values"]) for message in heard.wait("#", 4)
    ]
    assert messages == [
        ("x", {"T2": 1.5, "T1": 2}),
        ("y", {"T2": None, "T1": 3}),
        ("y", {"level": 5.5}),
        ("z", {"T2": "inf", "T1": 4}),
    ]
    (folder / "run.csv").write_text("1.5,2.5,0.5\n3.5,1.5,2.5\n2.5,4.5,1.5\n")
    plsmon(*arguments, "--url", broker.url)
    assert heard.wait("#", 7)[4]["values"] == [1.5, 2.5, 0.5]
    refused = plsmon(*arguments, "--url", f"mqtt://127.0.0.1:{free_port()}", status=2)
    assert "refused; start the broker" in refused.stderr


def test_in_process_with_the_embedded_broker_when_its_ports_are_busy(folder, keep):
    busy = [keep(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(2)]
    overrides = {"mqtt": {"url": f"embedded:{busy[0]}"}, "http": {"listen": f"127.0.0.1:{busy[1]}"}}
    lines = [",".join(map(str, sample["values"])) for sample in samples(1500)]
    (folder / "run.csv").write_text("\n".join([",".join(SENSORS), *lines]))

    async def run():
        service = Service(write_config(folder, "embedded"), overrides=overrides)
        async with service.running(spare_ports=True):
            await service.ready()
            assert (await asyncio.to_thread(get, f"{service.http_url}/-/ready"))[0] == 200
            with Client(service.broker.address.port, "plsmon/a/result/level") as client:
                await replay(read_table(folder / "run.csv"), service.broker, "a")
                return service.broker.address.port, await asyncio.to_thread(client.wait, "#", 1500)

    port, results = asyncio.run(run())
    assert [int(result["id"]) for result in results] == list(range(1, 1501))
    assert not accepts(port)


@pytest.mark.long
def test_the_embedded_broker_serves_other_topics_after_a_restart_and_after_a_reload(folder, keep):
    port = free_port()
    url = f"embedded:{port}"

    def assert_served(topic, name):
        with Client(port, f"plsmon/{name}/result/level") as client:
            client.publish(topic, *samples(3))
            assert [result["id"] for result in client.wait("#", 3)] == [0, 1, 2]
        assert service.ready

    with Served(write_config(folder, url, stream("a"))) as service:
        assert_served("plsmon/a/sample", "a")
    service = keep(Served(write_config(folder, url, stream("plsmon/{stream}/sample"))))
    assert_served("plsmon/b/sample", "b")
    write_config(folder, url, stream("hall/{stream}"))
    service.process.send_signal(signal.SIGHUP)
    service.wait_log("(?s)subscribed to.*subscribed to")
    assert_served("hall/c", "c")


def test_check_validates_without_connecting_or_writing(folder, keep):
    listener = keep(socket.create_server(("127.0.0.1", 0)))
    config = write_config(folder, f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
    assert "is valid" in plsmon("serve", config, "--check").stdout
    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        listener.accept()
    assert not list(folder.glob("plsmon.db*"))
    (folder / "level.plsm").write_bytes(b"damaged")
    assert "level.plsm" in plsmon("serve", config, "--check", status=2).stderr
