"""The console's zone editor and its help with aiming, in Chromium."""

from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, PHONE, press, watched_page
from harness.service import Screen, eventually

CAMERA = "/api/device/cameras/a%2Fb"


@pytest.fixture(scope="module")
def screen(folder, service):
    screen = Screen(folder / "zones.bmp", faces.visitor(8), fps=5)
    service.http.put(CAMERA, json={"url": screen.url})
    yield screen
    service.http.delete(CAMERA)


@pytest.fixture
def opened(browser, service, screen):
    @contextmanager
    def open_dialog(name, device=LAPTOP, **zones):
        zones = {"ignore": [], "privacy_masks": [], "min_face_size": 0, **zones}
        service.http.patch(CAMERA, json=zones)
        with watched_page(browser, service.url, **device) as page:
            page.goto(f"/#token={service.token}")
            press(page, name)
            expect(page.locator("dialog canvas")).to_be_visible()
            yield page

    return open_dialog


def at(page, x, y):
    box = page.locator(".zones").bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def drag(page, start, end):
    page.mouse.move(*at(page, *start))
    page.mouse.down()
    page.mouse.move(*at(page, *end), steps=3)
    page.mouse.up()


def least_face_share(page):
    square, picture = (page.locator(each).bounding_box() for each in (".least-face", ".zones"))
    return square and square["height"] / picture["height"]


def saved(page, service):
    press(page, "Save")
    expect(page.locator("dialog")).to_have_count(0)
    return service.http.get(CAMERA).json()["settings"]


def near(*areas):
    return pytest.approx(np.array(areas), abs=0.006)


def test_zones_are_drawn_and_reshaped_with_the_mouse(opened, service):
    with opened("Zones") as page:
        drag(page, (0.1, 0.1), (0.3, 0.5))
        drag(page, (0.3, 0.3), (0.4, 0.3))  # the middle of a side
        drag(page, (0.2, 0.3), (0.02, 0.4))  # which the picture's edge stops
        page.get_by_label("Draw").select_option("Privacy mask")
        drag(page, (0.7, 0.2), (0.9, 0.6))
        page.mouse.click(*at(page, 0.9, 0.6))
        press(page, "Remove corner")
        page.get_by_label("in pixels").fill("120")
        eventually(lambda: least_face_share(page) == pytest.approx(120 / 270, abs=0.01))
        settings = saved(page, service)
    assert settings["ignore"] == near([(0, 0.2), (0.2, 0.2), (0.3, 0.4), (0.2, 0.6), (0, 0.6)])
    assert settings["privacy_masks"] == near([(0.7, 0.2), (0.9, 0.2), (0.7, 0.6)])
    assert settings["min_face_size"] == 120


def test_zones_are_edited_by_keyboard(opened, service):
    with opened("Zones", ignore=[[[0, 0], [0.1, 0.1]]]) as page:
        for key in ("Tab", "Enter", "Shift+ArrowRight", "Enter", "ArrowUp", "Tab", "Enter"):
            page.keyboard.press(key)
        page.get_by_role("button", name="Ignored area").last.press("Shift+Tab")
        page.keyboard.press("Delete")
        settings = saved(page, service)
    corners = [(0.4, 0.345), (0.55, 0.3475), (0.7, 0.35), (0.7, 0.65), (0.4, 0.65)]
    assert settings["ignore"] == [list(map(list, corners))]


def test_an_area_is_drawn_by_touch_and_untouched_masks_stay_as_they_are(opened, service):
    masks = [[[0, 0], [0.1, 0.1]]]
    with opened("Zones", PHONE, privacy_masks=masks) as page:
        touch = page.context.new_cdp_session(page)
        path = [("Start", (0.6, 0.2)), ("Move", (0.7, 0.5)), ("Move", (0.9, 0.8)), ("End", None)]
        for kind, point in path:
            points = [dict(zip("xy", at(page, *point), strict=True))] if point else []
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        settings = saved(page, service)
    assert settings["ignore"] == near([(0.6, 0.2), (0.9, 0.2), (0.9, 0.8), (0.6, 0.8)])
    assert settings["privacy_masks"] == masks


def test_the_aim_follows_the_picture_and_starts_again_when_asked(opened, service, screen):
    def aiming():
        return service.http.get(f"{CAMERA}/aiming").json()

    with opened("Aim") as page:
        dialog = page.locator("dialog")
        expect(dialog.locator(".badge")).to_have_text(["Good"] * 4)
        screen.show(faces.room())
        eventually(lambda: aiming()["inView"] == [])
        press(page, "Start again")
        expect(dialog.get_by_role("status")).to_contain_text("Stand where visitors will")
        screen.show(faces.visitor(8) // 5)
        expect(dialog.get_by_role("listitem").nth(2)).to_contain_text("Add a light")
    service.http.patch(CAMERA, json={"active": False, "min_strictness": "high"})
    assert aiming()["visits"]
    service.http.patch(CAMERA, json={"mirror": True})
    assert (aiming()["visits"], aiming()["inView"]) == (0, None)
