"""Remakes the manual's pictures by following the tutorial: make pictures"""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.browser import chromium
from tests.support.manual import Reader


def above(page, element):
    size = {"width": page.viewport_size["width"], "height": element.bounding_box()["y"]}
    return page.screenshot(clip={"x": 0, "y": 0, **size})


def report(page, reader):
    page.goto((reader.folder / "report.html").as_uri())
    page.set_viewport_size({"width": 1000, "height": 900})
    return above(page, page.locator("section").nth(1))


def open_stream(page, reader):
    page.goto(f"{reader.service.url}/#stream=plant")
    for plot in "#trend", "#plane", "#sensors":
        page.locator(f"{plot} .main-svg").first.wait_for()
    page.wait_for_timeout(1500)


def whole_page(page, reader):
    open_stream(page, reader)
    return page.screenshot(full_page=True)


def trend(page, reader):
    open_stream(page, reader)
    page.select_option("#count", "500")
    page.wait_for_timeout(1500)
    return page.locator(".card", has=page.locator("#trend")).screenshot()


def top_of_page(page, reader):
    open_stream(page, reader)
    return above(page, page.locator("#sample"))


PICTURES = {"report.png": report, "live-page.png": whole_page, "lab.png": trend, "retrained.png": top_of_page}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        reader = Reader(Path(folder))
        for name in reader.follow():
            with browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="UTC") as page:
                picture = Image.open(io.BytesIO(PICTURES[name](page, reader)))
            # A palette of 256 colours keeps the file small.
            picture.quantize(method=Image.Quantize.FASTOCTREE).save(
                Path(__file__).with_name(name), optimize=True
            )
