"""The live page in Chromium, against a real service and broker."""

import re
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import plotly
import pytest
from playwright.sync_api import expect

import monitor
from monitor.service.status import PARTS
from tests.support.broker import Client, Mosquitto
from tests.support.browser import chromium, drawn
from tests.support.models import calibrate, peak_spectra, process_rows, recipe, sensors, spectra, write_table
from tests.support.plant import samples, stream, write_config
from tests.support.service import Served, get, series
from tests.support.tools import free_port

VARIABLE, RESPONSE, SAMPLE = "<script>", "<b>y<br>%{x}", '<a href="x">&lt;</a>'


@pytest.fixture(scope="module")
def site(tmp_path_factory, models):
    """It has a token, so every test also shows that a browser can get in."""
    folder = tmp_path_factory.mktemp("site")
    models["level"].save(folder / "level.plsm")
    x, y, _ = process_rows(120)
    columns = dict(zip([VARIABLE, *list(sensors(x))[1:]], x.T, strict=True)) | {RESPONSE: y}
    odd = folder / "odd"
    odd.mkdir()
    write_table(odd / "data.csv", columns)
    monitor.train(recipe(odd, "data.csv", [RESPONSE], "components = 3", name="<i>")).save(folder / "odd.plsm")
    lagged = 'components = 3\npreprocess = [{ step = "lags", count = 1 }]\n[limits]\nd2 = { lags = 1 }'
    calibrate(folder, x, np.c_[y, x[:, 3]], lagged, name="lagged").model.save(folder / "lagged.plsm")
    x, y = peak_spectra(40)
    calibrate(folder, spectra(x), y, "components = 1", name="peak").model.save(folder / "peak.plsm")
    tables = [
        stream("p/{stream}"),
        stream("<script>", models=["odd"]),
        stream("several", 'shadow = ["odd.plsm"]', ["lagged"]),
        stream("probe", models=["peak"]),
        stream("brief", "timeout = 0.5"),
        stream("stops", 'running = { tag = "T1", above = 10 }'),
        stream("mute", "timeout = 0.5"),
        stream("learns", "lab = { adapt = true }"),
    ]
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        env = {"PLSMON_HTTP__TOKEN": "hunter2", "PLSMON_HTTP__LISTEN": f"127.0.0.1:{free_port()}"}
        service = stack.enter_context(Served(write_config(folder, broker.url, *tables), env=env))
        page = stack.enter_context(chromium()).new_page(
            http_credentials={"username": "anyone", "password": "hunter2"},
            viewport={"width": 1400, "height": 1100},
            timezone_id="Asia/Kolkata",
        )
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda line: re.search("Policy|Error", line.text) and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(service.url) or faults.append(request.url))
        client = stack.enter_context(Client(broker.port))
        yield SimpleNamespace(
            folder=folder, broker=broker, service=service, page=page, faults=faults, send=client.publish
        )


@pytest.fixture
def page(site):
    site.faults.clear()
    yield site.page
    # On loading, plotly adds a style sheet for its maps, and plotly 6 tries an image for them, which is logged twice.
    # The policy blocks both, and the page has no maps.
    faults = [fault for fault in site.faults if "data:image/webp" not in str(fault)]
    assert len(site.faults) - len(faults) <= (2 if plotly.__version__.startswith("6.") else 0), site.faults
    assert len(faults) <= 1 and all("inline style" in str(fault) for fault in faults), faults


def visit(site, name):
    site.page.goto(f"{site.service.url}/#{urlencode({'stream': name})}")
    expect(site.page.locator("h1")).to_have_text(name)
    expect(site.page.locator("#sample-title")).to_contain_text("Newest sample")


def point_at(page, plot, trace, index):
    """Moves the mouse onto a point of the named trace."""
    place = """([id, name, i]) => {
        const plot = document.getElementById(id), { xaxis, yaxis } = plot._fullLayout;
        const trace = plot.data.find((one) => one.name === name), box = plot.getBoundingClientRect();
        return [box.x + xaxis._offset + xaxis.d2p(trace.x[i]), box.y + yaxis._offset + yaxis.d2p(trace.y[i])];
    }"""
    x, y = page.evaluate(place, [plot, trace, index])
    page.mouse.move(x, y)
    expect(page.locator(f"#{plot} .hovertext")).to_be_visible()
    return x, y


