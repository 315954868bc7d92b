"""The rule that a traceback in a service's log fails a test, tried on a test file of its own."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

TESTS = '''
import sys

import pytest

from harness.service import Service

BROKEN = """
from appliance.access.tokens import Tokens
from appliance.monitoring.metrics import Metrics
Tokens.all = lambda _: 1 / 0
Metrics.render = lambda _: {}["no such key"]
from provisioning.cli import main
main()
"""


@pytest.fixture(scope="module")
def shared(folder):
    with Service(folder, command=(sys.executable, "-c", BROKEN)) as service:
        yield service


@pytest.fixture
def crashes_afterwards(shared):
    yield
    shared.http.get("/metrics")


def test_crashes(shared):
    shared.http.get("/metrics")


def test_comes_next(shared):
    pass


def test_expects_it(shared):
    shared.http.get("/metrics")
    shared.expect_traceback("no such key")


def test_expects_another(shared):
    shared.http.get("/api/device/tokens")
    shared.http.get("/metrics")
    shared.expect_traceback("ZeroDivisionError")


def test_has_a_fixture(crashes_afterwards):
    pass


def test_stops_the_service(shared):
    shared.http.get("/metrics")
    shared.stop()


def test_comes_last(shared):
    pass
'''


def test_a_traceback_fails_the_test_that_caused_it_and_no_other(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_it.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "--basetemp", tmp_path / "temp"]
    command += ["--disable-plugin-autoload", "-o", f"pythonpath={Path(__file__).parents[1]}"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert set(re.findall(r"^(FAILED|ERROR) test_it.py::(\w+)", output, re.MULTILINE)) == {
        ("FAILED", "test_crashes"),
        ("FAILED", "test_expects_another"),
        ("ERROR", "test_has_a_fixture"),
        ("FAILED", "test_stops_the_service"),
    }, output
    assert "KeyError: 'no such key'" in output
    assert "ZeroDivisionError: " not in output
