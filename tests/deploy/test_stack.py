"""The Compose stack from end to end: Mosquitto, the service, Prometheus, Alertmanager and the webhook."""

import re

import pytest

from tests.deploy.dashboard import queries_without_data, selections
from tests.deploy.files import DEPLOY, run
from tests.support.service import get
from tests.support.tools import tool


@pytest.mark.long
def test_a_failed_thermocouple_reaches_the_webhook_and_the_dashboard(stack, tmp_path):
    def query(text):
        return stack.ask("prometheus", "/api/v1/query", query=text)["data"]["result"]

    def notified(name):
        return stack.until(lambda: re.search(rf"firing \w+ {name} .*\n", stack.log("webhook")), name)[0]

    def broker_lost_is_inhibited():
        [lost] = stack.ask("alertmanager", "/api/v2/alerts", filter="alertname=PlsmonBrokerLost")
        return lost["status"]["inhibitedBy"]

    for name in "calibrate", "mosquitto", "webhook", "alertmanager", "prometheus":
        stack.start(name)
    stack.wait_finished("calibrate")
    stack.start("plsmon", "--check")
    stack.wait_finished("plsmon")
    stack.start("plsmon")
    stack.wait_ready("plsmon")
    stack.check_health("plsmon")
    stack.start("bridge")
    stack.wait_ready("bridge")
    stack.wait_ready("prometheus")
    stack.until(lambda: query("plsmon_ready == 1"), "the first scrape")
    assert not query('ALERTS{stream="melter"}')

    stack.start("feed")
    line = notified("PlsmonResidual")
    assert line.startswith("firing error PlsmonResidual melter: the samples do not fit model level.")
    # These two come and go within the run, too fast for a scrape to be sure of seeing them.
    notified("PlsmonYRelated")
    notified("PlsmonYOrthogonal")
    stack.until(lambda: query("plsmon_samples_total == 900"), "the whole run")
    assert not query('ALERTS{stream="melter", alertname!~"Plsmon(Residual|YRelated|YOrthogonal|Drift)"}')

    link = line.split()[-1]
    assert link.startswith(stack.url("prometheus"))
    browser = (
        tool("chromium"),
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    )
    page = run(
        *browser, f"--user-data-dir={tmp_path}", "--virtual-time-budget=10000", "--dump-dom", link
    ).stdout
    assert f'<section id="{link.partition("#")[2]}"><h2>PlsmonResidual</h2>' in page

    assert selections(stack) == {"stream": "melter", "model": "level", "response": "level"}
    assert queries_without_data(stack) == []

    metrics = f"{stack.url('plsmon')}/metrics"
    assert get(metrics)[0] == 401
    _, scrape = get(metrics, {"Authorization": f"Bearer {stack.secret('token')}"})
    _, bridged = get(f"{stack.url('bridge')}/metrics", {"Authorization": f"Bearer {stack.secret('token')}"})
    for text in scrape, bridged:
        run(tool("promtool"), "check", "metrics", input=text)
    assert get(f"{stack.url('bridge')}/metrics")[0] == 401
    assert query('plsmon_bridge_source_up{job="plsmon-bridge",kind="folder"} == 1')
    files = (DEPLOY / "prometheus/rules.yml").read_text() + (DEPLOY / "grafana/plsmon.json").read_text()
    used = {name.removesuffix("_bucket") for name in re.findall(r"\bplsmon_\w+", files)}
    assert used <= set(re.findall(r"# TYPE (\w+)", scrape + bridged))

    stack.stop("mosquitto")
    notified("PlsmonBrokerLost")
    stack.stop("plsmon")
    notified(f"PlsmonServiceDown 127.0.0.1:{stack.ports['plsmon']}")
    stack.until(broker_lost_is_inhibited, "the inhibition")
    assert query('ALERTS{alertname="PlsmonResidual"}')
