"""From drift to a better model and back, through Mosquitto and a running service."""

import json
import threading
from itertools import groupby

import numpy as np
import pytest

from tests.support.broker import Client, Mosquitto
from tests.support.models import process_rows
from tests.support.service import Served
from tests.support.site import Site, messages, new_instrument
from tests.support.tools import plsmon, wait_for

RESULTS, EVENTS = "plsmon/a/result/m", "plsmon/a/event"


@pytest.mark.long
def test_drift_retraining_promotion_and_rollback_lose_no_sample(tmp_path, model):
    with Mosquitto(tmp_path) as broker, Client(broker.port, RESULTS, EVENTS) as client:
        site = Site(tmp_path, model, '[[streams]]\nname = "a"\nmodels = ["m.plsm"]', url=broker.url)
        with Served(site.config) as service:
            truth, enough = [], threading.Event()

            def send(x, y):
                client.publish("plsmon/a/sample", *messages(x, len(truth)))
                truth.extend(y)

            def measure(x, y, lab_error=0.0):
                send(x, y)
                client.wait(RESULTS, len(truth))
                labs = range(len(truth) - len(y) + 9, len(truth), 10)
                client.publish(
                    "plsmon/a/lab", *({"sample": i, "values": {"y": truth[i] + lab_error}} for i in labs)
                )
                service.wait_metric("plsmon_lab_values_total", len(truth) // 10)

            def keep_sending():
                while not enough.wait(0.02):
                    send(*new_instrument(1, len(truth)))

            def served(version, count):
                last = client.heard(RESULTS)[-count:]
                return all(result["version"] == version for result in last)

            # The lab reads high for a while, which makes the challenger the worse model.
            measure(*process_rows(160, 1)[:2], lab_error=3)
            measure(*process_rows(80, 2)[:2])
            refused = json.loads(plsmon("retrain", site.config, "--promote", status=3).stdout)
            assert refused["test"]["challenger"]["rmsep"]["y"] > refused["test"]["serving"]["rmsep"]["y"]
            assert site.serving.version == model.version

            changed = len(client.heard(EVENTS))
            measure(*new_instrument(400, 3))
            wait_for(
                lambda: any(e["event"] == "drift" for e in client.heard(EVENTS)[changed:]),
                "a drift event",
            )
            sender = threading.Thread(target=keep_sending)
            sender.start()
            try:
                new = json.loads(plsmon("retrain", site.config, "--promote").stdout)["challenger"]
                wait_for(lambda: served(new, 40), "results of the challenger")
                plsmon("rollback", site.config)
                wait_for(lambda: served(model.version, 5), "results of the first model")
            finally:
                enough.set()
                sender.join()
            results = client.wait(RESULTS, len(truth))
            service.stop()

    assert [result["id"] for result in results] == list(range(len(truth)))
    assert [version for version, _ in groupby(r["version"] for r in results)] == [
        model.version,
        new,
        model.version,
    ]
    renewed = [result for result in results if result["version"] == new]
    assert np.median([abs(r["predictions"]["y"]["value"] - truth[r["id"]]) for r in renewed]) < 0.3
    assert "residual" in renewed[0]["alarms"] and "residual" not in renewed[-1]["alarms"]
    lines = plsmon("history", site.config).stdout.splitlines()
    assert [line.split()[1:3] for line in lines] == [
        ["found", model.version],
        ["promote", new],
        ["rollback", model.version],
    ]
