"""The Sparkplug source through a real broker. Times are seconds after START."""

import asyncio
import struct
from contextlib import ExitStack
from datetime import datetime

import pytest

from monitor.bridge.bridge import Bridge
from monitor.bridge.sparkplug.payload import REBIRTH, decode
from tests.bridge.running import InProcess, source
from tests.bridge.sparkplug.wire import metric, payload
from tests.support.broker import Client
from tests.support.plant import START, stream, write_config
from tests.support.tools import wait_for

COMMANDS, SAMPLES = "spBv1.0/g/NCMD/n", "plsmon/a/sample"
ASSEMBLING = stream(more="assemble.every = 10")
TAGS = (
    metric("A", 1.0, "Double", 1, START - 500),
    metric("B", 2, "Int16", 2),
    metric("note", "x", "String", 3),
)
UNKNOWN = {"A": None, "B": None}


class Edge(ExitStack):
    """An edge node that a bridge hears."""

    def __init__(self, folder, broker):
        super().__init__()
        self._folder, self._broker, self.seq, self._read = folder, broker, 0, 0
        self.client = self.enter_context(Client(broker.port, COMMANDS, SAMPLES))
        self._running = self.enter_context(ExitStack())

    def configured(self, table=ASSEMBLING, **keys):
        return write_config(
            self._folder, self._broker.url, table, source("sparkplug", **{"device": "g/n/d"} | keys)
        )

    def stop(self):
        self._running.close()

    def start(self, *table, **keys):
        asked = self.asked
        self.bridge = self._running.enter_context(InProcess(self.configured(*table, **keys)))
        wait_for(lambda: self.asked > asked, "the request for a rebirth")

    @property
    def asked(self):
        return len(self.client.payloads(COMMANDS))

    def send(self, kind, time, *metrics, device="d"):
        topic = f"spBv1.0/g/{kind}/n" + f"/{device}" * kind.startswith("D")
        self.client.publish(topic, payload(START + time, None if kind == "NDEATH" else self.seq, *metrics))
        self.seq = (self.seq + (kind != "NDEATH")) % 256

    def birth(self, time, *metrics, seq=0):
        self.seq = seq
        self.send("NBIRTH", time, metric("bdSeq", 4, "Int64", at=11), metric(REBIRTH, False, "Boolean"))
        self.send("DBIRTH", time, *metrics or TAGS)

    def next(self, count):
        """The time and the values of the samples since the last call."""
        heard = self.client.wait(SAMPLES, self._read + count)[self._read :]
        self._read += len(heard)
        self.last = heard[-1]
        return [
            (round(datetime.fromisoformat(one["time"]).timestamp() - START, 3), one["values"])
            for one in heard
        ]


@pytest.fixture
def edge(tmp_path, broker):
    with Edge(tmp_path, broker) as made:
        yield made


def test_births_aliases_nulls_and_a_sequence_that_wraps_through_all_devices(edge):
    edge.start()
    [request] = decode(edge.client.payloads(COMMANDS)[0]).metrics
    assert (request.name, request.datatype, request.value(11)) == (REBIRTH, 11, 1)
    edge.birth(0, seq=253)
    edge.send("DDATA", 1, metric(alias=1, value=9.0), device="other")
    edge.send("DDATA", 5, metric(alias=2, value=2**16 - 3, time=START + 4), metric(alias=1, value=1.5))
    edge.send("DDATA", 6, metric("A", None))
    assert edge.next(4) == [(0, {"A": 1, "B": 2}), (4, {"B": -3}), (5, {"A": 1.5}), (6, {"A": None})]
    edge.bridge.wait_metric("source_up", 1)
    assert edge.bridge.metric("losses_total") == 0


def test_a_gap_ends_the_held_values_and_the_aliases_until_a_rebirth(edge):
    edge.start()
    edge.birth(0)
    edge.bridge.wait_metric("source_up", 1)
    asked, edge.seq = edge.asked, edge.seq + 1
    edge.send("DDATA", 20, metric(alias=1, value=7.0), metric("B", 8))
    assert edge.next(3)[1:] == [(0.001, UNKNOWN), (20, {"B": 8})]
    wait_for(lambda: edge.asked > asked, "the request for a rebirth")
    edge.bridge.wait_metric("source_up", 0)
    edge.birth(21, metric("A", 3.0, "Double", 2))
    edge.send("DDATA", 22, metric(alias=2, value=4.0))
    assert edge.next(3) == [(21.001, {"B": None}), (21, {"A": 3}), (22, {"A": 4})]
    assert edge.bridge.metric("losses_total", cause="sequence_gap") == 1


