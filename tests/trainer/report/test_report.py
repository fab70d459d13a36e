import html
import json
import re

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from monitor.trainer.report import write_report
from monitor.trainer.report.charts import MOST_POINTS, outline
from tests.support.browser import chromium
from tests.support.models import calibrate, peak_spectra, process_rows, sensors, spectra, write_table

MARKUP = "</script><script>document.title='run'</script><img src=x onerror=alert(1)>%{x}"


def report(folder, *arguments, **more):
    """The text above the scripts, and the charts by title."""
    write_report(calibrate(folder, *arguments, **more), path := folder / "report.html")
    text = path.read_text("utf-8").partition("</main>")[0]
    found = re.findall(r'<figcaption>(.*?)</figcaption>.*?application/json">(.*?)</script>', text)
    return html.unescape(text), {html.unescape(title): json.loads(chart) for title, chart in found}


def trace(chart, name):
    return next(one for one in chart["data"] if one.get("name") == name)


@pytest.mark.parametrize(
    ("text", "special"),
    [
        ("components = 3", {"2PLS scores"}),
        ("components = 1", set()),
        ('method = "2pls"\ncomponents = 3', {"2PLS scores"}),
        ('method = "vodka"\ncomponents = 3', {"2PLS scores"}),
        ('method = "cpr"\npower = [0.5, 1, 2]', {"2PLS scores", "RMSECV by power and components"}),
        ('method = "opls"\ncomponents = 3', {"2PLS scores", "Orthogonal loadings", "O-PLS ratio"}),
        ('components = 2\npreprocess = [{ step = "osc" }]', {"2PLS scores", "Orthogonal loadings"}),
        ('components = 3\npreprocess = [{ step = "detrend" }]', {"2PLS scores", "Preprocessed spectra"}),
    ],
)
def test_only_what_applies_is_shown(tmp_path, text, special):
    x, y = peak_spectra(30)
    charts = report(tmp_path, spectra(x), y, text)[1].keys()
    always = {
        "Raw spectra",
        "Error against components",
        "Predicted against measured",
        "Residuals",
        "Q against T²",
    }
    assert any(title.startswith("Loadings") for title in charts)
    always |= {"Component 1", "PCP scores", "Profile of y", "Coefficients", "VIP", "Selectivity ratio"}
    optional = {"2PLS scores", "RMSECV by power and components", "Orthogonal loadings", "O-PLS ratio"}
    assert always <= charts and charts & {*optional, "Preprocessed spectra"} == special


def test_the_charts_hold_the_numbers_of_scikit_learn(tmp_path):
    x, y, _ = process_rows(40)
    charts = report(tmp_path, x, y, "components = 3")[1]
    peer = PLSRegression(3, scale=False).fit(x, y)
    held = cross_val_predict(peer, x, y, cv=PredefinedSplit(np.arange(40) % 10))
    fitted = peer.predict(x)
    for title, name, axis, expected in (
        ("Predicted against measured", "held out", "x", y),
        ("Predicted against measured", "held out", "y", held),
        ("Predicted against measured", "fitted", "y", fitted),
        ("Residuals", "held out", "y", held - y),
        ("Coefficients", "y", "y", peer.coef_[0]),
        ("2PLS scores", "calibration", "x", (fitted - y.mean()) / fitted.std(ddof=1)),
        ("Q against T²", "fitted", "x", (peer.x_scores_**2 / peer.x_scores_.var(axis=0, ddof=1)).sum(axis=1)),
        ("Q against T²", "fitted", "y", ((x - peer.inverse_transform(peer.x_scores_)) ** 2).sum(axis=1)),
    ):
        np.testing.assert_allclose(trace(charts[title], name)[axis], expected, rtol=1e-6, err_msg=title)


def test_the_scores_and_loadings_are_those_of_scikit_learn(tmp_path):
    x, y, _ = process_rows(400)
    charts = report(tmp_path, x, y, "components = 3")[1]
    peer = PLSRegression(3, scale=False).fit(x, y)
    signs = np.sign((y - y.mean()) @ peer.x_scores_)
    t, p = peer.x_scores_ * signs, peer.x_loadings_ * signs
    r = np.corrcoef(np.c_[t, x, y].T)[3:, :3]
    for a, b in (0, 1), (1, 2):
        for title, name, expected in (
            ("Scores", "calibration", t),
            ("Correlation loadings", "variables", r[:-1]),
            ("Correlation loadings", "responses", r[-1:]),
        ):
            drawn = trace(charts[f"{title} {a + 1} and {b + 1}"], name)
            np.testing.assert_allclose([drawn["x"], drawn["y"]], expected.T[[a, b]], rtol=1e-5)
    np.testing.assert_allclose([one["y"] for one in charts["Loadings 1 to 3"]["data"]], p.T, rtol=1e-5)


