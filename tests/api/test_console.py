"""The console's main flows, in Chromium."""

import io
import itertools
import re
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from PIL import Image
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, MARKUP, PHONE, enter, go, press, watched_page
from harness.library import Library
from harness.service import TIMEOUT, Screen, Service, eventually, people_on
from harness.synthetic_heads import solid_head
from pipeline.pictures import to_jpeg

MOVES = {"camera": (0, 0), "left": (1, 0), "right": (-1, 0), "up": (0, 1), "down": (0, -1)}
ZONE = "Pacific/Kiritimati"  # whose day is mostly not that of UTC


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room())


@pytest.fixture(scope="module")
def service(folder, screen):
    with Service(folder, {"door": screen.url}, f"name = '{MARKUP}'") as service:
        yield service


@pytest.fixture
def page(browser, service, screen):
    screen.show(faces.room())
    service.http.delete("/api/persons")
    service.http.delete("/api/device/cameras/%3Cb%3E2%2F2%3C%2Fb%3E")
    with watched_page(browser, service.url, **LAPTOP, timezone_id=ZONE) as page:
        page.goto(f"/#token={service.token}")
        expect(page.get_by_role("heading", name="Live")).to_be_visible()
        yield page
        assert page.locator("img[src=x]").count() == 0


def file(name, data, media_type="image/jpeg"):
    return {"name": name, "mimeType": media_type, "buffer": data}


def drop(page, files):
    script = """files => {
        const transfer = new DataTransfer();
        files.forEach(([name, data]) => transfer.items.add(new File([new Uint8Array(data)], name)));
        return transfer;
    }"""
    transfer = page.evaluate_handle(script, [[name, list(data)] for name, data in files.items()])
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": transfer})


