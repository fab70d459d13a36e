"""What the bridge makes of a configuration."""

import sys

import pytest

from monitor.bridge.bridge import Bridge
from monitor.configuration.settings import load_config
from monitor.core.errors import InputError
from tests.bridge.running import source
from tests.support.plant import stream, write_config

FOLDER, PLC = source("folder", path="in"), "opc.tcp://127.0.0.1:4840"


def bridge(folder, *tables):
    return Bridge(write_config(folder, "mqtt://127.0.0.1:1", *tables))


@pytest.mark.parametrize(
    ("streams", "topic"),
    [
        ("", "plsmon/a/sample"),
        (stream(more='topic = "plant/a"'), "plant/a"),
        (stream("plant/{stream}/rows"), "plant/a/rows"),
    ],
)
def test_samples_go_to_the_streams_own_topic(tmp_path, streams, topic):
    [feed] = bridge(tmp_path, streams, FOLDER).feeds
    assert (feed.destination.topic, feed.settings.path) == (topic, tmp_path / "in")
    if streams:
        assert load_config(tmp_path / "plsmon.toml").streams


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ([stream()], r"has no \[\[sources"),
        ([stream("b"), FOLDER], "feeds the stream 'a'"),
        ([stream(more='message.encoding = "csv"'), FOLDER], "cannot read the bridge's ordinary samples"),
        ([FOLDER, FOLDER], "join them in one"),
        ([source("modbus")], "must be one of"),
        ([source("folder", path="in", file="*.spc")], "did you mean 'files'"),
        ([source("opcua", url="plc:4840")], "opc.tcp://plc:4840"),
        ([source("opcua", url="opc.tcp://me:s3cret@plc:4840")], "out of the URL"),
        ([source("opcua", url=PLC, nodes={"T": "TI101"})], "ns=2;s=TI101"),
        ([source("opcua", url=PLC, cert_file="a", key_file="b")], "server_cert_file"),
        ([source("opcua", url=PLC, policy="Basic256Sha256")], "cert_file"),
        ([source("opcua", url=PLC, password="s3cret")], "needs a username"),
        ([source("opcua", url=PLC, write={"level": "i=1", "alarm": "i=1"})], "one node twice"),
        ([source("sparkplug", device="g/+/d")], "group/node/device"),
        ([source("sparkplug", device="g/n", metrics={"T1": "A", "T2": "A"})], "one metric twice"),
    ],
)
def test_a_fault_is_named_and_no_secret_is(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause) as raised:
        bridge(tmp_path, *tables)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    ("kind", "library", "keys"),
    [("opcua", "asyncua", {"url": PLC}), ("sparkplug", "google", {"device": "g/n"})],
)
def test_a_missing_library_gives_the_command_that_installs_it(tmp_path, monkeypatch, kind, library, keys):
    for name in list(sys.modules):
        if name.startswith((f"monitor.bridge.{kind}.", f"{library}.")):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "plsmon\[{kind}\]"'):
        bridge(tmp_path, source(kind, **keys))
