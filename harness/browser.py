"""The system's Chromium, driven by Playwright."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, Page, expect, sync_playwright

from harness.service import TIMEOUT

MARKUP = '<img src=x onerror=alert(1)> & "a/b"?#%'
PHONE = {"viewport": {"width": 390, "height": 780}, "is_mobile": True, "has_touch": True}
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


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
        yield page
    assert not faults, faults
