"""Runs the examples, and checks that the docs show them as they are."""

import itertools
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness import faces
from harness.puppets import solid_head
from harness.service import Screen, Service

ROOT = Path(__file__).parent.parent
MOVES = {"camera": (0, 0), "left": (1, 0), "right": (-1, 0), "up": (0, 1), "down": (0, -1)}


@pytest.mark.parametrize(
    ("page", "name"), [("enrolment", "enrol_by_booth"), ("verification", "verify")]
)
def test_the_page_shows_its_example(page, name):
    assert (ROOT / f"examples/{name}.py").read_text() in (ROOT / f"docs/{page}.md").read_text()


def test_a_person_is_enrolled_by_the_booth_and_then_verified(tmp_path):
    head = solid_head(faces.sitter())
    screen = Screen(tmp_path / "c.bmp", head(0, 0))
    with Service(tmp_path, {"door": screen.url}, "[photo_booth]\ntime_limit = 90") as service:

        def example(name):
            command = [
                sys.executable,
                ROOT / "examples" / name,
                f"127.0.0.1:{service.port}",
                "door",
                "a/b",
            ]
            environment = os.environ | {"LIMEN_TOKEN": service.token, "no_proxy": "*"}
            return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)

        with example("enrol_by_booth.py") as enrolment:
            moves = itertools.cycle(MOVES.values())
            while enrolment.poll() is None:
                screen.show(head(*next(moves)))
                time.sleep(0.5)
            assert enrolment.stdout.read().endswith("complete: 5 photos enrolled\n")

        with example("verify.py") as verification:
            for line in verification.stdout:
                screen.show(head(*MOVES.get(line.split()[-1], (0, 0))))
        assert (verification.returncode, line) == (0, "Verified a/b\n")


def test_the_stores_walk_through_runs_as_printed(plain_service, tmp_path, needs):
    needs("curl", "jq")
    (script,) = re.findall("```sh\n(.*?)```", (ROOT / "docs/store.md").read_text(), re.DOTALL)
    (tmp_path / "film.mp4").write_bytes(film := faces.source("carphone").read_bytes())
    given = {"STORE": f"{plain_service.url}/store", "ADMIN": plain_service.token, "no_proxy": "*"}
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | given, text=True)
    assert printed.splitlines() == re.findall("  # (.*)", script) == ["Night Ferry", "15"]
    assert (tmp_path / "rented.mp4").read_bytes() == film
