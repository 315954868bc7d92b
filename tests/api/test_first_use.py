"""Claiming a new device, and the console's guide through its first steps, in Chromium."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import trio
from playwright.sync_api import expect

from appliance.access.tokens import FIRST_USE_TOKEN, Tokens
from appliance.database.connection import Database
from appliance.settings.roles import Role
from harness import faces
from harness.browser import LAPTOP, MARKUP, PHONE, button, enter, go, press, watched_page
from harness.first_use import (
    INSTALLER,
    ask_for_token,
    enrol,
    finish_claim,
    guide,
    walk_through,
)
from harness.service import Screen, people_on
from pipeline.pictures import to_jpeg

SECRET = "abcde-fghjk-mnpqr-stuvw-xyz23"
LINK = f"/#token={SECRET}"
TOKENS = "/api/device/tokens"


@pytest.fixture
def screen(tmp_path):
    return Screen(tmp_path / "c.bmp", faces.room(), fps=5)


@pytest.fixture
def service(empty_service):
    for camera in empty_service.http.get("/api/cameras").json():
        empty_service.http.delete(f"/api/device/cameras/{camera}")
    for name in tokens(empty_service):
        empty_service.http.delete(f"{TOKENS}/{name}")
    return empty_service


@pytest.fixture
def unclaimed(service):
    with closing(Database(service.data / "limen.db")) as database, ThreadPoolExecutor(1) as thread:
        create = Tokens(database).create
        thread.submit(trio.run, create, FIRST_USE_TOKEN, Role.ADMIN, SECRET).result()


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url, **LAPTOP) as page:
        yield page
        assert page.locator("img[src=x]").count() == 0


def tokens(service):
    return [each["name"] for each in service.http.get(TOKENS).json() if each["name"] != "tests"]


def works(service, token):
    with service.client(token) as client:
        return client.get(TOKENS).status_code == 200


def lose_answer(page, method, route):
    """Of the next such request, which the device carries out all the same."""

    def handle(request):
        if request.request.method != method or lost:
            return request.fallback()
        lost.append(request.fetch())
        return request.abort()

    lost = []
    page.route(f"**{route}", handle)


def is_at(page, step):
    expect(guide(page).locator("[aria-current=step] h3")).to_have_text(step)


def has_no_guide(page):
    """The view is drawn with its guide, if it has one, before its heading gets the focus."""
    go(page, "Store")
    go(page, "Live")
    expect(guide(page)).to_have_count(0)


def test_the_installer_gets_from_the_link_to_a_name_on_a_phone(browser, service, screen, unclaimed):
    screen.show(faces.room((faces.subject(), 100, 10)))
    with watched_page(browser, service.url, **PHONE) as page:
        token = walk_through(page, LINK, screen.url, None)
        assert (works(service, token), works(service, SECRET)) == (True, False)
        assert (tokens(service), list(people_on(service))) == ([INSTALLER], [INSTALLER])
        entries = service.http.get("/api/device/audit?action=token.revoked").json()["entries"]
        assert (entries[0]["subject"], entries[0]["actor"]) == (FIRST_USE_TOKEN, INSTALLER)

        page.goto(LINK)  # from the browser's history
        expect(page.get_by_text(f"You are still signed in as {INSTALLER}")).to_be_visible()
        has_no_guide(page)
        press(page, "Sign out")
        expect(page.get_by_text("limen-device.txt")).to_be_visible()
        page.goto(LINK)
        expect(page.get_by_role("alert")).to_contain_text("has been revoked")


def test_a_claim_survives_a_closed_tab_and_each_lost_answer(page, service, unclaimed):
    def fails():
        expect(page.get_by_role("alert")).to_have_text("The device does not answer.")

    page.goto("/")
    page.get_by_label("Device token").fill(SECRET)
    press(page, "Sign in")
    for name, fault in ((FIRST_USE_TOKEN, "your own"), (" ", "your own"), ("王伟", "A to Z")):
        ask_for_token(page, name)
        expect(page.get_by_role("alert")).to_contain_text(fault)
    lose_answer(page, "POST", TOKENS)
    ask_for_token(page, "José")
    fails()
    ask_for_token(page, "José")
    press(page, "Replace the token Jose")
    unsaved = page.locator(".secret").inner_text()
    expect(page.get_by_text("also has these tokens: tests.")).to_be_visible()
    press(page, "Finish")  # which the missing tick refuses
    expect(page.get_by_label("I have saved")).to_be_focused()

    page.goto("/?reopened#/people")
    ask_for_token(page, "José")
    press(page, "Replace the token Jose")
    lose_answer(page, "POST", "/api/device/session")
    token = finish_claim(page)
    fails()
    assert works(service, SECRET)
    lose_answer(page, "DELETE", f"{TOKENS}/{FIRST_USE_TOKEN}")
    press(page, "Finish")
    expect(button(page, "Finish")).to_be_visible()
    fails()
    press(page, "Finish")
    is_at(page, "Add a camera")
    assert [works(service, each) for each in (SECRET, unsaved, token)] == [False, False, True]

    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.locator("textarea").press("Control+V")
    expect(page.locator("textarea")).to_have_value(token)


def test_an_admin_who_came_another_way_is_asked_to_revoke_the_link(page, service, unclaimed):
    page.goto(f"/#token={service.token}")
    press(page, "Revoke the link")
    press(page, "Revoke")
    expect(page.get_by_text("still makes an admin")).to_have_count(0)
    assert not works(service, SECRET)


def test_the_guide_helps_when_a_step_fails_and_resumes(page, service, screen, tmp_path):
    assert service.http.get("/api/device/discovery/attached").status_code == 200
    attached = [{"name": MARKUP, "url": "replay:/gone.mp4"}]
    page.route("**/discovery/attached", lambda route: route.fulfill(json=attached))
    page.goto(f"/#token={service.token}")
    page.get_by_role("button", name=f"Use {MARKUP}").click()
    press(page, "Add")
    expect(guide(page)).to_contain_text("door gives no picture: /gone.mp4 does not exist")
    press(page, "Pause")
    press(page, "Resume the camera")
    press(page, "Change the camera")
    enter(page, Address=screen.url)
    press(page, "Save")
    is_at(page, "Enrol someone")

    page.reload()
    (photo := tmp_path / "photo.jpg").write_bytes(to_jpeg(faces.room()))
    enrol(page, "Mistyped", photo)
    expect(guide(page)).to_contain_text("photo.jpgRefused No face.Try a sharp")
    service.http.post("/api/device/persons", json={"name": MARKUP})  # as a closed tab leaves it
    photo.write_bytes(faces.orl_jpeg(1))
    enrol(page, MARKUP, photo)
    expect(guide(page).get_by_role("heading", name="See them recognised")).to_be_focused()
    expect(guide(page)).to_contain_text("No face is in view")

    page.reload()
    screen.show(faces.visitor(7))
    expect(guide(page)).to_contain_text("not recognised yet")
    screen.show(faces.visitor(1, 3))
    expect(guide(page)).to_contain_text(f"{MARKUP} is recognised.")
    assert [len(photos) for photos in people_on(service).values()] == [1]
    has_no_guide(page)


def test_the_guide_is_only_for_an_admin_of_an_empty_device_who_wants_it(page, service, screen):
    def sign_in(token):
        page.goto("about:blank")
        page.goto(f"/#token={token}")

    made = service.http.post(TOKENS, json={"name": "desk", "role": "operator"})
    sign_in(made.json()["token"])
    has_no_guide(page)
    service.http.put("/api/persons/p")
    sign_in(service.token)
    has_no_guide(page)
    service.http.put("/api/device/cameras/c", json={"url": screen.url, "active": False})
    service.http.delete("/api/persons/p")
    has_no_guide(page)

    service.http.delete("/api/device/cameras/c")
    page.reload()
    press(page, "Find one on the network")
    expect(button(page, "Search this network")).to_be_focused()
    press(page, "Close")
    press(page, "Close")
    press(page, "Skip the guide")
    expect(guide(page)).to_have_count(0)
    page.reload()
    has_no_guide(page)
    expect(page.get_by_text("There are no cameras yet")).to_be_visible()
