"""The system's Chromium, driven by Playwright."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

from harness.service import TIMEOUT

MARKUP = '<img src=x onerror=alert(1)> & "a/b"?#%'
PHONE = {"viewport": {"width": 390, "height": 780}, "is_mobile": True, "has_touch": True}
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_DELAY_ANSWERS = """
    const send = fetch;
    const delay = () => new Promise(resolve => setTimeout(resolve, 800 * Math.random() ** 2));
    window.fetch = (...given) => send(...given).finally(delay);
"""


@contextmanager
def chromium() -> Iterator[Browser]:
    expect.set_options(timeout=1000 * TIMEOUT)
    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        with playwright.chromium.launch(executable_path=path, args=_QUIET) as browser:
            yield browser


@contextmanager
def watched_page(browser: Browser, origin: str, **options: Any) -> Iterator[Page]:
    """Fails if a script has thrown, the policy was broken, or a URL outside `origin` was asked."""
    faults: list[str] = []

    def note(message: Any) -> None:
        # The browser also logs each 4xx, and each stream that a restart has cut.
        if message.type == "error" and not message.text.startswith(("Failed to load", "WebSocket")):
            faults.append(message.text)

    def check(request: Any) -> None:
        if not request.url.startswith((origin, "blob:", "data:", "file:")):
            faults.append(request.url)

    with browser.new_context(base_url=origin, **options) as context:
        context.set_default_timeout(1000 * TIMEOUT)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", note)
        page.on("request", check)
        if slowdown := os.environ.get("SLOW_BROWSER"):
            page.add_init_script(_DELAY_ANSWERS)
            throttling = {"rate": float(slowdown)}
            context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", throttling)
        yield page
    assert not faults, faults


def on_top(page: Page) -> Locator:
    """The dialog on top, or else the page. Playwright decides which anew at each attempt."""
    return page.locator("body, dialog[open]").last


def button(page: Page, name: str | re.Pattern[str]) -> Locator:
    """One that a user could press: no dialog covers it, and its last press has been dealt with."""
    named = on_top(page).get_by_role("button", name=name, exact=True)
    return named.and_(page.locator(":not([aria-busy=true])"))


def press(page: Page, name: str | re.Pattern[str]) -> None:
    button(page, name).click()


def enter(page: Page, **values: str) -> None:
    """Fills the fields of the dialog on top. An underscore stands for a space in a label."""
    for label, value in values.items():
        page.locator("dialog[open]").last.get_by_label(label.replace("_", " ")).fill(value)


def go(page: Page, name: str) -> None:
    """Follows a link to another view of the console, and waits until that has loaded."""
    on_top(page).get_by_role("link", name=name, exact=True).first.click()
    expect(page.locator("h1")).to_be_focused()
