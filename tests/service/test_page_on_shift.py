"""A shift's work on the page, in Chromium: answering alarms, looking back, and entering lab values."""

import csv
import re
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from monitor.model.versions import Versions
from tests.support.broker import Client, Mosquitto
from tests.support.browser import chromium, drawn, enter, tab_to, watched_page
from tests.support.plant import samples, stream, write_config
from tests.support.service import Served

pytestmark = pytest.mark.long
TOKEN, MARKUP = "operator", '<img src=x onerror="alert(1)"> & <b>'


@pytest.fixture(scope="module")
def site(tmp_path_factory, models):
    folder = tmp_path_factory.mktemp("site")
    models["renewed"].save(folder / "level.plsm")
    models["level"].save(folder / "new.plsm")
    Versions(folder / "level.plsm").promote(folder / "new.plsm", MARKUP)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        config = write_config(folder, broker.url, stream("p/{stream}"))
        env = {"PLSMON_HTTP__TOKEN": "reader", "PLSMON_HTTP__OPERATOR_TOKEN": TOKEN}
        service = stack.enter_context(Served(config, env=env))
        client, browser = stack.enter_context(Client(broker.port)), stack.enter_context(chromium())
        yield SimpleNamespace(url=service.url, send=client.publish, browser=browser, broker=broker)


@pytest.fixture
def page(site):
    login = {"username": "anyone", "password": "reader"}
    with watched_page(site.browser, http_credentials=login, timezone_id="Europe/Oslo") as page:
        yield page


def test_alarms_are_answered_by_keyboard_alone(site, page):
    site.send("p/gone", samples(30, faulty=range(5, 12)))
    site.send("p/here", samples(30, faulty=range(20, 30)))
    page.goto(f"{site.url}/")
    expect(page.locator("#to-alarms")).to_have_text("Alarms ! 2")
    tab_to(page, "#to-alarms")
    page.keyboard.press("Enter")
    rows = page.locator("#alarms li")
    expect(rows).to_have_text(
        [re.compile(one) for one in ("Alarm! Unack.*here", "Cleared alarm! Unack.*gone.*cleared at")]
    )

    tab_to(page, "li:first-child [name=acknowledge]")
    page.keyboard.press("Enter")
    page.keyboard.type("A shift")
    page.keyboard.press("Tab")
    enter(page, MARKUP)
    expect(page.locator("#token")).to_be_focused()
    enter(page, "reader")
    expect(page.locator("#signing-complaint")).to_have_text("That is not the operator token.")
    enter(page, TOKEN)
    expect(rows.last).to_contain_text(
        re.compile(f"✓ Acknowledged.*here.*by A shift at .*: {re.escape(MARKUP)}")
    )
    expect(page.locator("#alarms")).to_be_focused()

    tab_to(page, "li:last-child [name=shelve]")
    page.keyboard.press("Enter")
    enter(page, "being replaced")
    expect(rows.last).to_contain_text(re.compile("Shelved until .*Shelved by A shift.*being replaced"))
    tab_to(page, "[name=acknowledge]")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    expect(page.locator("#summary h2")).to_have_text("No alarm to acknowledge")
    page.goto(f"{site.url}/#")
    expect(page.locator("#rows tr").first).to_contain_text("Alarm‖ Shelvedhere")
    page.goto(f"{site.url}/#stream=here")
    expect(page.locator("#events q")).to_have_text(["being replaced", MARKUP])
    page.click("[name=unshelve]")
    page.click("#answer-submit")
    expect(rows).not_to_contain_text("Shelved")


