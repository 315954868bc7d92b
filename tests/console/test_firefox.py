"""The console's main flows in a stock Firefox, behind the manual's nginx block with TLS."""

from marionette_driver.keys import Keys

from harness import faces
from harness.firefox import firefox
from harness.library import Library
from harness.proxy import DOCUMENTED, nginx
from harness.service import Screen, Service, eventually, people_on

NAME, ID = "Zoë <b>王</b>", "staff/7 & #1?"
CONSOLE = {"headers": {"Limen-Console": "1"}}  # Without it, Firefox would ask for a password.
MJPEG = """
    const image = Object.assign(new Image(), {src: "api/cameras/door/mjpeg"});
    return new Promise((onload, onerror) => Object.assign(image, {onload, onerror}))
        .then(() => image.naturalWidth);
"""


def test_from_signing_in_to_a_visit_in_the_history(needs, tmp_path):
    needs("firefox-esr", "nginx")
    screen = Screen(tmp_path / "c.bmp", faces.room(), fps=5)
    (photo := tmp_path / "photo.jpg").write_bytes(faces.orl_jpeg(1))
    with (
        Service(tmp_path, settings='access.trusted_proxies = ["127.0.0.1"]') as service,
        nginx(service, DOCUMENTED, tls=True) as url,
        firefox() as tab,
    ):
        tab.open(url)
        tab.find("[name=token]:focus").send_keys(service.token, Keys.ENTER)

        tab.click("Add camera")
        tab.find("[name=id]").send_keys("door")
        tab.find("[name=url]").send_keys(screen.url, Keys.ENTER)
        tab.find("canvas")

        tab.click("People")
        tab.click("Add person")
        tab.find("[name=name]").send_keys(NAME)
        tab.find("[name=id]").send_keys(ID, Keys.ENTER)
        tab.find("h1", NAME)
        tab.find(".drop input").send_keys(str(photo))
        tab.find(".tile img")
        assert {person: len(photos) for person, photos in people_on(service).items()} == {ID: 1}

        tab.click("Verify")
        tab.click("Start")
        screen.show(faces.visitor(1, 3))
        tab.find(".prompt.good", "Verified")
        tab.click("Close")

        tab.click("Live")
        tab.find(".box.known", NAME)
        eventually(Library(service).images)
        tab.click("History")
        tab.click(NAME, ".tile")
        tab.find("img.whole")
        tab.click("Close")
        assert tab.run(MJPEG) == 480

        tab.click("Sign out")
        tab.find("[name=token]:focus")
        assert (
            tab.run("return fetch('api/persons', arguments[0]).then(a => a.status)", CONSOLE) == 401
        )
