"""A model that only monitors, through a real broker to the live page and the metrics."""

import re

import pytest
from playwright.sync_api import expect

import monitor
from tests.support.broker import Client, Mosquitto
from tests.support.browser import chromium
from tests.support.models import process_rows, sensors, write_table
from tests.support.plant import stream, write_config
from tests.support.service import Served


@pytest.mark.long
def test_the_page_and_the_metrics_show_its_alarm(tmp_path, keep):
    x, _, loadings = process_rows(200)
    write_table(tmp_path / "history.csv", sensors(x))
    (tmp_path / "recipe.toml").write_text('name = "rig"\n[data]\nfile = "history.csv"\n')
    monitor.train(tmp_path / "recipe.toml").save(tmp_path / "rig.plsm")
    broker = keep(Mosquitto(tmp_path))
    service = keep(Served(write_config(tmp_path, broker.url, stream(models=["rig"]))))
    x[100:] += 6 * loadings[0]
    samples = [{"time": 1_770_000_000 + i, "values": row.tolist()} for i, row in enumerate(x[:130])]
    client = keep(Client(broker.port))
    client.publish("plsmon/a/lab", {"time": 1_770_000_000, "values": {"y": 1}})
    client.publish("plsmon/a/sample", samples)

    page, faults = keep(chromium()).new_page(viewport={"width": 1400, "height": 1100}), []
    page.on("pageerror", faults.append)
    page.goto(f"{service.url}/#stream=a")
    expect(page.locator("#verdict")).to_contain_text(
        "The process is outside its normal range", timeout=30_000
    )
    expect(page.locator("#verdict")).to_contain_text(re.compile(r"T².*Q\s\d+\s%.*of the limit"))
    expect(page.locator("#plane")).to_contain_text("t2", timeout=30_000)
    expect(page.locator("#trend")).to_contain_text("T²")
    expect(page.locator("#causes")).to_contain_text("past its limit")
    metrics = page.request.get(f"{service.url}/metrics").text()
    assert 'plsmon_alarm{kind="unusual",model="rig",stream="a"} 1' in metrics and 'y_related"' not in metrics
    assert not faults