def test_the_link_in_an_alert_opens_the_alarms_own_moment(site, page):
    run = samples(900, faulty=[*range(100, 110), *range(500, 520)])
    site.send("p/kiln", run)
    page.goto(f"{site.url}/#stream=kiln")
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 899 ")
    page.goto(f"{site.url}/#stream=kiln&model=level&alarm=residual")
    expect(page.locator("#sample-title")).to_contain_text("Chosen sample 503 ")
    expect(page.locator("#moment-title")).to_contain_text("T3 has disagreed")
    assert drawn(page, "behind", "T3") == [one["values"][2] for one in run[304:704]]
    page.locator("#events a").click()  # The only alarm of this period.
    expect(page).to_have_url(re.compile("at=2026-03-01T08%3A08%3A23Z"))
    page.get_by_role("button", name="Live").click()
    expect(page.locator("#moment")).to_be_hidden()
    page.locator("#events a").nth(1).click()
    expect(page.locator("#sample-title")).to_contain_text("Chosen sample 103 ")
    page.goto(f"{site.url}/#stream=kiln&alarm=frozen")
    expect(page.locator("#moment-title")).to_contain_text("no longer in the store")


def test_a_period_is_thinned_shared_zoomed_and_downloaded(site, page):
    run, start = samples(5000, faulty=range(3000, 3005)), int(time.time()) - 12 * 3600
    run = [one | {"time": start + 8 * i} for i, one in enumerate(run)]
    site.send("p/past", *(run[i : i + 1000] for i in range(0, 5000, 1000)))
    page.goto(f"{site.url}/#stream=past")
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 4999 ")
    page.get_by_role("button", name="Day").click()
    note = page.locator("#period-note")
    expect(note).to_contain_text(re.compile(r"The past: .* 5,000 samples, of which 1,\d\d\d are drawn"))
    expect(page.locator("#events")).to_contain_text("T3 has disagreed")
    page.wait_for_function("() => document.querySelector('#trend').layout.uirevision.includes('since')")
    shapes = page.evaluate("document.querySelector('#trend').layout.shapes")
    assert [one["path"].count("M") for one in shapes if one.get("name") == "alarm"] == [1]
    with page.expect_download() as download:
        page.get_by_role("link", name="Results as CSV").click()
    with download.value.path().open() as file:
        assert [int(row["id"]) for row in csv.DictReader(file)] == list(range(5000))

    shared, text = (
        page.get_by_role("link", name="Link to this period").get_attribute("href"),
        note.inner_text(),
    )
    page.locator("#trend").scroll_into_view_if_needed()
    box = page.locator("#trend").bounding_box()
    page.mouse.move(box["x"] + 600, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 650, box["y"] + 100, steps=3)
    page.mouse.up()
    expect(note).to_contain_text(re.compile(r" \d\d\d samples$"))
    page.goto("about:blank")
    page.goto(f"{site.url}/{shared}")
    expect(note).to_have_text(text)

    site.send("p/past-too", samples(100))
    page.goto(f"{site.url}/#stream=past-too")
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 99 ")
    page.fill("#since", "2026-03-01T09:00:10")
    page.fill("#until", "2026-03-01T09:00:40")
    page.keyboard.press("Enter")
    expect(note).to_contain_text("30 samples")
    expect(page.locator("#past")).to_be_visible()
    page.get_by_role("button", name="The period before").click()
    expect(note).to_contain_text(re.compile("08:59:40 to .*09:00:10 · 10 samples"))
    page.go_back()
    page.go_back()
    expect(note).to_have_text("Live")


def test_a_lab_value_is_matched_and_an_odd_one_is_questioned(site, page, models):
    run = samples(20)
    level = models["level"].score([one["values"] for one in run]).predictions[:, 0].round(2).tolist()
    site.send("p/vat", run)
    page.goto(f"{site.url}/#stream=vat&token={TOKEN}")
    expect(page.locator("#sample-title")).to_contain_text("Newest sample 19 ")
    assert TOKEN not in page.url
    expect(page.locator("#versions li").first).to_contain_text(
        re.compile(f"served now.*promote{re.escape(MARKUP)}")
    )

    answer, value = page.locator("#lab-answer"), page.locator("#lab-values input")
    page.fill("#lab-time", "2026-03-01T09:00")
    value.focus()
    enter(page, str(level[0]).replace(".", ","))
    expect(answer).to_contain_text(
        f"Taken. Matched to sample 0 of 1 Mar 09:00:00: level {level[0]:g} (predicted"
    )
    page.keyboard.type("7")
    value.fill("5,125")
    value.press("Enter")
    expect(answer).to_contain_text("not clearly a number")
    value.fill("51")
    value.press("Enter")
    expect(answer).to_contain_text("Not taken yet. level = 51 is far from the prediction")
    assert drawn(page, "parity", "this version", "x") == [level[0]]
    tab_to(page, "#lab-confirm")
    page.keyboard.press("Enter")
    expect(page.locator("#accuracy-note")).to_contain_text("its last 2 lab values")
    assert drawn(page, "parity", "this version", "x") == [level[0], 51]
    assert drawn(page, "parity", "this version") == pytest.approx([level[0], level[7]], abs=0.005)
    page.fill("#lab-sample", "unknown")
    value.fill("5")
    value.press("Enter")
    expect(answer).to_contain_text("No stored sample has the id 'unknown'")


