"""Batches on the live page, in Chromium."""

import re
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support.broker import Client, Mosquitto
from tests.support.browser import chromium, drawn, enter, tab_to, watched_page
from tests.support.fed_batch import batch_rows, one_after_another, titre_model
from tests.support.plant import stream, write_config
from tests.support.service import Served

pytestmark = pytest.mark.long
GOOD, BAD = batch_rows("B31"), batch_rows("B32")
MARKUP = "<img src=x> & %{y}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    titre_model().save(folder / "titre.plsm")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        config = write_config(folder, broker.url, stream("p/{stream}", "timeout = 0", ["titre"]))
        service = stack.enter_context(Served(config, env={"PLSMON_HTTP__OPERATOR_TOKEN": "operator"}))
        client, browser = stack.enter_context(Client(broker.port)), stack.enter_context(chromium())
        yield SimpleNamespace(url=service.url, send=client.publish, browser=browser)


@pytest.fixture
def page(site):
    with watched_page(site.browser) as page:
        yield page


def test_the_running_batch_leaves_its_corridor_and_another_is_laid_over_it(site, page):
    run = one_after_another((MARKUP, GOOD), ("B32", BAD))
    site.send("p/a", run[: len(GOOD) + 50])
    page.goto(f"{site.url}/#stream=a&token=operator")
    expect(page.locator("#batch-title")).to_have_text("Batch B32, running")
    expect(page.locator("#verdict")).to_contain_text(re.compile("No alarm.*final titre.*Batch B32 · phase"))
    site.send("p/a", run[len(GOOD) + 50 :])
    expect(page.locator("#verdict")).to_contain_text("The batch is off its normal path")
    expect(page.locator("#batch-rows li").first).to_contain_text(re.compile("off its path.*not trusted"))
    expect(page.locator("#causes")).to_contain_text(
        re.compile("past its limit.*Furthest off their pathsfeed")
    )
    expect(page.locator(".contribution", has_text="feed")).to_have_count(1)

    tab_to(page, "#batch-rows input")
    page.keyboard.press("Space")
    expect(page.locator("#corridor-key")).to_have_text(f"B32 {MARKUP}")
    page.reload()  # The address holds the choice.
    expect(page.locator("#corridor-key")).to_have_text(f"B32 {MARKUP}")
    expect(page.locator("#corridor figcaption").first).to_contain_text("feed")
    assert drawn(page, "corridor-0", "B32") == [row["feed"] for row in BAD]
    assert drawn(page, "corridor-0", "&#60;img src=x&#62; &#38; &#37;{y}") == [row["feed"] for row in GOOD]
    assert drawn(page, "corridor-0", "flagged")[-1] == BAD[-1]["feed"]

    page.fill("#lab-batch", MARKUP)
    page.locator("#lab-values input").focus()
    enter(page, "10.39")
    expect(page.locator("#lab-answer")).to_contain_text(f"in batch {MARKUP}: titre 10.39")
    expect(page.locator("#batch-rows li").last).to_contain_text("lab 10.39")
    page.locator("#batch-rows a").last.click()
    expect(page.locator("#batch-title")).to_have_text(f"Batch {MARKUP}")
    expect(page.locator("#period-note")).to_contain_text(f"{len(GOOD)} samples")

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{site.url}/#stream=a&alarm=trajectory")
    expect(page.locator("#moment-title")).to_contain_text("off its normal path")
    expect(page.locator("#behind")).to_be_in_viewport()
    band = drawn(page, "behind", "normal")
    assert min(band) < 0.1 and max(band) > 6  # It follows the feed's path.
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("name", "rows", "words"),
    [
        (
            "unknown",
            [row | {"phase": "cleaning"} for row in GOOD[:3]],
            "cannot be judged.*not know its phase",
        ),
        (
            "joined",
            [row for row in GOOD if row["phase"] == "feeding"],
            "(joined midway|start of this batch was missed).*no forecast",
        ),
        ("slow", GOOD[:5] + GOOD[5:7] * 30, "The phase has lasted too long"),
    ],
)
def test_a_batch_that_cannot_be_followed_says_why(site, page, name, rows, words):
    site.send(f"p/{name}", one_after_another(("A", GOOD[:3]), ("B", rows)))
    page.goto(f"{site.url}/#stream={name}")
    expect(page.locator("#verdict")).to_contain_text(re.compile(words))
    expect(page.locator("#batch-title")).to_have_text("Batch B, running")
