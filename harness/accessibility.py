"""Checks what a page shows with axe-core, and whether the keyboard can reach all of it."""

import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

from playwright.sync_api import Locator, Page, ViewportSize, expect

from harness import npm
from harness.browser import button

AXE = "axe-core@4.14.1"
AXE_SHA256 = "e6b0ce02b84d892e2e33e403485e7f3d6c29e2be6df65daf44d89ba564139745"
_WIDE, NARROW = ViewportSize(width=1280, height=800), ViewportSize(width=320, height=640)
_LOOKS: list[tuple[ViewportSize, Literal["light", "dark"]]] = [
    (NARROW, "light"),
    (NARROW, "dark"),
    (_WIDE, "dark"),
    (_WIDE, "light"),
]

# Only the colours differ in the dark, so the other rules run once for each width.
_RUN_AXE = """async isDark => {
    const rules = {"target-size": {enabled: true}, "label-content-name-mismatch": {enabled: true}};
    const options = isDark ? {runOnly: ["color-contrast", "link-in-text-block"]} : {rules};
    const {violations} = await axe.run({...options, resultTypes: ["violations"], preload: false});
    const wide = [...document.querySelectorAll("html, main, dialog")]
        .filter(each => each.scrollWidth > each.clientWidth + 1);
    return [
        ...violations.flatMap(({id, nodes}) =>
            nodes.map(node => `${id}: ${node.html.slice(0, 120)} ${node.failureSummary}`)),
        ...wide.map(each => `${each.localName} scrolls sideways`),
    ];
}"""

# Notes what can be clicked, and then each control that shows the keyboard's focus.
_WATCH_FOCUS = """() => {
    const scope = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body;
    const kinds = "a, button, input, select, textarea, summary, [role=button]";
    const isControl = each => each.matches(kinds) || clickable.has(each);
    const isGrouped = each => each.type === "radio";  // The arrow keys move within the group.
    const controls = [...scope.querySelectorAll("*")].filter(each =>
        isControl(each) && each.checkVisibility() && !each.disabled && !isGrouped(each));
    const left = new Set(controls);
    const note = () => {
        const focused = document.activeElement;
        const marked = [focused, focused.closest(".drop") ?? focused];
        const isMarked = each => getComputedStyle(each).outlineStyle !== "none";
        if (marked.some(isMarked) || focused.matches("polygon")) left.delete(focused);
        return [...left].filter(each => each.isConnected).map(each => each.outerHTML.slice(0, 120));
    };
    return {note, count: controls.length};
}"""
_NOTE_CLICKABLE = """
    window.clickable = new WeakSet();
    const listen = Element.prototype.addEventListener;
    Element.prototype.addEventListener = function (type, ...rest) {
        if (type === "click") clickable.add(this);
        return listen.call(this, type, ...rest);
    };
"""


@cache
def _axe_source() -> str:
    with tarfile.open(npm.tarball(AXE, AXE_SHA256)) as package:
        file = package.extractfile("package/axe.min.js")
        assert file is not None
        return file.read().decode()


class Auditor:
    """Collects the faults of a page as a test leads it along. Make it before the page loads."""

    def __init__(self, page: Page) -> None:
        self.page, self.faults = page, list[str]()
        self._depth = 0  # of the dialogs that `dialog` has open
        page.add_init_script(_NOTE_CLICKABLE)

    def check(self, name: str, *, keyboard: bool = True) -> None:
        """As it is now, in light and in dark, on a laptop and on a small phone."""
        page = self.page
        if not page.evaluate("'axe' in window"):
            page.evaluate(_axe_source())
        expect(page.locator("button[aria-busy=true]")).to_have_count(0)  # It fades meanwhile.
        for size, scheme in _LOOKS:
            page.set_viewport_size(size)
            page.emulate_media(color_scheme=scheme)
            found = page.evaluate(_RUN_AXE, scheme == "dark")
            self.faults += [f"{name}, {size['width']} px, {scheme}: {each}" for each in found]
        if keyboard:
            self.faults += [
                f"{name}: no visible focus by Tab: {each}" for each in self._unreached()
            ]

    @contextmanager
    def dialog(self, opener: Locator | str) -> Iterator[Locator]:
        """Opens it by Enter, checks it after the body, and closes it by Escape."""
        if isinstance(opener, str):
            opener = button(self.page, opener)
        dialogs, depth = self.page.locator("dialog"), self._depth
        expect(dialogs).to_have_count(depth)
        opener.press("Enter")
        expect(dialogs.nth(depth).locator(":focus")).to_have_count(1)
        self._depth += 1
        yield dialogs.nth(depth)
        self._depth -= 1
        expect(dialogs).to_have_count(depth + 1)
        name = str(dialogs.nth(depth).get_attribute("aria-label"))
        self.check(name)
        self.page.keyboard.press("Escape")
        expect(dialogs).to_have_count(depth)
        expect(opener).to_be_focused()

    def _unreached(self) -> list[str]:
        watch = self.page.evaluate_handle(_WATCH_FOCUS)
        left: Any = []
        for _ in range(4 * watch.evaluate("watch => watch.count") + 4):  # A date has four stops.
            self.page.keyboard.press("Tab")
            if not (left := watch.evaluate("watch => watch.note()")):
                break
        return list(left)
