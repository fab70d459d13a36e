"""The OPC UA source against asyncua's server."""

import asyncio
import time
import tomllib

import pytest
from asyncua import ua

from monitor.bridge.bridge import Bridge
from monitor.core.errors import InputError
from tests.bridge.opcua.plc import NAMESPACE, Plc, certificate
from tests.bridge.opcua.results import result
from tests.bridge.running import Bridged, InProcess, source
from tests.support.broker import Client
from tests.support.plant import write_config
from tests.support.tools import free_port, plsmon, wait_for

SAMPLES, RESULTS = "plsmon/a/sample", "plsmon/a/result/m"


def configured(folder, plc, broker=None, **keys):
    url = broker.url if broker else f"mqtt://127.0.0.1:{free_port()}"
    return write_config(folder, url, source("opcua", **{"url": plc.url, "every": 0.05} | keys))


def opcua(folder, plc, **keys):
    return Bridge(configured(folder, plc, **keys)).feeds[0].source


def test_bad_and_uncertain_values_are_missing_and_all_come_in_one_request(tmp_path, plc, broker):
    nodes = {
        "single": plc.add(1099.2, "Float"),
        "count": plc.add(-7, "Int16").replace("ns=2", f"nsu={NAMESPACE}"),
        "on": plc.add(True),
        "bad": plc.add(1.0),
        "unsure": plc.add(2.0),
        "infinite": plc.add(float("inf")),
        "text": plc.add("3"),
        "absent": "ns=2;s=nowhere",
        "batch": plc.add("B7 "),
    }
    plc.set(nodes["bad"], 1.0, "BadSensorFailure")
    plc.set(nodes["unsure"], 2.0, "UncertainLastUsableValue")
    plc.reads.clear()
    with Client(broker.port, SAMPLES) as client, InProcess(configured(tmp_path, plc, broker, nodes=nodes)):
        first, second, *_ = client.wait(SAMPLES, 2)
    missing = dict.fromkeys(["bad", "unsure", "infinite", "text", "absent"])
    assert first["values"] == {"single": 1099.2, "count": -7, "on": 1} | missing
    assert first["batch"] == "B7" and first["time"] != second["time"]
    assert set(plc.reads) == {len(nodes)}


@pytest.mark.parametrize("stated", [True, False])
def test_reads_keep_within_the_servers_limit(tmp_path, plc, broker, stated, monkeypatch):
    nodes = {f"T{i}": plc.add(float(i)) for i in range(7)}
    limit = f"i={ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead}"
    plc.set(limit, ua.Variant(3 * stated, ua.VariantType.UInt32))
    monkeypatch.setattr(plc, "most_nodes", 3)
    plc.reads.clear()
    try:
        with (
            Client(broker.port, SAMPLES) as client,
            InProcess(configured(tmp_path, plc, broker, nodes=nodes)),
        ):
            assert client.wait(SAMPLES)[0]["values"] == {f"T{i}": i for i in range(7)}
    finally:
        plc.set(limit, ua.Variant(0, ua.VariantType.UInt32))
    assert plc.reads[:3] == ([3, 3, 1] if stated else [2, 2, 2])


def test_an_array_is_a_spectrum_and_each_scan_is_sent_once(tmp_path, plc, broker):
    nodes = {"scan": plc.add([0.1, 0.2, 0.3]), "axis": plc.add([900, 902, 904], "Int32")}
    with Client(broker.port, SAMPLES) as client, InProcess(configured(tmp_path, plc, broker, nodes=nodes)):
        for count, change in enumerate([([0.4, 0.5, 0.6],), ([0.7, 0.8, 0.9], "UncertainSubNormal")], 1):
            client.wait(SAMPLES, count)
            plc.reads.clear()
            wait_for(lambda: len(plc.reads) > 2, "more polls")
            plc.set(nodes["scan"], *change)
        heard = client.wait(SAMPLES, 3)
    assert [one["values"] for one in heard] == [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [None] * 3]
    assert heard[0]["axis"] == [900, 902, 904]


def test_an_old_scan_does_not_pass_for_new_after_a_restart_or_a_bad_status(tmp_path, plc, broker):
    def show(*change):
        plc.set(node, *change)
        plc.reads.clear()
        wait_for(lambda: len(plc.reads) > 2, "more polls")

    node = plc.add([0.1, 0.2])
    config = configured(tmp_path, plc, broker, nodes={"scan": node})
    with Client(broker.port, SAMPLES) as client:
        with InProcess(config) as bridge:
            client.wait(SAMPLES)
            bridge.wait_metric("buffered_samples", 0)
        with InProcess(config):
            for change in ([0.1, 0.2],), ([0.1, 0.2], "BadDeviceFailure"), ([0.1, 0.2],), ([0.3, 0.4],):
                show(*change)
            heard = client.wait(SAMPLES, 3)
    assert [one["values"] for one in heard] == [[0.1, 0.2], [None, None], [0.3, 0.4]]


