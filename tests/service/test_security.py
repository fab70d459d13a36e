"""TLS, certificates, passwords and websockets."""

import asyncio
import subprocess

import pytest
from aiomqtt import MqttError

from monitor.broker.connection import Dialer
from monitor.broker.settings import BrokerSettings
from tests.support.broker import Client, Mosquitto
from tests.support.network import certificate
from tests.support.plant import samples, write_config
from tests.support.service import Served
from tests.support.tools import free_port, tool

FILES = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
TLS = "".join(f'{key} = "{file}"\n' for key, file in FILES.items())


@pytest.fixture
def secured(folder, keep):
    """A broker with a plain listener for the test, and another, whose port is returned too."""
    for name, signer in (
        ("ca", None),
        ("broker", "ca"),
        ("client", "ca"),
        ("rogue", None),
        ("stranger", "rogue"),
    ):
        certificate(folder, name, signer)
    certificate(folder, "elsewhere", "ca", address="127.0.0.2")

    def start(scheme, own="broker"):
        port = free_port()
        lines = [f"listener {port} 127.0.0.1", "socket_domain ipv4"]
        lines += ["protocol websockets"] * scheme.startswith("ws")
        if scheme in ("mqtts", "wss"):
            lines += [
                f"cafile {folder}/ca.crt",
                f"certfile {folder}/{own}.crt",
                f"keyfile {folder}/{own}.key",
            ]
            lines += ["require_certificate true"]
        return keep(Mosquitto(folder, *lines)), f"{scheme}://127.0.0.1:{port}"

    return start


@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_samples_flow_over_each_transport(folder, secured, keep, scheme):
    broker, url = secured(scheme)
    client = keep(Client(broker.port, "plsmon/a/result/level"))
    service = keep(Served(write_config(folder, url, mqtt=TLS * (scheme != "ws"))))
    client.publish("plsmon/a/sample", *samples(200), samples(500, first=200))
    *singles, array = client.wait("#", 201)
    assert [result["id"] for result in singles + array] == list(range(700))
    assert service.metric("plsmon_failures_total") == 0
    service.stop()


@pytest.mark.parametrize(
    ("own", "files", "cause"),
    [
        ("stranger", FILES, "CERTIFICATE_VERIFY_FAILED"),
        ("elsewhere", FILES, "IP address mismatch"),
        ("broker", FILES | {"ca_file": None}, "CERTIFICATE_VERIFY_FAILED"),
        ("broker", {"ca_file": "ca.crt"}, "certificate|EOF|reset|pipe"),
        (
            "broker",
            FILES | {"cert_file": "stranger.crt", "key_file": "stranger.key"},
            "certificate|EOF|reset|pipe",
        ),
    ],
)
def test_a_wrong_certificate_on_either_side_prevents_the_connection(folder, secured, own, files, cause):
    async def connect():
        async with Dialer(BrokerSettings(url=secured("mqtts", own)[1], **files).relative_to(folder)).connect(
            "x"
        ):
            pass

    with pytest.raises(MqttError, match=cause):
        asyncio.run(connect())


def test_a_wrong_password_is_reported_and_a_mended_file_is_picked_up(folder, keep):
    subprocess.run([tool("mosquitto_passwd"), "-b", "-c", folder / "users", "me", "hunter2"], check=True)
    broker = keep(Mosquitto(folder, f"password_file {folder}/users"))
    (folder / "secret").write_text("hunter1\n")
    service = keep(
        Served(
            write_config(folder, broker.url, mqtt='username = "me"\npassword_file = "secret"'), ready=False
        )
    )
    service.wait_log("refused the connection: Not authorized")
    assert not service.ready
    (folder / "secret").write_text("hunter2\n")
    service.wait_ready()
    assert "hunter" not in service.log + service.scrape()
