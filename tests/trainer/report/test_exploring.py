"""The report's colourings, and the way from a suspect row to its data."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.trainer.report import write_report
from monitor.trainer.training import train
from tests.support.browser import chromium
from tests.support.models import calibrate, peak_spectra, process_rows, sensors, spectra, write_table

MARKUP = "<img src=x onerror=alert(1)>%{x}"
PATIENCE = 180_000
TIMES = (np.datetime64("2026-01-01T00:00:00") + np.arange(120).astype("m8[m]")).astype(str)


def shared(training, path):
    """What the report's script is given, and its size in bytes."""
    write_report(training, path)
    text = re.search(r'id="shared">(.*?)</script>', path.read_text("utf-8"))[1]
    return json.loads(text), len(text)


def test_a_row_has_its_own_values_with_the_sensor_at_fault_first(tmp_path):
    x, y, _ = process_rows(120)
    x[30, 4] += 1.5  # Within its own range, and at odds with the others.
    x[30, 7], x[80:83] = np.nan, np.random.default_rng(0).normal(-90, 0.1, (3, 12))
    done = calibrate(tmp_path, {"time": TIMES} | sensors(x), y, "components = 3", 'timezone = "Asia/Tokyo"')
    data = shared(done, tmp_path / "report.html")[0]["data"]
    row = data["rows"]["31"]
    assert row["facts"][:3] == ["31", "2026-01-01 00:30:00", f"{y[30]:.4g}"]
    place, _, deviations, share = row["sensors"][0]
    others = np.delete(x[:, 4], [30, 80, 81, 82])
    assert data["sensors"][place][0] == "S05" and share == max(one[3] for one in row["sensors"])
    assert deviations == pytest.approx((x[30, 4] - others.mean()) / others.std(), abs=0.1)
    for number in 31, 82:
        values = np.array([one[1] for one in sorted(data["rows"][str(number)]["sensors"])], float)
        np.testing.assert_allclose(values, x[number - 1], rtol=1e-6)
    assert data["rows"]["82"]["note"] == "Set aside: all sensors far too low."


@pytest.mark.long
def test_tall_and_wide_data_stays_small_and_the_suspects_keep_their_spikes(tmp_path):
    axis = np.linspace(1000, 1200, 801)
    x, y = peak_spectra(2500, axis=axis)
    x[1234, 401] += 5
    y[2222] += 0.3
    found, size = shared(
        calibrate(tmp_path, spectra(x.round(5), axis), y, "components = 3"), tmp_path / "r.html"
    )
    rows = found["data"]["rows"]
    assert size < 2.5e6 and 100 < sum("curves" in one for one in rows.values()) < len(rows) < 1700
    curve, places = rows["1235"]["curves"][0], found["data"]["charts"][0]["data"][-1]["x"]
    assert max(curve) == pytest.approx(x[1234, 401], abs=1e-5)
    assert places[np.argmax(curve)] == pytest.approx(axis[401], abs=1)
    assert "error in y" in rows["2223"]["note"] and "curves" in rows["2223"]


def test_every_link_leads_to_a_row_also_among_many_faults_and_sparse_lab_values(tmp_path):
    x, y, _ = process_rows(3000)
    x[1000:1400] = np.random.default_rng(0).normal(-90, 0.1, (400, 12))
    x[1601, 3] += 3
    x[2001] += 500
    y[np.arange(3000) % 10 > 0] = np.nan
    done = calibrate(tmp_path, x, y, 'components = 3\npreprocess = [{ step = "lags", count = 1 }]')
    rows = shared(done, path := tmp_path / "report.html")[0]["data"]["rows"]
    text = path.read_text("utf-8").partition("</main>")[0]
    listed = set(re.findall(r'data-row="(\d+)"', text))
    drawn = {row for some in re.findall(r'"customdata":\[(.*?)\]', text) for row in some.split(",")}
    assert {"1001", "1602", "2002"} <= listed and len(drawn) > 300
    assert all("sensors" in rows[row] for row in listed | drawn)


@pytest.fixture
def opened(tmp_path):
    with chromium() as browser:
        page, faults = browser.new_page(offline=True), []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))

        def open_(training):
            write_report(training, tmp_path / "report.html")
            page.goto((tmp_path / "report.html").as_uri())
            page.wait_for_selector("body.drawn")
            return page

        yield open_
        assert not faults


@pytest.mark.long
def test_scores_take_each_colouring_and_a_click_opens_the_row(tmp_path, opened):
    x, y, _ = process_rows(120)
    x[30, 0] += 3
    columns = {"time": TIMES, "batch": np.repeat([f"{MARKUP}{i}" for i in range(4)], 30), MARKUP: x[:, 0]}
    page = opened(
        calibrate(
            tmp_path, columns | sensors(x[:, 1:]), y, "components = 3", 'group = "batch"\nscreen = false'
        )
    )
    figure, choice = page.locator("figure", has_text="Scores 1 and 2"), page.get_by_label("Colour by").first
    assert choice.locator("option").all_inner_texts() == ["y", "time", "row", "batch"]
    points = figure.locator(".scatterlayer .trace").first.locator(".point")

    def fills(colouring):
        choice.select_option(label=colouring)
        return points.evaluate_all("all => all.map(one => one.style.fill)")

    dark, bright = "rgb(68, 1, 84)", "rgb(253, 231, 37)"
    for colouring, order in ("time", np.arange(120)), ("y", y.argsort()):
        assert np.array(fills(colouring))[order[[0, -1]]].tolist() == [dark, bright]
    by_batch = np.reshape(fills("batch"), (4, 30))
    assert len(set(by_batch[:, 0])) == 4 and (by_batch == by_batch[:, :1]).all()

    dialog, plot = page.get_by_role("dialog"), page.locator("figure", has_text="Q against T²")
    plot.scroll_into_view_if_needed()
    plot.locator(".scatterlayer .trace").nth(1).locator(".point").nth(30).click(force=True)
    expect(dialog.locator("h2")).to_have_text("row 31", timeout=PATIENCE)
    expect(dialog).to_contain_text(f"2026-01-01 00:30:00{MARKUP}1")
    expect(dialog.locator("tbody").last.locator("tr").first).to_contain_text(f"{MARKUP}{x[30, 0]:.7g}")
    assert page.locator("img").count() == 0
    page.keyboard.press("Escape")
    expect(dialog).to_be_hidden(timeout=PATIENCE)


@pytest.mark.long
def test_the_keyboard_opens_a_spectrum_of_a_model_without_a_response(tmp_path, opened):
    x = peak_spectra(80)[0]
    x[10], x[50, 40] = 0, 9
    page = opened(train({"name": "m", "data": {"file": str(write_table(tmp_path / "x.csv", spectra(x)))}}))
    assert page.get_by_label("Colour by").first.locator("option").all_inner_texts() == ["row"]
    for row in 11, 51:
        page.locator(f'button[data-row="{row}"]').press("Enter")
        chart = page.locator("dialog .chart").first
        expect(chart.locator(".scatterlayer .trace")).to_have_count(3, timeout=PATIENCE)
        np.testing.assert_allclose(chart.evaluate("one => one.data[2].y"), x[row - 1], rtol=1e-6)
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_be_hidden(timeout=PATIENCE)