def test_a_stream_fills_from_the_store_follows_a_failure_and_explains_a_point(site, page, models):
    run = samples(30, faulty=range(20, 30))
    scores = models["level"].score([sample["values"] for sample in run])
    values = scores.predictions[:, 0].tolist()
    site.send("p/tank", run[:20])
    visit(site, "tank")
    expect(page.locator("#verdict .badge")).to_have_text("○Normal")
    expect(page.locator("#verdict span.value")).to_have_text(f"{values[19]:.3f}")
    assert drawn(page, "trend", "prediction") == values[:20]
    assert drawn(page, "trend", "prediction", "x")[0] == "2026-03-01 13:30:00.000"

    site.send("p/tank", run[20:])
    site.send("plsmon/tank/lab", {"sample": 3, "values": {"level": 5.25}})
    expect(page.locator("#verdict h2")).to_have_text("Check sensor T3")
    expect(page.locator("#verdict s.value")).to_be_visible()
    expect(page.locator("#verdict .reading")).to_contain_text(re.compile("not trusted about .* without T3"))
    expect(page.locator("#events li")).to_contain_text([re.compile(r"Alarm.*T3 has disagreed.*13:30:20")])
    assert drawn(page, "trend", "lab") == [5.25]
    assert drawn(page, "trend", "not trusted") == values[20:]
    assert drawn(page, "trend", "prediction") == values[:20]
    assert len(drawn(page, "trend", "95 % interval")) == 40
    assert drawn(page, "plane", "not trusted", "x") == scores.y_related[20:, 0].tolist()
    assert drawn(page, "plane", "trail") == scores.y_orthogonal[:20, 0].tolist()

    page.mouse.click(*point_at(page, "trend", "not trusted", 2))
    expect(page.locator("#sample-title")).to_contain_text("Chosen sample 22 ")
    expect(page.locator(".check", has_text="Q ").locator(".contribution").first).to_contain_text("T3")
    gaps = models["level"].scorer.gaps
    assert drawn(page, "sensors", "failed or frozen") == [
        (run[22]["values"][2] - gaps.centre[2]) / gaps.scale[2]
    ]
    page.click("#earlier")
    expect(page.locator("#sample-title")).to_contain_text("Chosen sample 21 ")
    page.click("#events button")
    expect(page.locator("#sample-title")).to_contain_text("Chosen sample 23 ")
    page.click("#newest")
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 29 ")


def test_the_plot_crosses_out_the_same_number_as_the_top_line_when_a_sensor_is_left_out(site, page, models):
    run = samples(30)
    for sample in run[20:]:
        sample["values"][2] += 30
    thrown = models["level"].score([sample["values"] for sample in run[20:]]).predictions[:, 0]
    site.send("plsmon/learns/sample", run)
    visit(site, "learns")
    expect(page.locator("#verdict s.value")).to_have_text(f"{thrown[-1]:.3f}")
    assert drawn(page, "trend", "not trusted") == pytest.approx(thrown)
    assert drawn(page, "trend", "without the failed sensor") == pytest.approx([5] * 10, abs=1)


def test_names_stay_text_on_the_page_and_in_the_plots(site, page):
    x = process_rows(8, seed=4)[0]
    x[:, 0] += 5
    site.send("plsmon/<script>/sample", [{"id": SAMPLE, "values": row.tolist()} for row in x])
    page.goto(f"{site.service.url}/#")
    row = page.locator("#rows tr", has_text=f"Check sensor {VARIABLE}")
    expect(row.locator(".name")).to_have_text(RESPONSE)
    row.get_by_role("link", name="<script>", exact=True).click()
    expect(page.locator("h1")).to_have_text("<script>")
    expect(page.locator("#sample-title")).to_contain_text(SAMPLE)
    expect(page.locator("#events")).to_contain_text(f"{VARIABLE} has disagreed")
    expect(page.locator(".contribution").first).to_contain_text(VARIABLE)
    expect(page.locator("#trend .ytitle")).to_have_text(RESPONSE)
    expect(page.locator("#plane .xtitle")).to_contain_text(RESPONSE)
    expect(page.locator("#sensors .xtick").first).to_have_text(VARIABLE)
    point_at(page, "sensors", "failed or frozen", 0)
    expect(page.locator("#sensors .hovertext")).to_contain_text(f"{VARIABLE}: ")
    point_at(page, "plane", "not trusted", 0)
    expect(page.locator("#plane .hovertext")).to_contain_text(SAMPLE)
    assert page.locator("body script, svg a").count() == 0


def test_warming_up_several_responses_and_a_shadow_model(site, page):
    x = process_rows(6, seed=2)[0]
    site.send("plsmon/several/sample", {"values": x[0].tolist()})
    visit(site, "several")
    expect(page.locator("#verdict .reading")).to_have_text(["y1 warming up", "y2 warming up"])
    site.send("plsmon/several/sample", [{"values": row.tolist()} for row in x[1:]])
    expect(page.locator("#trend .y4title")).to_have_text("D²")
    expect(page.locator("#plane-note")).to_contain_text("no bound on the y-orthogonal score")
    page.select_option("#subject", label="y2, model lagged")
    expect(page.locator("#trend .ytitle")).to_have_text("y2")
    assert drawn(page, "trend", "prediction") == pytest.approx(x[1:, 3], abs=0.5)
    page.select_option("#subject", label=f"{RESPONSE}, model <i> (shadow)")
    expect(page.locator("#trend-note")).to_contain_text("A shadow model")


def test_a_change_of_pattern_is_a_warning_and_its_trail_is_marked(site, page):
    rows = [np.add(sample["values"], [3, -3, 5.4, -5.4, 1.8, -6]).tolist() for sample in samples(5)]
    site.send("p/kiln", [{"values": row} for row in rows])
    visit(site, "kiln")
    expect(page.locator("#verdict .badge")).to_have_text("▲Warning")
    expect(page.locator("#verdict")).to_contain_text("does not move the product")
    assert len(drawn(page, "plane", "past the T² limit")) == 5


