"""The shipped broker configuration, in a real Mosquitto."""

import subprocess

import pytest

from tests.support.broker import Client
from tests.support.tools import tool


@pytest.fixture
def broker(stack):
    stack.start("mosquitto")
    stack.wait_listening("mosquitto")
    return stack


def client(broker, user, *filters):
    return Client(broker.ports["mosquitto"], *filters, username=user, password=broker.secret(f"mqtt-{user}"))


@pytest.mark.parametrize("login", [[], ["-u", "plsmon"], ["-u", "plsmon", "-P", "plsmon"]])
def test_nobody_gets_in_without_their_password(broker, login):
    address = "-h", "127.0.0.1", "-p", str(broker.ports["mosquitto"])
    done = subprocess.run([tool("mosquitto_pub"), *address, *login, "-t", "a", "-n"], capture_output=True)
    assert b"not authorised" in done.stderr


def test_each_user_writes_only_its_own_topics(broker):
    allowed = {
        "viewer": [],
        "sender": ["a/sample", "a/lab"],
        "plsmon": ["a/result/level", "a/event", "a/rejected", "_status/plsmon-1"],
    }
    topics = [f"plsmon/{topic}" for some in allowed.values() for topic in some]
    with client(broker, "viewer", "#") as viewer:
        for user in allowed:
            with client(broker, user) as writer:
                for topic in topics:
                    writer.publish(topic, user)
        viewer.wait(topics[-1])
        assert {topic: viewer.heard(topic) for topic in topics} == {
            f"plsmon/{topic}": [user] for user, some in allowed.items() for topic in some
        }


def test_the_bridge_writes_samples_and_asks_for_rebirths_but_commands_no_device(broker):
    with client(broker, "bridge", "#") as bridge, client(broker, "viewer", "#") as viewer:
        for topic in "spBv1.0/g/DCMD/n/d", "plsmon/a/result/m", "spBv1.0/g/NCMD/n", "plsmon/a/sample":
            bridge.publish(topic, 1)
        viewer.wait("plsmon/a/sample")
        bridge.wait("spBv1.0/#")
        assert [topic for topic, _ in viewer.messages + bridge.messages] == [
            "plsmon/a/sample",
            "spBv1.0/g/NCMD/n",
        ]


def test_a_deep_backlog_outlasts_a_restart(broker):
    """Mosquitto's own defaults keep 1,000 messages, and none over a restart."""

    def subscriber(*options):
        login = "-u", "plsmon", "-P", broker.secret("mqtt-plsmon"), "-i", "plsmon", "-c", "-q", "1"
        address = "-h", "127.0.0.1", "-p", str(broker.ports["mosquitto"])
        command = tool("mosquitto_sub"), *address, *login, "-t", "plsmon/+/sample", "-W", "30", *options
        return subprocess.run(command, capture_output=True, text=True).stdout.split()

    subscriber("-E")
    with client(broker, "sender") as sender:
        sender.publish("plsmon/a/sample", *range(1500))
    broker.stop("mosquitto")
    broker.start("mosquitto")
    broker.wait_listening("mosquitto")
    assert subscriber("-C", "1500") == [str(number) for number in range(1500)]
