"""Headless Chromium, for the tests of the live map."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 90_000
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 780}, "has_touch": True, "is_mobile": True}


@contextmanager
def browsing(url, device=DESKTOP):
    """The map at `url`. A script error, or a request to any other server, fails the test."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(**device)
        page.set_default_timeout(PATIENCE_MS)
        faults = []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.goto(url)
        expect(page.locator("#help")).not_to_be_empty()
        yield page
        assert not faults


def ask_map(page, function, argument=None):
    """Call a JavaScript function with the page's MapCanvas."""
    return page.evaluate(f"async (x) => ({function})((await import('./live/static/main.js')).map, x)", argument)


def on_screen(page, x, y):
    """Where a place on the ground is in the window."""
    px, py = ask_map(page, "({ view }, [x, y]) => [view.px(x), view.py(y)]", [x, y])
    box = page.locator("#map").bounding_box()
    return box["x"] + px, box["y"] + py
