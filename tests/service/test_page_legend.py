"""Units and descriptions on the live page, in Chromium. They are a user's text, and stay text."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.broker import Client, Mosquitto
from tests.support.browser import chromium
from tests.support.models import calibrate, process_rows
from tests.support.plant import START, stream, write_config
from tests.support.service import Served

expect.set_options(timeout=30_000)

PLACE, UNIT = "<b>Side</b> %{x}", "<i>cm"


@pytest.mark.long
def test_a_failed_sensor_is_shown_with_its_place_and_its_unit(tmp_path):
    words = (
        f'[variables]\nS03 = {{ unit = "°C", description = {json.dumps(PLACE)} }}\ny = {{ unit = "{UNIT}" }}'
    )
    calibrate(tmp_path, *process_rows(120)[:2], f"components = 3\n{words}").model.save(tmp_path / "m.plsm")
    x = process_rows(30, seed=4)[0]
    x[20:, 2] -= 60
    with (
        Mosquitto(tmp_path) as broker,
        Served(write_config(tmp_path, broker.url, stream(models=["m"]))) as service,
        Client(broker.port) as client,
        chromium() as browser,
    ):
        client.publish(
            "plsmon/a/sample", [{"time": START + i, "values": row} for i, row in enumerate(x.tolist())]
        )
        page = browser.new_page()
        page.goto(service.url)
        expect(page.locator("#rows")).to_contain_text(f"Check sensor S03 ({PLACE})")
        page.get_by_role("link", name="a", exact=True).click()
        expect(page.locator("#verdict .estimate")).to_have_text(
            re.compile(rf"about [\d.]+\s{UNIT} without S03")
        )
        expect(page.locator("#alarms")).to_contain_text(f"S03 ({PLACE}) reads 60 °C low")
        expect(page.locator(".contribution").first).to_contain_text(f"S03 ({PLACE})")
        expect(page.locator("#trend .ytitle")).to_have_text(f"y [{UNIT}]")
        page.locator("#alarms a").first.click()
        expect(page.locator("#behind .annotation").first).to_have_text(f"S03 ({PLACE}) [°C]")
