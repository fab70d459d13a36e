"""A model that does worse than repeating the last lab value, through a real broker to the page and the metrics."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.plant import lab, samples, stream, train_model, write_config
from tests.support.service import Served


@pytest.mark.long
def test_the_page_and_the_metrics_say_so(tmp_path, broker, client, keep):
    train_model(tmp_path).save(tmp_path / "level.plsm")
    service = keep(Served(write_config(tmp_path, broker.url, stream(more="lab = { adapt = true }"))))
    for i, sample in enumerate(samples(8)):
        client.publish("plsmon/a/sample", sample)
        client.publish("plsmon/a/lab", lab(i, 9 + i / 4))
        service.wait_metric("plsmon_lab_values_total", i + 1)
    assert service.metric("plsmon_lab_last_value_rmsep") == pytest.approx(0.25)
    assert service.metric("plsmon_lab_beats_last_value") == 0

    page = keep(chromium()).new_page()
    page.goto(f"{service.url}/#stream=a")
    for said in "repeating the last lab value: 0.25", "The model is not beating the last lab value":
        expect(page.locator("body")).to_contain_text(said, timeout=30_000)
