"""Finding cameras by the routes, the command and the console.

Only the first test searches, in a network namespace. The rest name a mock on loopback.
"""

import base64
import json
import os
import pty
import select
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, MARKUP, enter, press, watched_page
from harness.mjpeg_camera import PASSWORD, USER, MjpegCamera
from harness.onvif_camera import OnvifCamera, Profile
from harness.service import LIMEN, TIMEOUT, Service, eventually, free_port, limen
from pipeline.pictures import to_jpeg

ROOT = Path(__file__).parents[2]
PATH = "/api/device/discovery"


def test_a_search_finds_a_camera_across_a_cable(tmp_path, needs):
    """The device and the camera each have a network namespace, and neither has a way out."""
    needs("ip", "unshare", "nsenter", root=True)
    with ExitStack() as stack:

        def start(*command):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            process = stack.enter_context(subprocess.Popen(command, text=True, cwd=ROOT, **pipes))
            stack.callback(process.terminate)
            return process, process.stdout.readline()

        def entry(process):
            namespace = Path(f"/proc/{process.pid}/ns/net")
            assert namespace.readlink() != Path("/proc/self/ns/net").readlink()
            return "nsenter", f"--net={namespace}"

        (tmp_path / "limen.toml").touch()
        flags = "--config", tmp_path / "limen.toml", "--data", tmp_path / "data"
        device, line = start("unshare", "--net", *LIMEN, "serve", *flags)
        assert "Listening" in line
        other, _ = start("unshare", "--net", "sh", "-c", "echo && exec sleep infinity")
        assert entry(device)  # It is the service that searches, wherever the command runs.
        assert "on no network" in limen("camera", "discover", *flags, input="").stderr

        for side, step in (
            (device, f"link add one type veth peer name two netns {other.pid}"),
            (device, "address add 192.0.2.1/24 dev one"),
            (other, "address add 192.0.2.7/24 dev two"),
            (device, "link set one up"),
            (other, "link set two up"),
        ):
            subprocess.run([*entry(side), "ip", *step.split()], check=True)
        _, line = start(*entry(other), sys.executable, "-m", "harness.onvif_camera", "192.0.2.7")
        assert line == "ready\n"

        answers = {"Camera [1]": "", "User name": "", "Password": PASSWORD, "Stream [1]": ""}
        screen = converse(flags, [*answers.items(), ("Name for", "gate")])
        assert "  1  192.0.2.7  Вход 正门  DC-1\r\nCamera" in screen
        assert "gate  rtsp://admin:***@192.0.2.7:8554/live" in screen
        (found,) = json.loads(limen("camera", "discover", "--json", *flags).stdout)
        assert (found["host"], found["addedAs"]) == ("192.0.2.7", ["gate"])


def converse(arguments, answers):
    """Runs the command on a terminal, answers each prompt, and returns what the terminal showed."""
    ours, theirs = pty.openpty()
    command = ["setsid", "--ctty", "--wait", *LIMEN, "camera", "discover", *arguments]
    screen = b""

    def read():
        assert select.select([ours], [], [], TIMEOUT)[0], screen
        try:
            return os.read(ours, 4096)
        except OSError:  # The command has ended.
            return b""

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            for prompt, answer in answers:
                start = len(screen)
                while not (prompt.encode() in screen[start:] and screen.endswith(b": ")):
                    more = read()
                    assert more, screen.decode()
                    screen += more
                os.write(ours, f"{answer}\n".encode())
            screen += b"".join(iter(read, b""))
            assert process.wait(TIMEOUT) == 0, screen.decode()
        finally:
            os.close(ours)
    return screen.decode()


@pytest.fixture(scope="module")
def camera():
    """A recorder that names a wrong host, and a wrong size. Only one of its streams plays."""
    with MjpegCamera(to_jpeg(faces.room(size=(1280, 720))), "Digest") as video:
        closed = f"rtsp://0.0.0.0:{free_port()}"
        profiles = [
            Profile(MARKUP, (3840, 2160), f"{closed}/main?pwd={PASSWORD}"),
            Profile("sub", (1920, 1080), f"http://0.0.0.0:{video.port}/video", "JPEG"),
            Profile("yard", (640, 360), f"{closed}/yard", source="second"),
        ]
        with OnvifCamera(profiles) as camera:
            camera.video_url = f"http://admin:***@127.0.0.1:{video.port}/video"
            yield camera


@pytest.fixture(scope="module")
def shared_service(folder):
    with Service(folder) as service:
        yield service
    assert "w0rd" not in service.log


@pytest.fixture
def service(shared_service):
    yield shared_service
    for name in shared_service.http.get("/api/cameras").json():
        shared_service.http.delete(f"/api/device/cameras/{name}")


def test_streams_are_listed_without_the_password_by_a_process_that_then_ends(service, camera):
    url = camera.video_url.replace("***", PASSWORD)
    service.http.put("/api/device/cameras/discovery", json={"url": url, "active": False})
    login = {"addresses": [camera.address], "user": USER, "password": PASSWORD}
    answer = service.http.post(f"{PATH}/streams", json=login)
    assert "w0rd" not in answer.text
    main, sub, yard = answer.json()["streams"]
    assert sub == {
        "name": "sub",
        "channel": 1,
        "encoding": "JPEG",
        "size": [1920, 1080],
        "fps": 15,
        "url": camera.video_url,
        "recommended": True,
        "substream": None,
        "addedAs": ["discovery"],
    }
    assert (main["substream"], main["addedAs"], yard["channel"]) == (sub["url"], [], 2)
    assert service.children("discovery") == []
    assert "lxml" not in Path(f"/proc/{service.process.pid}/maps").read_text()

    picture = service.http.post(f"{PATH}/picture", json={"url": url}).json()
    pixels = cv2.imdecode(np.frombuffer(base64.b64decode(picture["data"]), np.uint8), 1)
    assert picture["size"] == [1280, 720]
    assert cv2.absdiff(pixels, cv2.resize(faces.room(size=(1280, 720)), (960, 540))).mean() < 5


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("streams", {"addresses": []}, 400, "addresses"),
        ("streams", {"addresses": ["file:///x"]}, 400, "must be like"),
        ("streams", {"addresses": ["127.0.0.1:1"], "password": "\0"}, 400, "control character"),
        ("picture", {"url": "replay:none"}, 422, "must start with rtsp://"),
    ],
)
def test_a_bad_request_is_refused(service, route, body, status, cause):
    answer = service.http.post(f"{PATH}/{route}", json=body)
    assert (answer.status_code, cause in answer.text) == (status, True), answer.text


