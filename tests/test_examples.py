"""Runs the examples, and checks that the docs show them as they are."""

import itertools
import os
import re
import select
import subprocess
import sys
import time
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import MARKUP, watched_page
from harness.manual import ROOT, blocks
from harness.service import TIMEOUT, Screen, Service, eventually
from harness.sockets import until
from harness.synthetic_heads import solid_head

MOVES = {"camera": (0, 0), "left": (1, 0), "right": (-1, 0), "up": (0, 1), "down": (0, -1)}


@pytest.mark.parametrize(
    ("page", "name"), [("enrolment", "enrol_by_booth"), ("verification", "verify")]
)
def test_the_page_shows_its_example(page, name):
    assert (ROOT / f"examples/{name}.py").read_text() in (ROOT / f"docs/{page}.md").read_text()


def test_a_person_is_enrolled_by_the_booth_and_then_verified(tmp_path):
    head = solid_head(faces.subject())
    screen = Screen(tmp_path / "c.bmp", head(0, 0))
    with Service(tmp_path, {"door": screen.url}, "[photo_booth]\ntime_limit = 90") as service:
        where = f"127.0.0.1:{service.port}", "door", "a/b"
        with example("enrol_by_booth.py", service, *where) as enrolment:
            moves = itertools.cycle(MOVES.values())
            while enrolment.poll() is None:
                screen.show(head(*next(moves)))
                time.sleep(0.5)
            assert enrolment.stdout.read().endswith("complete: 5 photos enrolled\n")

        with example("verify.py", service, *where) as verification:
            for line in verification.stdout:
                screen.show(head(*MOVES.get(line.split()[-1], (0, 0))))
        assert (verification.returncode, line) == (0, "Verified a/b\n")


def test_the_stores_walk_through_runs_as_printed(plain_service, tmp_path, needs):
    needs("curl", "jq")
    sign_up, script, *_ = blocks((ROOT / "docs/store.md").read_text(), "sh")
    (tmp_path / "film.mp4").write_bytes(film := faces.source("carphone").read_bytes())
    given = {"ADMIN": plain_service.token, "no_proxy": "*"}
    sign_up = sign_up.replace("http://127.0.0.1:9999", plain_service.url)
    command = ["bash", "-e", "-o", "pipefail", "-c", f"{{ {sign_up} }} > /dev/null\n{script}"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | given, text=True)
    assert printed.splitlines() == re.findall("  # (.*)", script) == ["Night Ferry", "15"]
    assert (tmp_path / "rented.mp4").read_bytes() == film


def example(name, service, *arguments, **options):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    environment = os.environ | {"LIMEN_TOKEN": service.token, "no_proxy": "*"}
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, **options)


@pytest.fixture(scope="module")
def door(folder):
    screen = Screen(folder / "door.bmp", faces.room())
    with Service(folder / "door", {"front door": screen.url}) as service:
        service.enrol(MARKUP, faces.orl_jpeg(1))
        yield service, screen


def test_the_door_opener_opens_for_someone_enrolled_and_not_for_a_stranger(door):
    service, screen = door
    screen.show(faces.visitor(2))
    with example("door_opener.py", service, service.url, "front door", "echo", "open") as opener:
        try:
            eventually(lambda: service.metric("streams"))
            with service.socket("/api/cameras/front%20door/vca") as events:
                for _ in range(15):
                    until(events, lambda event: event["detects"])
            assert select.select([opener.stdout], [], [], 0)[0] == []
            screen.show(faces.visitor(1))
            assert select.select([opener.stdout], [], [], TIMEOUT)[0]
            assert opener.stdout.readline() == f"open {MARKUP}\n"
        finally:
            opener.kill()


def test_the_browser_page_greets_by_name_and_shows_the_picture(door, browser):
    service, screen = door
    screen.show(faces.visitor(1))
    given = {"device": service.url.removeprefix("http://"), "camera": "front door"}
    given["token"] = service.new_token("page", "viewer")
    with watched_page(browser, service.url) as page:
        page.goto(f"{(ROOT / 'examples/who_is_there.html').as_uri()}#{urlencode(given)}")
        expect(page.get_by_role("status")).to_have_text(f"Hello, {MARKUP}")
        expect(page.get_by_role("img")).to_have_js_property("naturalWidth", 480)


def test_the_sync_script_mirrors_additions_and_deletions(empty_service, tmp_path):
    def synced():
        with example("sync_to_folder.py", service, service.url, tmp_path / "people") as script:
            assert script.wait(TIMEOUT) == 0
        return {str(f.relative_to(tmp_path)): f.read_bytes() for f in tmp_path.rglob("*.jpg")}

    service = empty_service
    service.enrol("../a", faces.orl_jpeg(1))
    service.enrol("b", faces.orl_jpeg(2))
    assert set(synced()) == {"people/%2E%2E%2Fa/1.jpg", "people/b/1.jpg"}
    service.http.delete("/api/persons/..%2Fa")
    assert synced() == {"people/b/1.jpg": service.http.get("/api/persons/b/photos/1/jpeg").content}


def test_the_clients_example_runs_as_printed(door, tmp_path):
    service, screen = door
    (code,) = blocks((ROOT / "docs/developers.md").read_text(), "python")
    (tmp_path / "face.jpg").write_bytes(faces.orl_jpeg(3))
    (tmp_path / "app.py").write_text(
        code.replace("http://127.0.0.1:9999", service.url).replace('"door"', '"front door"')
    )
    screen.show(faces.visitor(3))
    with example(tmp_path / "app.py", service, cwd=tmp_path) as app:
        assert app.communicate(timeout=2 * TIMEOUT)[0].splitlines() == ["p1", "p1", "Welcome"]
