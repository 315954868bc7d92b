"""Every view and dialog, by axe-core and by keyboard, in Chromium behind nginx at a sub-path."""

from base64 import b64encode

import pytest
from playwright.sync_api import expect

from appliance.access.tokens import FIRST_USE_TOKEN
from harness import faces, first_use
from harness.accessibility import NARROW, Auditor
from harness.browser import button, on_top, watched_page
from harness.library import Library
from harness.proxy import USUAL, nginx
from harness.service import TIMEOUT, Screen, Service, eventually
from harness.store import PASSWORD, Member
from pipeline.pictures import to_jpeg


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room(), fps=3)


@pytest.fixture(scope="module")
def service(folder, screen):
    cameras = {"door": screen.url, "yard": "replay:/gone.mp4"}
    with Service(folder, cameras, "library.strangers = true") as service:
        service.enrol("ada", faces.orl_jpeg(1))
        service.http.patch("/api/persons/ada", json={"name": "Ada 王"}).raise_for_status()
        yield service


@pytest.fixture(scope="module")
def url(service, needs):
    needs("nginx", "npm")
    with nginx(service, USUAL) as url:
        yield url


@pytest.fixture
def page(browser, url, screen):
    screen.show(faces.room())
    with watched_page(browser, url, reduced_motion="reduce") as page:
        yield page


@pytest.fixture
def audit(page, service):
    audit = Auditor(page)
    page.goto(f"#token={service.token}")
    expect(page.get_by_role("heading", name="Live")).to_be_visible()
    yield audit
    assert not audit.faults, "\n".join(audit.faults)


def go(page, name):
    on_top(page).get_by_role("link", name=name).first.press("Enter")
    expect(page.locator("h1")).to_be_focused()


def press(page, name):
    button(page, name).press("Enter")


def choose(page, **files):
    chosen = [{"name": f"{n}.jpg", "mimeType": "image/jpeg", "buffer": b} for n, b in files.items()]
    page.locator(".drop input").set_input_files(chosen)


def shows(scope, text):
    expect(scope.get_by_text(text).first).to_be_visible()


def has_loaded(images):
    expect(images.first).not_to_have_js_property("naturalWidth", 0)


def test_the_checks_find_what_is_wrong(page):
    audit = Auditor(page)
    page.goto("")
    expect(page.get_by_label("Device token")).to_be_focused()
    page.evaluate("""() => {
        const [field, fake] = ["input", "div"].map(tag => document.createElement(tag));
        fake.append("Only for a mouse");
        fake.addEventListener("click", () => {});
        Object.assign(fake.style, {color: "#333", width: "400px"});
        document.querySelector("form").append(field, fake);
    }""")
    audit.check("bad")
    for fault in ("light: label", "dark: color-contrast", "sideways", "by Tab: <div"):
        assert any(fault in each for each in audit.faults), audit.faults


def test_signing_in_and_the_reference(audit, page):
    go(page, "Device")
    page.get_by_role("link", name="API reference").press("Enter")
    page.get_by_label("Filter the routes").fill("cameras verify")
    page.locator("summary:visible").press("Enter")
    shows(page, "threshold_name")
    audit.check("Reference")
    page.goto("reference/")
    page.get_by_role("link", name="Console", exact=True).press("Enter")
    press(page, "Sign out")
    page.get_by_label("Device token").fill("wrong")
    press(page, "Sign in")
    shows(page, "unknown")
    audit.check("Sign in")


def test_claiming_a_new_device_and_its_first_steps(browser, needs, tmp_path):
    needs("nginx", "npm")
    screen, service = Screen(tmp_path / "c.bmp", faces.room(), fps=3), Service(tmp_path)
    service.token = service.new_token(FIRST_USE_TOKEN, "admin")
    (photo := tmp_path / "photo.jpg").write_bytes(to_jpeg(faces.room()))
    with service, nginx(service, USUAL) as url, watched_page(browser, url) as page:

        def check(text):
            shows(page, text)
            audit.check(text)

        audit, attached = Auditor(page), [{"name": "Webcam", "url": screen.url}]
        page.route("**/discovery/attached", lambda route: route.fulfill(json=attached))
        service.http.post("/api/device/tokens", json={"name": "Ada", "role": "viewer"})
        page.goto(f"#token={service.token}")
        first_use.ask_for_token(page, "Ada")
        check("Replace the token")
        press(page, "Replace the token Ada")
        check("Save your token")
        with service.client(first_use.finish_claim(page)) as admin:
            check("Use Webcam")
            admin.post("/api/device/tokens", json={"name": FIRST_USE_TOKEN, "role": "admin"})
        first_use.add_camera(page, "replay:/gone.mp4")
        page.reload()
        shows(page, "Revoke the link")
        check("gives no picture")
        press(page, "Change the camera")
        page.get_by_label("Address").fill(screen.url)
        press(page, "Save")
        expect(page.locator("dialog")).to_have_count(0)
        first_use.enrol(page, "Ada", photo)
        check("Refused")
        photo.write_bytes(faces.orl_jpeg(1))
        first_use.enrol(page, "Ada", photo)
        check("No face is in view")
        screen.show(faces.visitor(1, 3))
        check("is recognised")
    assert not audit.faults, "\n".join(audit.faults)


