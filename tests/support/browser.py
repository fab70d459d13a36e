"""The system's Chromium, with its own traffic turned off, and ways to work the live page in it."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import tool

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=30_000)


@contextmanager
def chromium():
    """While it is open, playwright's event loop keeps `asyncio.run` from working: hold it for a module at most."""
    path = tool("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_QUIET) as browser,
    ):
        yield browser


@contextmanager
def watched_page(browser, **options):
    """It fails on an error of a script, and if anyone's text has become markup."""
    faults = []
    with browser.new_page(**options) as page:
        page.on("pageerror", faults.append)
        page.on("console", lambda line: re.match(r"\w*Error", line.text) and faults.append(line.text))
        yield page
        assert not faults and page.locator("main img, main script").count() == 0


def drawn(page, plot, name, key="y"):
    """The points of a trace, once it is there."""
    find = "([id, name]) => document.getElementById(id).data?.find((trace) => trace.name === name)"
    trace = page.wait_for_function(find, arg=[plot, name], polling=100)
    return [value for value in trace.evaluate("(trace, key) => trace[key]", key) if value is not None]


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"the Tab key does not reach {selector}")


def enter(page, text):
    page.keyboard.type(text)
    page.keyboard.press("Enter")