def test_a_flood_is_paged_and_acknowledged_by_the_page_on_a_phone(site, page):
    for i in range(70):
        site.send(f"p/unit-{i}", samples(5, faulty=range(100, 105), first=100))
    page.set_viewport_size({"width": 360, "height": 700})
    for place, shown in (
        ("stream=unit-69&alarm=residual", "#behind .trace >> nth=1"),
        (f"alarms&token={TOKEN}", "#next"),
    ):
        page.goto(f"{site.url}/#{place}")
        expect(page.locator(shown)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    headline = page.locator("#summary h2")
    before = int(headline.inner_text().split()[0])
    page.get_by_role("button", name="Acknowledge these 50").click()
    enter(page, "B shift")
    expect(headline).to_have_text(f"{before - 50} alarms to acknowledge")


def test_a_page_of_another_origin_changes_nothing_even_with_the_token(site, page):
    site.send("p/guarded", samples(5, faulty=range(5)))
    page.goto(f"{site.url}/#stream=guarded")
    name = page.locator("[name=shelve]").get_attribute("value")
    send = """([url, mode, token]) => fetch(url, {
        method: "POST", mode, body: JSON.stringify({ by: "A", seconds: 60 }),
        headers: { "Content-Type": "application/json", Authorization: `Bearer ${token}` },
    }).then((reply) => reply.status, () => "blocked")"""
    url = f"{site.url}/api/alarms/{name}/shelve"
    page.goto(f"{site.url.replace('127.0.0.1', 'localhost')}/-/healthy")  # The same service, by another name.
    assert page.evaluate(send, [url, "cors", TOKEN]) == "blocked"
    page.evaluate(send, [url, "no-cors", TOKEN])
    page.goto(f"{site.url}/#stream=guarded")
    expect(page.locator("#alarms li")).to_contain_text("Unacknowledged")
    assert page.evaluate(send, [url, "cors", TOKEN]) == 200
    expect(page.locator("#alarms li")).to_contain_text("Shelved")


def test_the_keyboard_stays_with_its_stream_when_a_worse_one_comes_above_it(site, page):
    site.send("p/oven-1", samples(5))
    page.goto(f"{site.url}/#")
    tab_to(page, "#search")
    page.keyboard.type("oven")
    expect(page.locator("#rows a")).to_have_text(["oven-1"])
    tab_to(page, "#rows a")
    site.send("p/oven-2", samples(5, faulty=range(5)))
    expect(page.locator("#rows a")).to_have_text(["oven-2", "oven-1"])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("oven-1")


def test_without_an_operator_token_it_says_how_to_allow_changes(site, page, folder):
    with Served(write_config(folder, site.broker.url, stream(), mqtt='client_id = "other"')) as service:
        site.send("plsmon/a/sample", samples(5, faulty=range(5)))
        page.goto(f"{service.url}/#stream=a")
        expect(page.locator("#alarms li")).to_contain_text("Unacknowledged")
        for place in "#read-only", "#lab-answer":
            expect(page.locator(place)).to_contain_text("set operator_token under [http]")
        expect(page.locator("#alarms button, #lab-form:visible")).to_have_count(0)
