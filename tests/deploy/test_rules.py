"""The alert rules under `promtool test rules`. Series have one value a minute, and are judged at minute 20."""

import re

import pytest
import yaml

from monitor.messages.events import ALARM_KINDS
from tests.deploy.files import DEPLOY, ROOT, alert_rules, run
from tests.support.tools import tool

ALARM = 'plsmon_alarm{stream="a",model="m",kind="%s"}'
RAISED = 'plsmon_alarms_total{stream="a",model="m",kind="%s"}'
DRIFT = 'plsmon_drift{stream="a",model="m",signal="lab"}'
ROLE = 'plsmon_model_info{stream="a",model="m",role="%s"}'
IDLE, STOPPED = 'plsmon_idle{stream="a"}', 'plsmon_idle_seconds{stream="a"}'
UNJUDGED = 'plsmon_batch_unjudged{stream="a",model="m"}'
SILENT = 'plsmon_silent{stream="a"}'
REJECTED = 'plsmon_rejected_total{stream="a",reason="bad_json"}'
LATE, TRUSTED = 'plsmon_late_total{stream="a"}', 'plsmon_trusted{stream="a",model="m"}'
CONNECTED, RELOADED = "plsmon_mqtt_connected{}", "plsmon_last_reload_successful{}"
SESSIONS, ABANDONED = "plsmon_mqtt_sessions_lost_total{}", "plsmon_abandoned_messages_total{}"
OVERFLOWS, UPTIME = "plsmon_embedded_broker_overflows_total{}", "plsmon_uptime_seconds{}"
BRIDGE = 'job="plsmon-bridge",instance="b"'
BRIDGE_UP, BRIDGE_UPTIME = f"up{{{BRIDGE}}}", f"plsmon_bridge_uptime_seconds{{{BRIDGE}}}"
FORWARDING = f"plsmon_bridge_forwarding{{{BRIDGE}}}"
READING, WRITING = (
    f'plsmon_bridge_source_up{{{BRIDGE},stream="a",source="plc",part="{part}"}}' for part in ("read", "write")
)
LOSSES = f'plsmon_bridge_losses_total{{{BRIDGE},stream="a",cause="sequence_gap"}}'

KINDS = {
    "low": ("PlsmonPredictionLimit", "critical"),
    "high": ("PlsmonPredictionLimit", "critical"),
    "y_related": ("PlsmonYRelated", "critical"),
    "unusual": ("PlsmonUnusual", "critical"),
    "trajectory": ("PlsmonTrajectory", "critical"),
    "overdue": ("PlsmonOverdue", "error"),
    "residual": ("PlsmonResidual", "error"),
    "frozen": ("PlsmonFrozen", "error"),
    "y_orthogonal": ("PlsmonYOrthogonal", "warning"),
    "missing": ("PlsmonMissing", "warning"),
}

