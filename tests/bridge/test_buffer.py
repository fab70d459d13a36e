"""The buffer, alone and between a source and a broker that goes away."""

import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.bridge.buffer import Buffer
from monitor.core.errors import InputError
from tests.bridge.running import InProcess, source
from tests.support.broker import Client, Mosquitto
from tests.support.plant import write_config
from tests.support.tools import wait_for


@given(st.lists(st.integers(0, 60), max_size=40))
def test_each_message_is_released_or_counted_as_dropped_and_in_order(tmp_path_factory, steps):
    """A step is the size of a new message, or below 20 the next move of the forwarder."""
    path = tmp_path_factory.mktemp("buffer") / "b.db"
    sent, released, taken, dropped = [], [], [], 0
    with closing(Buffer(path, 200)) as buffer:
        buffer.put("other", [b"kept"], "", {})
        for number, size in enumerate(steps):
            if size >= 20:
                sent.append(bytes([number]) * size)
                dropped += buffer.put("t", sent[-1:], "", {})
                assert buffer.sizes["t"] <= 200
            elif taken:
                buffer.release("t")
                released, taken = released + taken, []
            else:
                taken = buffer.take("t")
        counted = buffer.counts["t"], buffer.sizes["t"]
    with closing(Buffer(path, 200)) as buffer:
        assert (buffer.counts["t"], buffer.sizes["t"]) == counted
        while some := buffer.take("t"):
            released += some
            buffer.release("t")
        assert buffer.take("other") == [b"kept"]
    assert released == sorted(set(released)) and len(released) + dropped == len(sent)
    assert released[-1:] == sent[-1:]


def test_a_file_that_is_in_use_or_not_a_buffer_is_refused_and_left_alone(tmp_path):
    with closing(Buffer(tmp_path / "b.db", 1)), pytest.raises(InputError, match="another bridge is using it"):
        Buffer(tmp_path / "b.db", 1)
    with closing(sqlite3.connect(tmp_path / "store.db")) as other:
        other.execute("CREATE TABLE samples (a)")
    (tmp_path / "text.db").write_text("no database" * 100)
    for path in tmp_path / "store.db", tmp_path / "text.db":
        before = path.read_bytes()
        with pytest.raises(InputError, match="cannot be the bridge's buffer"):
            Buffer(path, 1)
        assert path.read_bytes() == before


def counting(plc, monkeypatch):
    """A source whose value is the number of its read."""
    node = plc.add(0.0)
    plc.reads.clear()
    monkeypatch.setattr(plc, "before_read", lambda nodes: plc.setting(node, float(len(plc.reads))))
    return source("opcua", url=plc.url, every=0.01, nodes={"n": node})


def test_while_the_broker_is_away_the_newest_are_kept_and_the_rest_counted(
    tmp_path, plc, broker, monkeypatch
):
    config = write_config(tmp_path, broker.url, "[bridge]\nmegabytes = 0.002", counting(plc, monkeypatch))
    with Client(broker.port, "plsmon/a/sample", name="service"):
        pass
    broker.stop()
    with InProcess(config) as bridge:
        wait_for(lambda: bridge.metric("losses_total", cause="buffer_full") > 5, "drops")
        plc.stop()
        try:
            bridge.wait_metric("source_up", 0)
            read, lost, kept = map(bridge.metric, ("samples_total", "losses_total", "buffered_samples"))
            assert read == lost + kept and 0.9 < bridge.metric("buffer_used_ratio") <= 1
            assert bridge.metric("forwarding") == 0
            broker.start()
            bridge.wait_metric("buffered_samples", 0)
            with Client(broker.port, name="service") as service:
                heard = service.wait("plsmon/a/sample", kept)
        finally:
            plc.start()
    assert [one["values"]["n"] for one in heard] == list(range(int(lost) + 1, int(read) + 1))


def test_what_the_broker_refuses_stays_on_disk_through_a_restart(tmp_path, plc, monkeypatch):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\n")
    with Mosquitto(tmp_path, f"acl_file {acl}") as broker, Client(broker.port, "plsmon/a/sample") as client:
        config = write_config(tmp_path, broker.url, counting(plc, monkeypatch))
        with InProcess(config) as bridge:
            wait_for(lambda: bridge.metric("buffered_samples") > 10, "a backlog")
            assert bridge.metric("forwarding") == 0
        with InProcess(config) as bridge:
            acl.write_text("topic readwrite #\n")
            broker.reload()
            assert [one["values"]["n"] for one in client.wait("plsmon/a/sample", 10)][:10] == list(
                range(1, 11)
            )
            bridge.wait_metric("forwarding", 1)
