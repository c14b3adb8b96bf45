"""Headless Chromium, and what a page must be like to pass for working."""

import os
import shutil
from contextlib import contextmanager

import pytest

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 844}

# The titles of the charts in which nothing is drawn.
BLANK_CHARTS = """() => [...document.querySelectorAll(".chart")]
    .filter((chart) => !chart.querySelector(".cartesianlayer :is(.js-line, .point, .hm image)"))
    .map((chart) => chart.closest("figure").textContent.trim().slice(0, 40))"""


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, viewport=DESKTOP, server=None, **settings):
    """A tab that fails the test on a console error, a dialog or a request to the network.

    Only the address `server`, if one is given, may be asked, and may refuse.
    """
    faults, local = [], ("file:", "data:", "blob:", *([f"{server}/"] if server else []))
    page = browser.new_page(viewport=viewport, offline=not server, **settings)
    page.set_default_timeout(60_000)

    def note_error(message):
        if message.type == "error" and not (server and "responded with a status" in message.text):
            faults.append(message.text)

    page.on("console", note_error)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    try:
        yield page
    finally:
        page.close()
    assert faults == []


def drawn_charts(page):
    """Wait for the charts, see that none is blank and nothing sticks out, and count them."""
    page.wait_for_selector("body[data-charts=drawn]")
    assert page.evaluate(BLANK_CHARTS) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.locator(".chart").count()