# The alert, its severity, the series that fire it and no other, and those that fire nothing.
CASES = [
    *(
        (
            *alert,
            [
                {ALARM % kind: "0x19 1"},
                {ALARM % kind: "0x20", RAISED % kind: "0x19 1"},  # Between two scrapes.
            ],
            [{ALARM % kind: "0x10 1x5 0x3", RAISED % kind: "0x10 1x9"}],
        )
        for kind, alert in KINDS.items()
    ),
    (
        "PlsmonStreamSilent",
        "error",
        [{SILENT: "0x15 1x4"}, {SILENT: "1x18 stale"}],
        [{SILENT: "0x19 1"}, {SILENT: "1x19 0"}],
    ),
    (
        "PlsmonNoResult",
        "error",
        [{ROLE % "serving": "1x20", TRUSTED: "1x10 stale", LATE: "0+1x20"}],
        [
            {ROLE % "serving": "1x20", TRUSTED: "0x20", LATE: "0+1x20"},
            {ROLE % "serving": "1x20", LATE: "0x20"},  # Waiting for its first sample.
            {ROLE % "shadow": "1x20", LATE: "0+1x20"},
        ],
    ),
    (
        "PlsmonLongIdle",
        "warning",
        [{STOPPED: "28000+60x20"}],
        [{STOPPED: "0+60x20"}, {STOPPED: "30000x10 stale"}],
    ),
    (
        "PlsmonBatchUnjudged",
        "error",
        [{UNJUDGED: "0x5 1x14", ROLE % "serving": "1x20"}],
        [{UNJUDGED: "0x15 1x4"}, {UNJUDGED: "1x18 stale"}, {UNJUDGED: "1x20", ROLE % "shadow": "1x20"}],
    ),
    ("PlsmonRejections", "warning", [{REJECTED: "0x15 1x4"}], [{REJECTED: "7x20"}, {REJECTED: "7x15 0x4"}]),
    (
        "PlsmonDrift",
        "warning",
        [{DRIFT: "1x20", ROLE % "serving": "1x20"}, {DRIFT: "1x19 stale", "up{}": "1x19 0"}],
        [
            {DRIFT: "0x10 1x9", ROLE % "serving": "1x20"},
            {DRIFT: "1x18 stale", ROLE % "serving": "1x20"},  # The lean set leaves 0 out.
            {DRIFT: "1x20", ROLE % "shadow": "1x20"},
            {DRIFT: "1x20", IDLE: "1x20"},
        ],
    ),
    ("PlsmonServiceDown", "critical", [{"up{}": "1x18 0 0"}, {"up{}": "1x10 stale"}], [{"up{}": "1x19 0"}]),
    (
        "PlsmonBrokerLost",
        "critical",
        [{CONNECTED: "1x18 0 0"}],
        [{CONNECTED: "1x19 0"}, {CONNECTED: "0x19 1"}],
    ),
    (
        "PlsmonServiceFault",
        "critical",
        [{'plsmon_fault{part="store"}': "0x15 1x4"}],
        [{'plsmon_fault{part="store"}': "0x19 1"}, {'plsmon_fault{part="inputs"}': "1x20"}],
    ),
    (
        "PlsmonMessagesLost",
        "error",
        [{SESSIONS: "0x5 stale _x5 1x8"}, {ABANDONED: "0x19 1"}, {SESSIONS: "0x19 1", ABANDONED: "0x19 1"}],
        [{SESSIONS: "2x20", ABANDONED: "0x20"}],
    ),
    ("PlsmonReloadFailed", "warning", [{RELOADED: "1x15 0x4"}], [{RELOADED: "1x19 0"}, {RELOADED: "0x19 1"}]),
    ("PlsmonBridgeDown", "critical", [{BRIDGE_UP: "1x18 0 0"}], [{BRIDGE_UP: "1x19 0"}, {}]),
    (
        "PlsmonBridgeBlocked",
        "critical",
        [{FORWARDING: "1x15 0x4"}],
        [{FORWARDING: "1x19 0"}, {FORWARDING: "0x19 1"}],
    ),
    (
        "PlsmonSourceDown",
        "error",
        [{READING: "1x15 0x4"}, {READING: "0x18 stale"}, {READING: "0x20", WRITING: "0x20"}],
        [{READING: "1x19 0"}, {READING: "0x19 1"}],
    ),
    (
        "PlsmonWriteBackDown",
        "error",
        [{READING: "1x20", WRITING: "1x15 0x4"}],
        [{READING: "1x20", WRITING: "1x19 0"}, {READING: "0x19 1", WRITING: "0x20"}],
    ),
    (
        "PlsmonBridgeLosses",
        "warning",
        [{LOSSES: "0x19 1"}, {LOSSES: "_x19 1 1", BRIDGE_UPTIME: "_x19 10 70"}],
        [{LOSSES: "3x20", BRIDGE_UPTIME: "9000+60x20"}, {LOSSES: "0x20", BRIDGE_UPTIME: "0+60x20"}],
    ),
]


def case(series, *alerts):
    """These alerts, as (name, severity), fire and no others. By default the service has long been up."""
    return {
        "name": str(series),
        "interval": "1m",
        "input_series": [
            {"series": re.sub(r"{(?!job)", '{job="plsmon",instance="i",', name), "values": values}
            for name, values in ({"up{}": "1x20", UPTIME: "9000+60x20"} | series).items()
            if values
        ],
        "promql_expr_test": [
            {
                "expr": 'count by (alertname, severity) (ALERTS{alertstate="firing"})',
                "eval_time": "20m",
                "exp_samples": [
                    {"labels": f'{{alertname="{name}",severity="{severity}"}}', "value": 1}
                    for name, severity in alerts
                ],
            }
        ],
    }


@pytest.fixture
def promtool(tmp_path):
    def check(*cases):
        plan = {"rule_files": [str(DEPLOY / "prometheus/rules.yml")], "tests": list(cases)}
        (tmp_path / "cases.yml").write_text(yaml.safe_dump(plan))
        run(tool("promtool"), "test", "rules", tmp_path / "cases.yml")

    return check


@pytest.mark.long
def test_each_alert_fires_and_stays_quiet(promtool):
    promtool(
        *(case(series, (name, severity)) for name, severity, firing, _ in CASES for series in firing),
        *(case(series) for *_, quiet in CASES for series in quiet),
    )