def test_signing_in_by_keyboard_and_what_a_viewer_sees(browser, service):
    token = service.new_token("kiosk", "viewer")
    with watched_page(browser, service.url, **LAPTOP) as page:
        policy = page.goto("/#/device").headers["content-security-policy"]
        assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
        expect(page.get_by_label("Device token")).to_be_focused()
        page.keyboard.type("wrong\n")
        expect(page.get_by_role("alert")).to_contain_text("unknown")
        page.keyboard.press("Control+A")
        page.keyboard.type(f"{token}\n")
        expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(["Live", "Store"])
        expect(page.get_by_text("Running")).to_be_visible()
        expect(page.get_by_role("button", name="Add camera")).to_have_count(0)
        assert (
            page.evaluate("document.cookie + JSON.stringify([localStorage, sessionStorage])")
            == "[{},{}]"
        )

        page.reload()
        expect(page.get_by_text(MARKUP)).to_be_visible()
        for key in ("Tab", "Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        expect(page.get_by_role("heading", name="Store")).to_be_focused()
        go(page, "Live")
        service.http.delete("/api/device/tokens/kiosk")
        expect(page.get_by_role("alert")).to_have_text("Your session has ended.")


def test_a_camera_is_added_fixed_watched_paused_and_removed(page, service, screen):
    service.enrol(MARKUP, faces.orl_jpeg(1))
    screen.show(faces.visitor(1, 3))
    press(page, "Add camera")
    enter(page, Name="door", Address="replay:/gone.mp4")
    press(page, "Add")
    expect(page.get_by_text("There is a camera named door already.")).to_be_visible()
    enter(page, Name="<b>2/2</b>")
    page.keyboard.press("Enter")
    card = page.get_by_role("region", name="Camera <b>2/2</b>")
    expect(card).to_contain_text("/gone.mp4 does not exist")

    card.get_by_role("button", name="Edit").click()
    enter(page, Address=screen.url)
    press(page, "Save")
    expect(card.locator(".box.known")).to_have_text(MARKUP)
    expect(card).to_contain_text(re.compile(r"Running.*480 . 270 . [1-9]\d* fps"))
    # In one step, as each frame brings a new box.
    middle = """card => {
        const placeOf = selector => card.querySelector(selector)?.getBoundingClientRect();
        const [all, box] = [placeOf("canvas"), placeOf(".box")];
        return box?.width && (box.x + box.width / 2 - all.x) / all.width;
    }"""
    assert eventually(lambda: card.evaluate(middle)) == pytest.approx(0.5, abs=0.04)

    card.get_by_role("button", name="Pause").click()
    expect(card.locator("canvas")).to_be_hidden()
    card.get_by_role("button", name="Edit").click()
    press(page, "Remove camera")
    press(page, "Remove")
    expect(card).to_have_count(0)
    assert service.http.get("/api/cameras").json() == ["door"]


def test_people_are_enrolled_by_dropping_files_found_and_deleted(page, service):
    go(page, "People")
    expect(page.get_by_text("Nobody is enrolled yet")).to_be_visible()
    drop(page, {"a.b.jpg": faces.orl_jpeg(2), "wall.jpg": to_jpeg(faces.room()), "Zoë.jpg": b""})
    expect(page.locator(".outcomes li")).to_contain_text(["Enrolled", "is empty", "No face."])
    expect(page.locator(".tile img")).not_to_have_js_property("naturalWidth", 0)

    press(page, "Add person")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.type(f"{MARKUP}\n")
    expect(page.get_by_role("heading", name=MARKUP, exact=True)).to_be_visible()
    chosen = [
        file("1.jpg", faces.orl_jpeg(1)),
        file("2.jpg", b"\x89PNG"),
        file("3.jpg", faces.orl_jpeg(1, 2)),
    ]
    page.locator("input[type=file]").set_input_files(chosen)
    expect(page.locator(".outcomes li")).to_contain_text(["Enrolled", "cut off", "Enrolled"])
    press(page, "Delete photo 2")
    press(page, "Delete")
    expect(page.locator(".tile")).to_have_count(1)
    assert {name: len(photos) for name, photos in people_on(service).items()} == {
        "a.b": 1,
        MARKUP: 1,
    }

    go(page, "People")
    page.get_by_label("Search people").fill("<IMG")
    expect(page.locator(".tile strong")).to_have_text([MARKUP])
    page.locator(".tile").click()
    press(page, "Delete person")
    press(page, "Delete")
    expect(page.locator(".tile strong")).to_have_text(["a.b"])


def test_a_slow_list_takes_neither_the_focus_nor_a_click(page, service):
    def held_request():
        eventually(lambda: page.evaluate("0") or held)
        return held.pop()

    service.http.put("/api/persons/p")
    held = []
    page.route("**/api/device/persons?*", lambda route: held.append(route))
    page.get_by_role("link", name="People").click()
    page.get_by_label("Search people").focus()
    held_request().continue_()
    page.locator(".tile").hover()
    expect(page.get_by_label("Search people")).to_be_focused()

    page.keyboard.type("p")
    page.mouse.down()
    held_request().fulfill(json={"persons": [], "total": 0})
    expect(page.get_by_text("0 people")).to_be_visible()
    page.mouse.up()
    expect(page.get_by_role("heading", name="p", exact=True)).to_be_visible()


def test_the_booths_guide_and_the_liveness_prompts_lead_a_person_through(page, service, screen):
    def follow_until(ending):
        def step():
            words = page.locator(".prompt").inner_text()
            if asked := re.search(f"({'|'.join(MOVES)})$", words, re.MULTILINE):
                screen.show(head(*MOVES[asked[1]]))
            return ending in words

        eventually(step, 120)

    head = solid_head(faces.subject())
    screen.show(head(0, 0))
    service.http.put("/api/persons/p")
    page.goto("/#/people/p")
    press(page, "Photo booth")
    page.get_by_label("Poses").select_option(label="Three poses")
    press(page, "Start")
    follow_until("All poses are taken")
    expect(page.locator(".pose.done")).to_have_count(3)
    press(page, "Enrol 3 photos")
    expect(page.locator(".tile")).to_have_count(3)

    press(page, "Verify")
    page.get_by_label("Liveness").select_option(label="Head turns")
    press(page, "Start")
    expect(page.locator(".prompt")).to_contain_text(re.compile(r"step \d of"))
    follow_until("Verified")


def test_history_is_filtered_by_the_local_day_camera_and_person(page, service, screen):
    for number, name in enumerate((MARKUP, "other"), 1):
        service.enrol(name, faces.orl_jpeg(number))
        screen.show(faces.visitor(number, 3))
        (visit,) = eventually(lambda name=name: Library(service).images(person=name))
    go(page, "History")
    names = page.locator(".tile strong")
    expect(names).to_have_text(["other", MARKUP])
    page.get_by_label("Camera").select_option("door")
    page.get_by_label("Day").fill("2020-02-29")
    expect(page.get_by_text("No visits match")).to_be_visible()
    day = datetime.fromisoformat(visit["created_at"]).astimezone(ZoneInfo(ZONE)).date()
    page.get_by_label("Person").fill("other")
    page.get_by_label("Day").fill(str(day))
    expect(names).to_have_text(["other"])
    names.click()
    expect(page.locator("dialog img")).not_to_have_js_property("naturalWidth", 0)
    press(page, "Delete")
    press(page, "Delete")
    expect(names).to_have_count(0)


def test_a_provider_publishes_and_a_customer_buys_and_plays(page, service):
    go(page, "Store")
    press(page, "New account")
    enter(page, User_name="studio", Email="a@example.com", Password="secret")
    press(page, "Create")
    expect(page.get_by_text("studio can now sign in")).to_be_visible()
    press(page, "Sign in to the store")
    enter(page, User_name="studio", Password="secret")
    press(page, "Sign in")
    go(page, "My products")
    press(page, "New product")
    enter(page, Title=MARKUP, Description="<script>alert(1)</script>", Price_to_buy="30")
    page.get_by_label("Media file").set_input_files(file("a.txt", b"text", "text/plain"))
    press(page, "Save")
    expect(page.get_by_text("Content-Type must be one of")).to_be_visible()
    page.get_by_label("Media file").set_input_files(faces.source("carphone"))
    page.get_by_label("Cover picture").set_input_files(file("c.jpg", faces.subject_jpeg()))
    press(page, "Save")
    expect(page.locator(".tile")).to_have_text([f"Published{MARKUP}30 credits"])

    press(page, "Leave the store")
    page.get_by_label("Type", exact=True).select_option("series")
    expect(page.get_by_text("Nothing matches")).to_be_visible()
    page.get_by_label("Type", exact=True).select_option("")
    page.get_by_label("Search products").fill("onerror")
    expect(page.locator(".tile img")).to_have_js_property("naturalWidth", 250)
    page.locator(".tile").click()
    expect(page.locator("dialog .text")).to_have_text("<script>alert(1)</script>")
    press(page, "Sign in to buy")
    expect(page.locator("dialog h2")).to_have_text(["Sign in to the store"])
    press(page, "Become a customer")
    enter(page, User_name="<i>", Email="b@example.com", Password="secret")
    press(page, "Sign up")
    expect(page.get_by_text("0 credits", exact=True)).to_be_visible()
    for is_rich in (False, True):
        page.locator(".tile").click()
        expect(page.locator("dialog")).to_have_count(1)
        press(page, "Buy: 30 credits")
        if not is_rich:
            expect(
                page.get_by_text("This costs 30 credits, and the account has 0.")
            ).to_be_visible()
            page.keyboard.press("Escape")
            expect(page.locator("dialog")).to_have_count(0)
            press(page, re.compile("Add more"))
            press(page, "Add")
            expect(page.get_by_text("50 credits")).to_be_visible()
    expect(page.get_by_text("20 credits")).to_be_visible()
    page.get_by_role("button", name="Bought").click()
    eventually(lambda: page.locator("video").evaluate("video => video.currentTime") > 0.2)
    page.get_by_label("Your rating").select_option("4")
    eventually(
        lambda: service.http.get("/store/products/1/rating").json() == {"score": 4, "count": 1}
    )


def test_the_device_page_makes_and_revokes_a_token_and_gives_a_backup(page, service):
    go(page, "Device")
    expect(page.locator(".gauge")).to_contain_text(["%", "Temperature", "free", "free"])
    expect(page.get_by_text(service.http.get("/api/sync").json()["key"])).to_be_visible()
    press(page, "New token")
    enter(page, Name=MARKUP)
    press(page, "Create")
    with service.client(page.locator("dialog .secret").inner_text()) as client:
        press(page, "Done")
        assert client.get("/api/cameras").status_code == 200
        expect(page.locator("dialog")).to_have_count(0)
        press(page, f"Revoke {MARKUP}")
        press(page, "Revoke")
        eventually(lambda: client.get("/api/cameras").status_code == 401)
    expect(page.locator("dialog")).to_have_count(0)
    press(page, "New token")
    enter(page, Name="porch")
    page.get_by_label("Role").select_option("kiosk")
    page.get_by_role("checkbox", name="door").check()
    press(page, "Create")
    press(page, "Done")
    expect(page.get_by_text("kiosk on door")).to_be_visible()
    expect(page.locator("dialog")).to_have_count(0)
    page.get_by_label("Public keys").fill("age1mistyped")
    press(page, "Download a backup")
    expect(page.get_by_text("not a public key")).to_be_visible()
    page.get_by_label("Public keys").clear()
    with page.expect_download() as download:
        press(page, "Download a backup")
    assert {"limen.db", "limen.toml"} < set(zipfile.ZipFile(download.value.path()).namelist())
    press(page, "Sign out")
    expect(page.get_by_label("Device token")).to_be_visible()
    assert page.context.cookies() == []


@pytest.mark.alone
def test_the_slider_ages_a_photo_under_two_lives_and_nothing_stays(page, service):
    service.http.patch("/api/device/cameras/door", json={"active": False})
    go(page, "Aging")
    for data, fault in ((to_jpeg(faces.room()), "No face was found"), (faces.subject_jpeg(), None)):
        page.locator("input[type=file]").set_input_files(file("me.jpg", data))
        page.get_by_label("Age in the photo").fill("64")
        press(page, "Age this face")
        if fault:
            expect(page.get_by_role("alert")).to_contain_text(fault)
    expect(page.get_by_role("slider")).to_be_focused(timeout=4000 * TIMEOUT)  # Aging goes last.

    def pictures():
        images = page.locator("figure img")
        expect(images).to_have_count(2)
        images.evaluate_all("all => Promise.all(all.map(each => each.decode()))")
        return [each.screenshot() for each in images.all()]

    expect(page.locator("output")).to_have_text("Age 72")
    old = pictures()
    page.keyboard.press("Home")
    expect(page.locator("output")).to_have_text("Age 64")
    expect(page.get_by_alt_text("Smoking, much sun, at 64")).to_have_js_property("complete", True)
    assert all(before != after for before, after in zip(old, pictures(), strict=True))
    assert service.http.get("/AprilAPI/users/admin@localhost/documents").json()["totalItems"] == 0
    assert service.http.get("/AprilAPI/images/2").status_code == 404


def test_the_audit_log_is_filtered_paged_and_downloaded(page, service):
    service.enrol(MARKUP, faces.orl_jpeg(1))
    for _ in range(100):
        service.http.post("/api/persons")
    go(page, "Audit")
    rows = page.locator(".audit li")
    expect(rows).to_have_count(100)
    press(page, "Show more")
    expect(rows.nth(100)).to_contain_text(MARKUP)
    page.get_by_label("Change").select_option("Photo added")
    page.get_by_label("Id or name").fill(MARKUP)
    expect(rows.first).to_contain_text(f"Photo added{MARKUP}photo 1Token testsid ")
    expect(page.get_by_role("link", name="Download CSV")).to_have_attribute(
        "href", re.compile("subject")
    )
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    lines = download.value.path().read_text().splitlines()[1:]
    assert lines
    assert all('"photo.added","\'<' in line for line in lines)
    page.get_by_label("To", exact=True).fill("2001-01-01")
    expect(page.get_by_text("No entries match")).to_be_visible()


def test_every_view_fits_a_phone_in_light_and_in_dark(browser, service):
    service.http.put(f"/api/persons/{'W' * 50}")
    views = "people", f"people/{'W' * 50}", "history", "aging", "store", "device", "audit", "live"
    with watched_page(browser, service.url, **PHONE) as page:
        page.goto(f"/#token={service.token}")
        expect(page.get_by_role("heading", name="Live")).to_be_visible()
        for view, scheme in zip(views, itertools.cycle(["light", "dark"])):
            page.emulate_media(color_scheme=scheme)
            page.goto(f"/#/{view}")
            expect(page.locator("h1")).to_have_text(re.compile(view.split("/")[-1], re.IGNORECASE))
            expect(page.locator("h1")).to_be_focused()  # It has loaded.
            assert page.locator("main").evaluate("main => main.scrollWidth") <= 390, view
            shade = Image.open(io.BytesIO(page.screenshot())).convert("L").getpixel((3, 300))
            assert (shade > 128) == (scheme == "light")


def test_the_reference_shows_every_operation_without_a_token(browser, service):
    count = sum(map(len, service.http.get("/openapi.json").json()["paths"].values()))
    with watched_page(browser, service.url) as page:
        page.goto("/reference")
        expect(page.locator("details")).to_have_count(count)
        page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
        expect(page.get_by_role("heading", name="Errors")).to_have_count(count)
        page.get_by_label("Filter the routes").fill("ws verify")
        expect(page.locator("details:visible")).to_contain_text(["threshold_name"])
