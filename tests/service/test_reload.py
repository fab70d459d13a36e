"""Models and streams change under a running service."""

import signal
import subprocess
from itertools import groupby

import pytest

from tests.support.plant import samples, stream, write_config
from tests.support.service import Served


def test_a_changed_model_takes_over_between_two_samples_and_a_bad_one_does_not(
    folder, broker, client, keep, models
):
    service = keep(Served(write_config(folder, broker.url)))
    run, sent = samples(20_000), 0

    def send_until(condition, what):
        def step():
            nonlocal sent
            client.publish("plsmon/a/sample", *run[sent : (sent := sent + 10)])
            return condition()

        service.until(step, what)

    whole = (folder / "renewed.plsm").read_bytes()
    (folder / "level.plsm").write_bytes(whole[: len(whole) // 2])
    send_until(lambda: service.metric("plsmon_last_reload_successful") == 0, "the failed reload")
    assert "reload failed" in service.log
    assert "level.plsm" in service.log
    assert service.ready
    (folder / "level.plsm").write_bytes(whole)
    send_until(
        lambda: service.metric("plsmon_model_info", version=models["renewed"].version), "the new model"
    )
    send_until(lambda: True, "one more")
    results = client.wait("plsmon/a/result/level", sent)
    assert [result["id"] for result in results] == list(range(sent))
    versions = [version for version, _ in groupby(result["version"] for result in results)]
    assert versions == [models["level"].version, models["renewed"].version]
    assert [event["event"] for event in client.heard("plsmon/a/event")].count("model_changed") == 1
    assert service.metric("plsmon_last_reload_successful") == 1
    assert service.metric("plsmon_reload_failures_total") == 1


def test_sighup_swaps_streams_and_a_bad_configuration_changes_nothing(folder, broker, client, keep):
    service = keep(Served(write_config(folder, broker.url, stream(), stream("gone"))))
    client.publish("plsmon/a/sample", *samples(30, faulty=range(30)))
    client.wait("plsmon/a/result/level", 30)
    for failures, (more, mqtt) in enumerate([("modles = 1", ""), ("", 'client_id = "new"')], 1):
        write_config(folder, broker.url, stream("b", more), mqtt=mqtt)
        service.process.send_signal(signal.SIGHUP)
        service.wait_metric("plsmon_reload_failures_total", failures)
    assert "unknown key 'modles'" in service.log
    assert "[mqtt] has changed, which needs a restart" in service.log
    assert service.metric("plsmon_samples_total", stream="gone") == 0

    write_config(folder, broker.url, stream(models=["level", "other"]), stream("b"))
    service.process.send_signal(signal.SIGHUP)
    service.wait_log("subscribed to 4 topics(.|\n)*subscribed to 4 topics")
    for name in "gone", "b", "a":
        client.publish(f"plsmon/{name}/sample", *samples(1, faulty=[30], first=30))
    client.wait("plsmon/a/result/other")
    assert client.heard("plsmon/b/result/level")
    assert "residual" in client.heard("plsmon/a/result/level")[30]["alarms"]
    assert service.metric("plsmon_samples_total", stream="gone") is None
    assert not client.heard("plsmon/+/rejected")
    assert service.metric("plsmon_last_reload_successful") == 1


@pytest.mark.long
def test_a_pattern_does_not_take_over_a_subscription_until_the_session_is_ended(folder, broker, client, keep):
    service = keep(Served(write_config(folder, broker.url)))
    write_config(folder, broker.url, stream("plsmon/{stream}/sample"))
    service.process.send_signal(signal.SIGHUP)
    service.wait_log("reload failed.*cannot take over from the subscription plsmon/a/sample")
    service.stop()
    service.start(ready=False)
    service.wait_metric("plsmon_fault", 1, part="subscription")
    service.wait_log("subscription: .*cannot take over")
    service.stop()
    subprocess.run(["mosquitto_sub", "-p", str(broker.port), "-i", "plsmon", "-t", "x", "-E"], check=True)
    service.start()
    client.publish("plsmon/a/sample", *({"values": sample["values"]} for sample in samples(5)))
    client.publish("plsmon/a/sample", *samples(1, first=5))
    service.until(lambda: any(r["id"] == 5 for r in client.heard("plsmon/a/result/level")), "the last result")
    assert len(client.heard("plsmon/a/result/level")) == 6
