"""Inhibition, in a real Alertmanager."""

import json
from urllib.request import ProxyHandler, Request, build_opener

from tests.deploy.files import alert_rules

PARTS = "store", "store_log", "client_id", "subscription"


def test_a_cause_inhibits_only_what_follows_from_it_on_its_own_instance(stack):
    causes = {"PlsmonServiceDown", "PlsmonBrokerLost", "PlsmonBridgeDown", "PlsmonBridgeBlocked"}
    others = [{"alertname": name} for name in alert_rules().keys() - causes - {"PlsmonServiceFault"}]
    others += [{"alertname": "PlsmonServiceFault", "part": part} for part in PARTS]
    instances = {
        "down": {"PlsmonServiceDown", "PlsmonBrokerLost"},
        "cut off": {"PlsmonBrokerLost"},
        "bridge down": {"PlsmonBridgeDown", "PlsmonBridgeBlocked"},
        "bridge cut off": {"PlsmonBridgeBlocked"},
        "well": set(),
    }
    alerts = [
        {"labels": labels | {"job": "plsmon", "instance": instance}}
        for instance, firing in instances.items()
        for labels in [*({"alertname": name} for name in firing), *others]
    ]
    stack.start("alertmanager")
    stack.wait_ready("alertmanager")
    url, headers = f"{stack.url('alertmanager')}/api/v2/alerts", {"Content-Type": "application/json"}
    build_opener(ProxyHandler({})).open(Request(url, json.dumps(alerts).encode(), headers)).close()

    def inhibited():
        found = {instance: set() for instance in instances}
        for alert in stack.ask("alertmanager", "/api/v2/alerts"):
            if alert["status"]["inhibitedBy"]:
                labels = alert["labels"]
                found[labels["instance"]].add(
                    labels.get("part") or labels["alertname"].removeprefix("Plsmon")
                )
        return found

    expected = {
        "down": {"BrokerLost", "StreamSilent", "NoResult", "LongIdle", "Drift", "ReloadFailed", *PARTS},
        "cut off": {"StreamSilent", "NoResult", "subscription"},
        "bridge down": {"BridgeBlocked", "SourceDown", "WriteBackDown"},
        "bridge cut off": {"WriteBackDown"},
        "well": set(),
    }
    stack.until(lambda: all(expected[name] <= found for name, found in inhibited().items()), "inhibition")
    assert inhibited() == expected
