import json
import re
import shlex
import signal
import subprocess
from pathlib import Path

import httpx
from playwright.sync_api import expect

from harness.browser import watched_page
from harness.service import LIMEN, limen, mjpeg_parts


def test_tokens_are_created_listed_and_revoked(tmp_path):
    data = "--data", tmp_path / "data"
    created = limen("token", "create", "kiosk", "--role", "viewer", *data)
    assert re.fullmatch(r"limen_[0-9a-f]{48}\n", created.stdout)
    again = limen("token", "create", "kiosk", "--role", "admin", *data)
    assert (again.returncode, again.stdout, "exists" in again.stderr) == (1, "", True)
    (listed,) = json.loads(limen("token", "list", "--json", *data).stdout)
    assert (listed["name"], listed["role"]) == ("kiosk", "viewer")
    assert limen("token", "revoke", "kiosk", *data).returncode == 0
    assert "no token named 'kiosk'" in limen("token", "revoke", "kiosk", *data).stderr


def test_bad_settings_give_one_line_and_the_exit_status_of_a_configuration_error(tmp_path):
    (tmp_path / "limen.toml").write_text("colour = 1")
    result = limen("serve", "--config", tmp_path / "limen.toml")
    assert (result.returncode, result.stderr.count("\n")) == (78, 1)
    assert "unknown setting colour" in result.stderr


def test_the_demo_identifies_her_and_its_lines_work(browser):
    command = [*LIMEN, "demo", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            while "identified Eileen Collins" not in printed:
                printed += (line := demo.stdout.readline())
                assert line, printed
            _, _, header, _, upload, url = shlex.split(re.search("curl .*", printed)[0])
            photo = Path(upload.removeprefix("photo=@"))
            with httpx.Client(trust_env=False, timeout=30) as client:
                headers = dict([header.split(": ")])
                answer = client.post(url, headers=headers, files={"photo": photo.read_bytes()})
                assert answer.json()["faces"][0]["identification"]["personId"] == "Eileen Collins"
                with client.stream("GET", re.search(r"http\S+mjpeg\S+", printed)[0]) as stream:
                    assert next(mjpeg_parts(stream)).startswith(b"\xff\xd8")
            link = re.search(r"(http\S+)/#token=\S+", printed)
            with watched_page(browser, link[1]) as page:
                page.goto(link[0])
                expect(page.get_by_role("link", name="Eileen Collins")).to_be_visible()
                assert page.url == f"{link[1]}/#/live"
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert not photo.parent.exists()