def test_a_death_makes_the_tags_missing_but_not_that_of_an_older_session(edge):
    edge.start()
    edge.birth(0)
    edge.send("NDEATH", -100, metric("bdSeq", 3, "Int64", at=11))
    edge.send("DDEATH", 1, device="other")
    edge.send("DDEATH", 7)
    edge.send("DBIRTH", 100, *TAGS)
    assert edge.next(3)[1:] == [(7.001, UNKNOWN), (100, {"A": 1, "B": 2})]
    edge.send("NDEATH", -100, metric("bdSeq", 4, "Int64", at=11))
    [(time, values)] = edge.next(1)
    assert 100 < time < 160 and values == UNKNOWN
    edge.bridge.wait_metric("source_up", 0)


def test_after_a_restart_what_the_stream_holds_is_ended_and_data_waits_for_a_birth(edge):
    edge.start()
    edge.birth(0)
    edge.next(1)
    edge.bridge.wait_metric("buffered_samples", 0)
    edge.stop()
    edge.client.publish("spBv1.0/g/DBIRTH/n/d", payload(START, 1, *TAGS), retain=True)
    edge.start()
    edge.send("DDATA", 50, metric("A", 5.0, "Double"))
    edge.birth(60)
    assert edge.next(2) == [(0.001, UNKNOWN), (60, {"A": 1, "B": 2})]


def test_history_never_displaces_a_newer_value_and_a_change_always_does(edge):
    edge.start()
    edge.birth(100)
    edge.send(
        "DDATA", 101, metric("A", 5.0, time=START + 50, historical=True), metric("B", 6, time=START + 99)
    )
    edge.send("DDATA", 110, metric("A", 7.0, time=START + 105, historical=True))
    edge.client.publish("spBv1.0/g/DDATA/n/d", b"\xff\xff")
    assert edge.next(3)[1:] == [(100, {"B": 6}), (105, {"A": 7})]
    edge.bridge.wait_metric("losses_total", 1, cause="unreadable")
    assert edge.bridge.metric("losses_total", cause="historical") == 1


def test_a_nodes_own_metrics_with_a_template_an_array_and_a_batch(edge):
    edge.start(device="g/n", metrics={"T": "Oven/temp", "z": "zones", "batch": "Order"})
    oven = metric("Oven", [metric("temp", 3.0, "Double"), metric("fan", 1.0, "Double")], "Template", 1)
    edge.send("NBIRTH", 0, oven, metric("zones", b"\1\2", "UInt8Array"), metric("Order", "B7", "String"))
    edge.send("NDATA", 1, metric(alias=1, value=[metric("temp", 4.0)]))
    assert edge.next(2) == [(0, {"T": 3, "z[0]": 1, "z[1]": 2}), (1, {"T": 4})] and edge.last["batch"] == "B7"
    edge.send("NDATA", 2, metric("zones", None))
    assert edge.next(1) == [(2, {"z[0]": None, "z[1]": None})]
    edge.send("NDATA", 3, metric("Order", "B8"))
    edge.send("NDATA", 4, metric("zones", b"\3\4"))
    assert edge.next(1)[-1] == (4, {"z[0]": 3, "z[1]": 4}) and edge.last["batch"] == "B8"


def test_an_array_is_a_spectrum_at_its_own_time(edge):
    def scan(*values, **more):
        return metric("scan", struct.pack("<2f", *values), **more)

    edge.start(stream())
    axis = metric("axis", struct.pack("<2H", 900, 902), "UInt16Array")
    edge.birth(10, scan(0.1, 0.2, kind="FloatArray", time=START + 3), axis, *TAGS)
    edge.send("DDATA", 11, metric("A", 2.0))
    edge.send("DDATA", 12, scan(0.3, 0.4, time=START + 1, historical=True), scan(0.5, 0.6))
    assert edge.next(3) == [(3, [0.1, 0.2]), (1, [0.3, 0.4]), (12, [0.5, 0.6])] and edge.last["axis"] == [
        900,
        902,
    ]


def test_check_asks_for_a_birth_and_names_what_is_wrong(edge):
    async def checked(config):
        asked, checking = edge.asked, asyncio.create_task(Bridge(config).feeds[0].source.check())
        await asyncio.to_thread(wait_for, lambda: edge.asked > asked, "the request")
        await asyncio.to_thread(edge.birth, 0)
        return (await checking).faults

    metrics = {"T1": "A", "T2": "nowhere", "T3": "note"}
    assert asyncio.run(checked(edge.configured(metrics=metrics))) == [
        "T2 (nowhere) is absent",
        "T3 (note) is not a number",
    ]
    assert "needs [streams.assemble]" in asyncio.run(checked(edge.configured(stream())))[0]
    assert not edge.client.payloads(SAMPLES)