def test_the_verdict_goes_by_the_worst_evidence(tmp_path):
    (x, y, _), (new, measured, _) = process_rows(120), process_rows(30, 1)
    noise = np.random.default_rng(0).normal(size=120)
    assert "predicts y no better than its mean does: do not rely" in report(tmp_path, x, noise)[0]
    write_table(tmp_path / "test.csv", {"y": measured} | sensors(new))
    text = report(tmp_path, x, y, data='test = "test.csv"')[0]
    assert "The model predicts y well" in text and "differ from the calibration" not in text
    write_table(tmp_path / "test.csv", {"y": measured + 50} | sensors(new + np.eye(12)[0] * 3))
    text = report(tmp_path, x, y, data='test = "test.csv"')[0]
    assert "predicts y well" not in text and "flags 30 of the 30 test rows" in text


def test_many_rows_are_thinned_but_keep_their_outlier(tmp_path):
    x, y, _ = process_rows(6000)
    y[4321] += 10
    text, charts = report(tmp_path, x, y, "components = 3", "screen = false")
    labels = trace(charts["Q against T²"], "held out")["hovertext"]
    assert len(labels) < 1600 and "row 4322" in labels and "a random draw" in text


def test_a_long_curve_keeps_its_peaks():
    values = np.zeros(50_000)
    values[[7, 31_234]] = 1, -1
    kept = outline(values)
    assert len(kept) <= MOST_POINTS and {7, 31_234} <= set(kept)


@pytest.mark.long
def test_it_draws_offline_and_names_stay_text(tmp_path):
    x, y, _ = process_rows(30, width=5)
    columns = {"sample": [f"{MARKUP}{i}" for i in range(30)], "<script>": x[:, 0], MARKUP: x[:, 1]}
    done = calibrate(
        tmp_path, columns | sensors(x[:, 2:]), y, 'method = "opls"\ncomponents = 2', name="<script>"
    )
    write_report(done, path := tmp_path / "report.html", notes=[MARKUP])
    with chromium() as browser:
        page, faults, requests = browser.new_page(offline=True), [], []
        page.set_default_timeout(180_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith(("data:", "blob:")) or requests.append(request.url),
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn")
        assert page.locator("figure:has(svg.main-svg)").count() == page.locator("figure").count() > 15
        assert page.title() == page.inner_text("h1") == "<script>: calibration report"
        assert page.inner_text(".note") == MARKUP and page.locator("main img").count() == 0
        figure = page.locator("figure", has_text="Coefficients")
        assert figure.locator(".xtick text").first.text_content() == "<script>"
        figure = page.locator("figure", has_text="Q against T²")
        figure.scroll_into_view_if_needed()
        figure.locator(".point").first.hover(force=True)
        assert MARKUP[:50] in figure.locator(".hovertext").text_content()
        assert (faults, requests) == ([], [path.as_uri()])


@pytest.mark.parametrize("more", ["", '[validation]\nscheme = "random"\nrepeats = 3'])
def test_the_shares_that_are_flagged_can_be_counted_in_the_plot(tmp_path, more):
    x, y, _ = process_rows(200)
    x[100:120] += 0.15 * np.random.default_rng(0).normal(size=(20, 12))
    text, charts = report(tmp_path, x, y, f"components = 3\n[limits]\nconfidence = 0.9\n{more}")
    plot = charts["Q against T²"]
    for name, axis, line in zip(("T²", "Q"), "xy", plot["layout"]["shapes"], strict=True):
        count = (np.array(trace(plot, "held out")[axis]) > line[f"{axis}0"]).sum()
        assert count > 5 and f"{name} flags {count} ({count / 2:.1f} %)" in text


def test_the_rows_set_aside_are_listed_and_drawn(tmp_path):
    x, y, _ = process_rows(200)
    assert "Screening" not in report(tmp_path, x, y, "components = 3")[0]
    x[50:55] = np.random.default_rng(0).normal(-90, 0.1, (5, 12))
    text, charts = report(tmp_path, x, y, 'components = 3\npreprocess = [{ step = "lags", count = 1 }]')
    assert ">rows 51 to 55</button></td><td>5</td><td>Set aside</td><td>all sensors far too low</td>" in text
    far, by_row = (trace(charts[title], "set aside") for title in ("Distance from normal by row", "y by row"))
    assert far["x"] == by_row["x"] == [51, 52, 53, 54, 55] and min(far["y"]) > 100
    assert by_row["y"] == pytest.approx(y[50:55])
    [heat] = charts["Variables by row"]["data"]
    assert [row for row, z in zip(heat["x"], heat["z"][0], strict=True) if z < -10] == far["x"]


def test_a_spectrum_without_numbers_and_a_doubtful_one_are_drawn(tmp_path):
    x, y = peak_spectra(80)
    x[10], x[40] = 0, x[40] + 0.003 * np.random.default_rng(1).normal(size=100)
    text, charts = report(tmp_path, spectra(x), y, 'components = 5\npreprocess = [{ step = "snv" }]')
    assert set(trace(charts["Spectra set aside"], "row 11")["y"]) == {0}
    assert trace(charts["Distance from normal by row"], "set aside")["y"][0] > 1
    assert ">row 41</button></td><td>1</td><td>Left out of the limits</td>" in text
    for title in "Q against T²", "Residuals", "Distance from normal by row":
        assert trace(charts[title], "left out of the limits")["hovertext"] == ["row 41"]