def test_check_names_each_node_at_fault_and_writes_nothing(tmp_path, plc):
    nodes = {"good": plc.add(1.0), "gone": "ns=2;s=nowhere", "text": plc.add("x"), "folder": "i=85"}
    write = {
        "level": plc.add(0.0),
        "other": plc.add(False, writable=True),
        "alarm": "ns=2;i=9",
        "trusted": plc.add(0, writable=True),
    }
    plc.writes.clear()
    faults = asyncio.run(opcua(tmp_path, plc, nodes=nodes, write=write).check()).faults
    assert faults == [
        "gone (ns=2;s=nowhere) is absent",
        f"text ({nodes['text']}) is not a number: it is String",
        "folder (i=85) has no value: BadAttributeIdInvalid",
        f"level ({write['level']}) is not writable for this user",
        f"other ({write['other']}) is not a number",
        "alarm (ns=2;i=9) is absent",
    ]
    assert not plc.writes


def test_browsing_gives_lines_to_paste(tmp_path, plc):
    odd = plc.add(21.5, name='Zone "A"\n')
    lines = asyncio.run(opcua(tmp_path, plc).browse())
    [line] = [line for line in lines if "Zone" in line]
    assert tomllib.loads(line) == {'Zone "A"\n': odd} and line.endswith("Double 21.5")
    assert not any('"i=' in line for line in lines)


def test_it_warns_of_no_security_and_no_heartbeat(tmp_path, plc):
    insecure, stale = opcua(tmp_path, plc, write={"level": "i=1"}).warnings()
    assert "neither signed nor encrypted" in insecure and "cannot tell a stale value" in stale


@pytest.fixture
def outputs(plc):
    kinds = {
        "level": (0.0, "Float"),
        "trusted": (True, None),
        "alarm": (False, None),
        "heartbeat": (32766, "Int16"),
    }
    plc.writes.clear()
    return {key: plc.add(*kind, writable=True) for key, kind in kinds.items()}


def test_only_what_can_be_trusted_is_written_and_in_a_safe_order(tmp_path, plc, broker, outputs):
    names = {node: key for key, node in outputs.items()}

    def told(*results):
        before, beats = len(plc.writes), len(plc.written(outputs["heartbeat"]))
        client.publish(RESULTS, *results)
        wait_for(lambda: len(plc.written(outputs["heartbeat"])) > beats, "a heartbeat")
        return [(names[node], value.Value.Value) for node, value in plc.writes[before:]]

    with Client(broker.port) as client:
        client.publish(RESULTS, result(1.0), retain=True)
        with InProcess(configured(tmp_path, plc, broker, write=outputs)) as bridge:
            bridge.wait_metric("source_up", 1, part="write")
            assert [(names[node], value.Value.Value) for node, value in plc.writes] == [("trusted", False)]
            assert told(result(55.5)) == [
                ("level", 55.5),
                ("alarm", False),
                ("trusted", True),
                ("heartbeat", 32767),
            ]
            passed_over = (
                result(2.0, late=True),
                result(3.0, shadow=True),
                result(4.0, time.time() - 31),
                b"{",
            )
            assert told(*passed_over, result(5.0, trusted=False, alarms=["residual"])) == [
                ("trusted", False),
                ("alarm", True),
                ("heartbeat", 0),
            ]
            told(result(6.0, idle=True))
            told(result(56.5))
    assert plc.written(outputs["level"]) == [55.5, 56.5]
    assert plc.written(outputs["trusted"])[-2:] == [True, False]
    assert not any(value.SourceTimestamp or value.ServerTimestamp for _, value in plc.writes)


@pytest.mark.long
def test_a_stop_in_the_midst_of_any_request_is_clean_and_ends_the_trust(tmp_path, plc, broker, outputs):
    config = configured(tmp_path, plc, broker, nodes={"T": plc.add(1.0)}, write=outputs, every=0.01)

    def is_trusted():
        client.publish(RESULTS, result(55.5))
        return plc.written(outputs["trusted"])[-1:] == [True]

    with Client(broker.port) as client:
        for _ in range(10):
            with InProcess(config):
                wait_for(is_trusted, "trust")
                client.publish(RESULTS, result(56.5))
            assert plc.written(outputs["trusted"])[-1] is False


def test_trust_ends_when_results_stop(tmp_path, plc, broker, outputs):
    with (
        Client(broker.port) as client,
        InProcess(configured(tmp_path, plc, broker, write=outputs, max_age=2)) as bridge,
    ):
        bridge.wait_metric("source_up", 1, part="write")
        client.publish(RESULTS, result(55.5))
        wait_for(lambda: plc.written(outputs["trusted"]) == [False, True, False], "trust to end")
        bridge.wait_metric("source_up", 0, part="write")
        assert len(plc.written(outputs["heartbeat"])) == 1