def test_a_script_lists_streams_and_adds_one(service, camera):
    def discover(*more):
        login = "--user", USER, "--password-stdin"
        command = "camera", "discover", camera.address, *login, *more, *service.flags
        return limen(*command, input=f"{PASSWORD}\n")

    assert "It has 2 channels" in discover("--add", "gate").stderr
    added = json.loads(discover("--add", "gate", "--stream", 2, "--json").stdout)
    assert (added["running"], added["settings"]["url"]) == (True, camera.video_url)
    line = "  2  channel 1  1920x1080  JPEG  15 fps  sub  (recommended)  (added as gate)"
    assert discover().stdout.splitlines()[1] == line
    large = json.loads(discover("--add", "large", "--stream", 1, "--json").stdout)["settings"]
    assert large["substream"] == camera.video_url.replace(f"{USER}:***@", "")


def test_a_terminal_is_guided_past_its_mistakes(service, camera, tmp_path):
    service.http.put("/api/device/cameras/door", json={"url": "replay:none", "active": False})
    screen = converse(
        [camera.address, "--pictures", tmp_path, *service.flags],
        [
            *[("User name", ""), ("Password", "wrong"), ("User name", ""), ("Password", PASSWORD)],
            *[("Channel [1]", ""), ("Stream [2]", ""), ("Name for", "door"), ("Name for", "gate")],
        ],
    )
    for words in (
        "refuses this user name or password, by WS-Security",
        "The stream does not play: ",
        f"2  1280x720  JPEG  15 fps  sub  (recommended)\r\n     {tmp_path}/2.jpg",
        "There is a camera 'door' already",
        f"gate  {camera.video_url}  running",
    ):
        assert words in screen
    assert "w0rd" not in screen
    assert cv2.imread(str(tmp_path / "2.jpg")).shape == (540, 960, 3)


@pytest.fixture
def page(browser, service):
    """The browser answers searches itself, so that none reaches the service."""
    with watched_page(browser, service.url, **LAPTOP) as page:
        page.searches = []
        page.route("**/discovery/search", lambda route: page.searches.append(route))
        page.goto(f"/#token={service.token}")
        press(page, "Add camera")
        yield page


def test_the_console_finds_a_camera_and_adds_a_stream(page, service, camera):
    press(page, "Find a camera")
    finder = page.get_by_role("dialog", name="Find a camera")
    expect(finder.get_by_role("button", name="Search this network")).to_be_focused()
    assert page.searches == []
    press(page, "Search this network")
    (search,) = eventually(lambda: page.evaluate("0") or page.searches)
    found = {"host": "127.0.0.1", "addresses": [camera.address], "name": MARKUP, "model": "DC-1"}
    search.fulfill(json=[found | {"location": "", "addedAs": ["old"]}])
    expect(finder.get_by_role("listitem")).to_have_text(f"{MARKUP}127.0.0.1 · DC-1Added as old")
    finder.get_by_role("listitem").click()
    press(page, "Show streams")
    expect(finder).to_contain_text("refuses this user name or password")

    press(page, "Back")
    finder.get_by_label("Or give its host").fill(camera.address)
    press(page, "Next")
    finder.get_by_label("Password").fill(PASSWORD)
    press(page, "Show streams")
    main, sub = (finder.get_by_role("listitem").nth(n) for n in (0, 1))
    expect(sub).to_contain_text("1280 \u00d7 720JPEG · 15 fps · subRecommended")
    expect(sub.locator("img")).to_have_js_property("naturalWidth", 960)
    expect(main).to_contain_text(f"{MARKUP}The stream does not play: ")
    finder.get_by_label("Channel").select_option("2")
    expect(finder.get_by_role("listitem")).to_contain_text(["yard"])
    finder.get_by_label("Channel").select_option("1")
    sub.click()

    expect(page.get_by_label("Address")).to_have_value(camera.video_url)
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.type("gate\n")
    expect(page.get_by_role("region", name="Camera gate")).to_contain_text("Running")


def test_the_console_keeps_rare_options_folded_until_they_are_used(page, service):
    def saved():
        expect(page.get_by_role("dialog")).to_have_count(0)
        settings = service.http.get("/api/device/cameras/c").json()["settings"]
        return [settings[key] for key in ("aspect", "ca", "verify")]

    enter(page, Name="c", Address="replay:/none")
    expect(page.get_by_label("Shape")).to_be_hidden()
    page.get_by_text("More options").click()
    page.get_by_label("Shape").fill("16:9")
    page.get_by_label("Certificate file").fill("/none.pem")
    page.get_by_label("Check the TLS").uncheck()
    press(page, "Add")
    assert saved() == ["16:9", "/none.pem", False]

    press(page, "Edit")
    expect(page.get_by_label("Shape")).to_have_value("16:9")
    page.get_by_label("Certificate file").clear()
    page.get_by_label("Check the TLS").check()
    press(page, "Save")
    assert saved() == ["16:9", None, None]