def test_live_and_the_cameras_dialogs(audit, page, screen):
    screen.show(faces.visitor(1, 3))
    expect(page.locator(".box.known")).to_be_visible()
    shows(page, "does not exist")
    audit.check("Live")
    door = page.get_by_role("region", name="Camera door")
    with audit.dialog(door.get_by_role("button", name="Edit")) as dialog:
        dialog.get_by_text("More options").press("Enter")
        with audit.dialog("Remove camera"):
            pass
    with audit.dialog(door.get_by_role("button", name="Zones")) as dialog:
        expect(dialog.locator("canvas")).to_be_visible()
        page.set_viewport_size(NARROW)
        press(page, "Add area")
    with audit.dialog(door.get_by_role("button", name="Aim")) as dialog:
        shows(dialog, "Sharpness")


def test_finding_a_camera(audit, page):
    """The browser plays the camera's part, so that no search goes out to the network."""
    stream = {"channel": 1, "name": "main", "url": "rtsp://c/", "recommended": True, "addedAs": []}
    answers = {
        "search": [{"host": "c", "addresses": ["c"], "name": "Gate", "addedAs": ["gate"]}],
        "streams": {"manufacturer": "A", "model": "B", "streams": [stream]},
        "picture": {"data": b64encode(to_jpeg(faces.room())).decode(), "size": [480, 270]},
    }
    page.route("**/discovery/*", lambda r: r.fulfill(json=answers[r.request.url.split("/")[-1]]))
    with audit.dialog("Add camera"), audit.dialog("Find a camera") as finder:
        press(page, "Search this network")
        shows(finder, "Gate")
        audit.check("Found cameras")
        finder.get_by_role("button", name="Gate").press("Enter")
        audit.check("A camera's login")
        press(page, "Show streams")
        has_loaded(finder.locator("img"))


def test_people_imports_and_mistakes(audit, page, service):
    go(page, "People")
    with audit.dialog("Add person"):
        pass
    choose(page, twin=faces.orl_jpeg(1, 2), other=faces.orl_jpeg(4), wall=to_jpeg(faces.room()))
    has_loaded(page.locator("dialog img"))
    audit.check("Mistakes in an import")
    press(page, "Continue")
    shows(page, "New people: 1")
    has_loaded(page.locator(".tile img"))
    audit.check("People")

    staff = "id,name,photo\r\n7,Zoë,zoe.jpg\r\n".encode("cp1252")
    page.locator(".drop input").set_input_files(
        {"name": "staff.csv", "mimeType": "text/csv", "buffer": staff}
    )
    shows(page, "Are these names spelt right?")
    audit.check("Spelling in an import")
    press(page, "Cancel")

    service.enrol("twin", faces.orl_jpeg(1, 2))
    with audit.dialog("Check for mistakes") as dialog:
        shows(dialog, "1 case")
        with audit.dialog("Delete twin"):
            pass
    service.http.delete("/api/persons/twin")


def test_a_person_and_their_dialogs(audit, page, screen):
    page.goto("#/people/ada")
    choose(page, stranger=faces.orl_jpeg(5))
    shows(page, "Is this the right person?")
    audit.check("A doubtful photo")
    press(page, "Leave it out")
    shows(page, "Left out")
    audit.check("Person")
    for name in ("Edit name", "Delete photo 1", "Delete person"):
        with audit.dialog(name):
            pass
    screen.show(faces.visitor(1, 3))
    with audit.dialog("Verify") as dialog:
        press(page, "Start")
        shows(dialog, "Verified")
    with audit.dialog("Photo booth") as dialog:
        press(page, "Start")
        expect(dialog.locator(".pose.next")).to_be_visible()