@pytest.mark.parametrize("node", [(0.0, None, False), (0, "SByte", True)], ids=["refused", "too large"])
def test_a_value_that_is_not_accepted_is_never_vouched_for(tmp_path, plc, broker, outputs, node):
    config = configured(tmp_path, plc, broker, write=outputs | {"level": plc.add(*node)})
    with Client(broker.port) as client, InProcess(config) as bridge:
        wait_for(lambda: client.publish(RESULTS, result(300.0)) or plc.written(outputs["alarm"]), "a result")
        bridge.wait_metric("source_up", 0, part="write")
    assert not any(plc.written(outputs["trusted"])) and not plc.written(outputs["heartbeat"])


def test_without_a_node_for_trust_the_heartbeat_stops_instead(tmp_path, plc, broker, outputs):
    del outputs["trusted"]
    with Client(broker.port) as client, InProcess(configured(tmp_path, plc, broker, write=outputs)) as bridge:
        bridge.wait_metric("source_up", 1, part="write")
        client.publish(RESULTS, result(1.0, trusted=False))
        wait_for(lambda: plc.written(outputs["alarm"]), "the alarm's state")
        client.publish(RESULTS, result(2.0))
        wait_for(lambda: plc.written(outputs["heartbeat"]), "a heartbeat")
    assert [node for node, _ in plc.writes] == [
        outputs[key] for key in ("alarm", "level", "alarm", "heartbeat")
    ]


def test_after_an_outage_of_the_server_only_the_newest_result_is_written(tmp_path, plc, broker, outputs):
    with Client(broker.port) as client, InProcess(configured(tmp_path, plc, broker, write=outputs)) as bridge:
        bridge.wait_metric("source_up", 2)
        plc.stop()
        try:
            bridge.wait_metric("source_up", 0)
            client.publish(RESULTS, *(result(float(value)) for value in range(1, 6)))
            time.sleep(0.3)
        finally:
            plc.start()
        bridge.wait_metric("source_up", 2)
        assert plc.written(outputs["level"]) == [5.0]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in "bridge", "plc", "other":
        certificate(folder, name)
    (folder / "password").write_text("s3cret-word\n")
    files = {
        "cert_file": "bridge.crt",
        "key_file": "bridge.key",
        "server_cert_file": "plc.crt",
        "password_file": "password",
    }
    return {key: folder / name for key, name in files.items()} | {"username": "soft"}


@pytest.fixture(scope="module")
def secure_plc(keys):
    kinds = ua.SecurityPolicyType
    policies = (
        kinds.Basic256Sha256_SignAndEncrypt,
        kinds.Aes256Sha256RsaPss_SignAndEncrypt,
        kinds.Aes128Sha256RsaOaep_Sign,
    )
    with Plc(keys["server_cert_file"], ("soft", "s3cret-word"), policies) as started:
        yield started


@pytest.mark.long
@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes256Sha256RsaPss"])
def test_a_secure_server_is_read_and_no_secret_is_logged(tmp_path, secure_plc, broker, keys, policy):
    config = configured(tmp_path, secure_plc, broker, nodes={"T": secure_plc.add(1.5)}, policy=policy, **keys)
    with Client(broker.port, SAMPLES) as client, Bridged(config) as bridge:
        assert client.wait(SAMPLES)[0]["values"] == {"T": 1.5}
        scrape = bridge.scrape()
        bridge.stop()
    assert "WARNING" not in bridge.log and "s3cret" not in bridge.log + scrape


@pytest.mark.long
def test_it_never_falls_back(tmp_path, plc, secure_plc, keys, monkeypatch):
    monkeypatch.setattr("monitor.bridge.opcua.connection._PATIENCE", 3)  # This server refuses by silence.
    other = keys["cert_file"].with_name("other.crt")
    (tmp_path / "wrong").write_text("wr0ng-word")
    for server, given, cause in [
        (plc, keys, "server must trust"),
        (secure_plc, keys | {"policy": "Aes128Sha256RsaOaep"}, "cannot connect"),  # Offered only to sign.
        (secure_plc, keys | {"server_cert_file": other}, "server_cert_file"),
        (secure_plc, keys | {"password_file": tmp_path / "wrong"}, "check username and password"),
        (secure_plc, keys | {"cert_file": other}, "is not the key of"),
        (secure_plc, keys | {"cert_file": keys["key_file"]}, "not a certificate"),
        (secure_plc, {}, "may want cert_file"),
    ]:
        nodes = {"T": server.add(1.0)}
        server.reads.clear()
        with pytest.raises(InputError, match=cause) as raised:
            asyncio.run(opcua(tmp_path, server, nodes=nodes, **given).check())
        assert not server.reads and "-word" not in str(raised.value)


@pytest.mark.long
def test_the_command_checks_and_browses(tmp_path, plc):
    node = plc.add(1.0, name="TI101")
    done = plsmon("bridge", configured(tmp_path, plc, nodes={"T": node}), "--check", "--browse")
    assert f'"TI101" = "{node}"' in done.stdout and "is valid" in done.stdout and "warning" in done.stderr
    done = plsmon("bridge", configured(tmp_path, plc, nodes={"T": "ns=2;s=no"}), "--check", status=2)
    assert "fault: T (ns=2;s=no) is absent" in done.stdout
