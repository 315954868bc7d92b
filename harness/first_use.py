"""What the installer of a new device does in the console, from its link to a recognised face."""

import re
from pathlib import Path

from playwright.sync_api import Locator, Page, expect

from harness.browser import enter, press

INSTALLER = "Installer"


def walk_through(page: Page, link: str, camera_url: str, photo: Path | None) -> str:
    """The camera must show the person in `photo`. Without one, the booth takes it.

    Returns the installer's own token.
    """
    page.goto(link)
    token = claim(page)
    add_camera(page, camera_url)
    enrol(page, INSTALLER, photo)
    expect(guide(page)).to_contain_text(f"{INSTALLER} is recognised.")
    press(page, "Close the guide")
    expect(guide(page)).to_have_count(0)
    return token


def guide(page: Page) -> Locator:
    return page.get_by_role("region", name="First steps")


def ask_for_token(page: Page, name: str = INSTALLER) -> None:
    page.get_by_label("Your name").fill(name)
    press(page, "Make my token")


def finish_claim(page: Page) -> str:
    token = page.locator(".secret").inner_text()
    press(page, re.compile("^Cop(y|ied)$"))
    page.get_by_label("I have saved my token").check()
    press(page, "Finish")
    return token


def claim(page: Page) -> str:
    ask_for_token(page)
    token = finish_claim(page)
    expect(page.get_by_role("heading", name="Live")).to_be_visible()
    return token


def add_camera(page: Page, url: str) -> None:
    press(page, "Add a camera by its address")
    enter(page, Address=url)
    press(page, "Add")
    expect(page.locator("dialog")).to_have_count(0)


def enrol(page: Page, name: str, photo: Path | None) -> None:
    page.get_by_label("Their name").fill(name)
    if photo:
        with page.expect_file_chooser() as chooser:
            press(page, "Choose a photo")
        chooser.value.set_files(photo)
    else:
        press(page, "Use the camera")
        press(page, "Start")
        press(page, re.compile(r"^Enrol \d+ photo"))
