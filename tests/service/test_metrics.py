"""The text of a scrape, and the lean set of metrics."""

import re
from collections import Counter

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.service.web.scrape import Scrape
from monitor.service.web.stream_metrics import OF_MODEL, OF_NEWEST_RESULT, OF_STREAM
from tests.deploy.files import DEPLOY
from tests.support.plant import lab, samples, stream, train_model
from tests.support.service import Served, series

RULES = re.sub(r"(?m)^\s*#.*", "", (DEPLOY / "prometheus" / "rules.yml").read_text())
MEASURES = {
    f"plsmon_{one.family.name}" + "_total" * (one.family.kind == "counter"): one
    for one in (*OF_MODEL, *OF_NEWEST_RESULT, *OF_STREAM)
}


def scraped(service, lean=False):
    """Each series' value, by its name and labels."""
    scrape = Scrape(lean)
    for channel in service.engine.channels.values():
        scrape.add(channel)
    scrape.add_strays(service.engine.strays)
    families = list(text_string_to_metric_families(b"".join(scrape.texts()).decode()))
    found = [((one.name, *sorted(one.labels.items())), one.value) for f in families for one in f.samples]
    assert len({f.name + f.type for f in families}) == len(families) and len(dict(found)) == len(found)
    return dict(found)


@pytest.fixture
def troubled(bench):
    """One stream is well, and one has an alarm, a rejection, a late sample and a lab value."""
    service = bench(stream("a", drift=True), stream("b", drift=True))
    service.send(*samples(30), topic="plsmon/b/sample")
    service.send(*samples(30, faulty=range(15, 30)), b"{", samples(1)[0] | {"id": "late"})
    service.send(lab(3), topic="plsmon/a/lab")
    return service


def test_the_lean_set_has_every_metric_that_the_rules_use():
    used = set(re.findall(r"(?<![:\w])plsmon_\w+", RULES)) & MEASURES.keys()
    assert {"plsmon_alarm", "plsmon_rejected_total", "plsmon_drift"} <= used
    assert [name for name in used if MEASURES[name].lean == "no"] == []


def test_the_rules_take_a_missing_series_for_0_where_the_lean_set_leaves_0_out():
    """`last_over_time`, for one, would hold on to a 1 that has gone, so it may count only while the service is down."""
    for name in [name for name, one in MEASURES.items() if one.lean == "unless 0"]:
        sound = [
            rf"increase\({name}\[\w+\]\) > 0",
            rf"{name}( == 1| > 0( unless {name} offset)?)",
            rf"last_over_time\({name}\[\w+\]\) == 1 unless on \(job, instance\) up == 1",
        ]
        assert not re.search(rf"(?<![:\w]){name}\b", re.sub("|".join(sound), "", RULES)), name


def test_the_lean_set_is_at_most_a_quarter_and_lacks_nothing_that_could_fire(troubled):
    full, lean = scraped(troubled), scraped(troubled, lean=True)
    assert lean.items() <= full.items()
    assert {key for key, value in full.items() if value and MEASURES[key[0]].lean != "no"} <= lean.keys()
    assert lean["plsmon_alarm", ("kind", "residual"), ("model", "level"), ("stream", "a")] == 1
    assert lean["plsmon_rejected_total", ("reason", "bad_json"), ("stream", "a")] == 1
    few, many = (Counter(dict(key[1:])["stream"] for key in one) for one in (lean, full))
    assert few["b"] <= many["b"] / 6 and few["a"] <= many["a"] / 4


def test_names_stay_text(bench, folder):
    name = '50% "a" %s {é}'
    train_model(folder, name.replace('"', r"\"")).save(folder / "odd.plsm")
    service = bench(stream("plsmon/{stream}/sample", models=["odd"]))
    [result] = service.send(*samples(30, faulty=range(15, 30)), topic=f"plsmon/{name}\\/sample")[
        f"{name}\\/result/{name}"
    ][-1:]
    found, model, own = scraped(service), ("model", name), ("stream", f"{name}\\")
    assert found["plsmon_q", model, own] == result["q"]["value"]
    assert found["plsmon_alarm_cause", ("kind", "residual"), model, own, ("variable", "T3")] == 1


@pytest.mark.long
def test_the_configuration_chooses_the_set(bench):
    config = bench('[http]\nmetrics = "lean"', stream()).config
    with Served(config, ready=False, env={"PLSMON_STORE__PATH": "served.db"}) as served:
        text = served.scrape()
    assert series(text, "plsmon_silent") == series(text, "plsmon_ready") == [0]
    assert "plsmon_samples_total" not in text