def test_history_and_teaching(audit, page, service, screen):
    for number, tag in ((1, "identified"), (7, "stranger")):
        screen.show(faces.visitor(number, 3))
        eventually(lambda tag=tag: Library(service).images(tags=tag))
    screen.show(faces.room())
    go(page, "History")
    has_loaded(page.locator(".tile img"))
    audit.check("History")
    with audit.dialog(page.locator(".tile", has_text="Ada").first):
        for name in ("Add to their photos", "Delete"):
            with audit.dialog(name):
                pass
        with audit.dialog("It is someone else") as dialog:
            shows(dialog, "Ada")
    go(page, "Strangers")
    has_loaded(page.locator(".tile img"))
    audit.check("Strangers")
    with audit.dialog(page.locator(".tile").first):
        pass


def test_aging(audit, page):
    go(page, "Aging")
    has_loaded(page.get_by_alt_text("The chosen photo"))
    audit.check("Aging")
    choose(page, me=faces.subject_jpeg())
    page.get_by_label("Age in the photo").fill("65")
    press(page, "Age this face")
    expect(page.get_by_role("slider")).to_be_focused(timeout=4000 * TIMEOUT)  # Aging goes last.
    has_loaded(page.locator("figure img"))
    audit.check("Aged pictures")


def test_the_store(audit, page, service):
    def sign_in(member):
        press(page, "Sign in to the store")
        page.get_by_label("User name").fill(member.user)
        page.get_by_label("Password").fill(PASSWORD)
        press(page, "Sign in")
        expect(page.locator("dialog")).to_have_count(0)

    provider, customer = Member(service, "Content Provider"), Member(service)
    customer.set(credits=30)
    customer.buy(provider.product(faces.source("carphone").read_bytes())).raise_for_status()
    go(page, "Store")
    with audit.dialog("New account"):
        pass
    with audit.dialog("Sign in to the store"), audit.dialog("Become a customer"):
        pass
    with audit.dialog(page.locator(".tile")):
        pass
    sign_in(provider)
    go(page, "My products")
    shows(page, "Published")
    tile = page.locator(".tile").element_handle()
    with audit.dialog(page.locator(".tile")), audit.dialog("Delete product"):
        pass
    tile.wait_for_element_state("hidden")  # The list is drawn again, and the focus must stay.
    expect(page.locator(".tile")).to_be_focused()
    press(page, "New product")
    page.get_by_label("Title").fill("Draft")
    page.get_by_label("Publish it").uncheck()
    cover = {"name": "c.jpg", "mimeType": "image/jpeg", "buffer": faces.subject_jpeg()}
    page.get_by_label("Cover picture").set_input_files(cover)
    press(page, "Save")
    has_loaded(page.locator(".tile", has_text="Draft").locator("img"))
    audit.check("My products")

    press(page, "Leave the store")
    sign_in(customer)
    with audit.dialog(page.get_by_role("button", name="Add more")):
        pass
    audit.check("Store")
    go(page, "My purchases")
    audit.check("My purchases")
    with audit.dialog(page.locator(".tile")) as dialog:
        eventually(lambda: dialog.locator("video").evaluate("video => video.currentTime"))


def test_the_device_and_its_audit_log(audit, page):
    go(page, "Device")
    with page.expect_download():
        press(page, "Download a backup")
    audit.check("Device")
    with audit.dialog("Revoke tests"):
        pass
    with audit.dialog("New token") as dialog:
        dialog.get_by_label("Role").select_option("kiosk")
    press(page, "New token")
    page.get_by_label("Name").fill("lobby")
    press(page, "Create")
    shows(page, "Copy it now")
    audit.check("A new token")
    press(page, "Done")
    expect(page.locator("dialog")).to_have_count(0)

    go(page, "Audit")
    page.get_by_label("Change").select_option("Token created")
    expect(page.locator(".audit li").filter(has_not_text="Token created")).to_have_count(0)
    audit.check("Audit")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").press("Enter")
    assert "lobby" in download.value.path().read_text()


def test_a_proxys_refusal_is_said_in_words(audit, page):
    page.goto("#/people/ada")
    choose(page, large=bytes(2 << 20))
    shows(page, "larger than the proxy in front of the device allows")
    page.goto("#/people/nobody")
    shows(page, "This cannot be shown")
    audit.check("A view that fails")