def test_a_dead_sensor_is_a_warning_and_a_failed_one_stays_named_in_silence(site, page):
    site.send("p/dead", [one | {"values": [65535, *one["values"][1:]]} for one in samples(10)])
    visit(site, "dead")
    expect(page.locator("#verdict .badge")).to_have_text("▲Warning")
    expect(page.locator("#verdict h2")).to_have_text("No value for T1")
    site.send("plsmon/mute/sample", samples(6, faulty=range(6)))
    page.goto(f"{site.service.url}/#stream=mute")
    expect(page.locator("#verdict")).to_contain_text(re.compile("Check sensor T3.*No sample since"))


def test_a_spectrum_with_one_component_and_then_another_version(site, page):
    x, y = peak_spectra(40, seed=1)
    site.send("plsmon/probe/sample", [{"values": row.tolist()} for row in x[:3]])
    visit(site, "probe")
    assert drawn(page, "spectrum", "this sample") == x[2].tolist()
    expect(page.locator("#plane-note")).to_contain_text("no y-orthogonal score")
    assert len(drawn(page, "plane", "newest")) == 1
    calibrate(site.folder, spectra(x), y, "components = 3", name="peak").model.save(site.folder / "peak.plsm")
    expect(page.locator("#plane-note")).to_contain_text("another model version")
    expect(page.locator("#plane .legendtext")).to_have_text(["calibration", "T² limit’s shadow"])


def test_the_overview_pages_searches_and_hides_a_stale_value(site, page):
    for i in range(120):
        site.send(f"p/unit-{i:03}", samples(5, faulty=range(5 * (i == 117))))
    site.send("plsmon/brief/sample", samples(1))
    page.goto(f"{site.service.url}/#")
    page.fill("#search", "unit")
    expect(page.locator("#range")).to_have_text("1 to 100 of 120 streams, worst first")
    expect(page.locator("#rows tr").first).to_contain_text("Alarm! 1 to acknowledgeunit-117Check sensor T3")
    page.click("#next")
    expect(page.locator("#rows tr")).to_have_count(20)
    page.fill("#search", "brief")
    expect(page.locator("#rows tr")).to_have_text([re.compile("Stalebrief.*No sample since.*level no value")])
    page.click("#to-alarms")
    expect(page.locator("#summary")).to_contain_text("without a current result")


@pytest.mark.parametrize("part", PARTS)
def test_each_fault_has_its_words_and_only_some_end_the_live_view(site, page, part):
    page.goto(site.service.url)
    text, stale = page.evaluate(
        """async (part) => {
            (await import("./static/connection.js")).answered({ faults: [part] });
            return [document.querySelector("#trouble").innerText, document.body.matches(".not-live")];
        }""",
        part,
    )
    assert text
    assert stale == text.startswith("Not live") == (part not in ("publishing", "store_log"))


@pytest.mark.long
def test_it_says_when_it_is_not_live_and_recovers(site, page):
    trouble = page.locator("#trouble")
    page.goto(f"{site.service.url}/#stream=nothing")
    expect(trouble).to_contain_text("serves no stream of that name")
    site.send("p/vat", samples(3))
    visit(site, "vat")
    expect(trouble).to_be_hidden()
    site.broker.stop()
    expect(trouble).to_contain_text("no connection to the broker")
    site.service.kill()
    expect(trouble).to_contain_text("Disconnected")
    expect(page).to_have_title(re.compile("^Not live"))

    # With a new store the keys start over, and nothing of the old one may stay on the page.
    for file in site.folder.glob("plsmon.db*"):
        file.unlink()
    site.broker.start()
    site.service.start()
    with Client(site.broker.port) as client:
        client.publish("p/vat", samples(2, first=50))
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 51 ")
    expect(trouble).to_be_hidden()
    assert len(drawn(page, "trend", "prediction")) == 2


def test_a_stopped_plant_is_idle_on_the_page_and_in_the_metrics(site, page):
    run = samples(60)
    for sample in run[40:]:
        sample["values"][0] = 0
    site.send("plsmon/stops/sample", *run)
    visit(site, "stops")
    expect(page.locator("#verdict")).to_contain_text("The plant is stopped")
    expect(page.locator("#verdict .badge")).to_contain_text("Idle")
    expect(page.locator("#verdict")).not_to_contain_text("not trusted")
    expect(page.locator("#trend")).to_contain_text("stopped")
    assert len(drawn(page, "trend", "prediction")) == 40
    text = get(f"{site.service.url}/metrics", {"Authorization": "Bearer hunter2"})[1]
    assert series(text, "plsmon_idle", stream="stops") == [1]
    assert series(text, "plsmon_idle_seconds", stream="stops")[0] > 0
    assert series(text, "plsmon_flags_total", stream="stops") == [0, 0]