@pytest.mark.parametrize(
    ("counter", "alert"),
    [
        (RAISED % "high", KINDS["high"]),
        (REJECTED, ("PlsmonRejections", "warning")),
        *((counter, ("PlsmonMessagesLost", "error")) for counter in (SESSIONS, ABANDONED, OVERFLOWS)),
    ],
)
def test_what_was_counted_before_the_first_scrape_alerts_unless_it_may_be_old(promtool, counter, alert):
    new, first_scrape = {counter: "_x19 1 1"}, {"up{}": "_x19 1 1"}
    firing = [
        new | first_scrape | {UPTIME: "_x19 10 70"},
        {counter: "1x20", UPTIME: "9000+60x18 10 70"},  # It counted as many again after a restart.
    ]
    if "stream=" in counter:
        firing.append(new)  # A new stream in an old service.
    if counter != OVERFLOWS:
        firing.append(new | first_scrape | {UPTIME: None})
    quiet = [
        new | first_scrape | {UPTIME: "_x19 9000 9060"},  # Prometheus is new, and the service is not.
        {counter: "1 stale _x17 1 1", "up{}": "1 0x17 1 1", UPTIME: "9000 stale _x17 10140 10200"},
    ]
    promtool(*(case(series, alert) for series in firing), *map(case, quiet))


def test_a_refused_result_is_a_fault_and_no_lost_broker(promtool):
    series = {CONNECTED: "1x20", 'plsmon_fault{part="publishing"}': "0x15 1x4"}
    promtool(case(series, ("PlsmonServiceFault", "critical")))


def test_rejections_that_leave_no_result_are_more_than_a_warning(promtool):
    series = {ROLE % "serving": "1x20", REJECTED: "0+1x20"}
    promtool(case(series, ("PlsmonRejections", "warning"), ("PlsmonNoResult", "error")))


def test_an_alarm_lasts_through_an_outage_until_the_service_clears_it(promtool):
    alarm = ALARM % "residual"
    promtool(
        case({alarm: "1x5 stale", "up{}": "1x5 0x14"}, KINDS["residual"], ("PlsmonServiceDown", "critical")),
        case({alarm: "1x5 stale _x12 0 0", "up{}": "1x5 0x12 1 1"}),
        case({alarm: "1x5 stale"}),  # The stream is no longer served.
    )


def test_a_shelved_alarm_does_not_page_until_it_returns(promtool):
    alarm, shelved = ALARM % "residual", 'plsmon_alarm_shelved{stream="a",model="m",kind="residual"}'
    down = {alarm: "1x10 stale", shelved: "0x5 1x4 stale", "up{}": "1x10 0x9"}
    promtool(
        case({alarm: "1x20", shelved: "0x15 1x4", RAISED % "residual": "0+1x20"}),
        case({alarm: "1x20", shelved: "1x19 0"}, KINDS["residual"]),
        case({alarm: "1x20", shelved: "1x20", ALARM % "frozen": "1x20"}, KINDS["frozen"]),
        case(down, ("PlsmonServiceDown", "critical")),
    )


@pytest.mark.parametrize("page", [None, "https://plant.example/plsmon"])
def test_an_alert_names_the_leading_sensor_and_links_to_its_moment(promtool, page):
    labels = {"stream": 'a "&b', "model": "m", "kind": "residual"}
    own = 'stream="a \\"&b",model="m",kind="residual"'
    series = {
        f"plsmon_alarm{{{own}}}": "1x20",
        f'plsmon_alarm_cause{{{own},variable="T1"}}': "1x10 stale",
        f'plsmon_alarm_cause{{{own},variable="<T5>"}}': "_x11 1x9",
    }
    notes = {
        "summary": 'a "&b: the samples do not fit model m. Do not rely on its prediction.',
        "description": "Led by <T5>.",
        "page_url": f"{page or 'http://i'}/#stream=a+%22%26b&model=m&alarm=residual",
        "runbook_url": "#plsmonresidual",
    }
    labels |= {"job": "plsmon", "instance": "i", "severity": "error"}
    alerts = [{"exp_labels": labels, "exp_annotations": notes}]
    expected = {
        "alert_rule_test": [{"eval_time": "20m", "alertname": "PlsmonResidual", "exp_alerts": alerts}]
    }
    promtool(case(series, KINDS["residual"]) | expected | {"external_labels": {"page": page or ""}})
    linked = {name for name, rule in alert_rules().items() if "page_url" in rule["annotations"]}
    assert linked == {name for name, _ in KINDS.values()}


def test_every_alarm_kind_and_every_alert_has_its_cases():
    assert set(KINDS) == set(ALARM_KINDS)
    assert {name for name, *_ in CASES} == set(alert_rules())


def test_every_alert_links_to_its_own_runbook_entry():
    entries = re.findall(r"^## (.+)", (ROOT / "docs/how-to/runbook.md").read_text(), re.M)
    links = {name: rule["annotations"]["runbook_url"] for name, rule in alert_rules().items()}
    assert links == {name: "{{ $externalLabels.runbook }}#" + name.lower() for name in entries}
