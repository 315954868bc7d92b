"""Builds the client's own wheel, and uses it from a venv that has nothing else."""

import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import pytest

from appliance import VERSION
from harness import faces
from harness.service import TIMEOUT, Screen, Service

ROOT = Path(__file__).parents[2]
APP = """
import sys
from limen_client import Limen

with Limen(*sys.argv[1:]) as limen:
    limen.add_person("one")
    limen.add_photo("one", sys.stdin.buffer.read())
    event = next(limen.events("door", required=["identification"]))
    print(*[each.person_id for each in event.identifications.values()])
"""


@pytest.fixture(scope="module")
def venv(folder):
    uv = [sys.executable, "-m", "uv", "--quiet"]
    wheel, pins = f"limen_client-{VERSION}-py3-none-any.whl", ROOT / "constraints.txt"
    for command in (
        [*uv, "build", "--python", sys.executable, "--out-dir", ".", ROOT / "limen_client"],
        [*uv, "venv", "--python", sys.executable, "venv"],
        [*uv, "pip", "install", "--python", "venv/bin/python", "--constraint", pins, wheel],
    ):
        subprocess.run(command, cwd=folder, check=True)
    return folder / "venv"


@pytest.fixture(scope="module")
def installed(venv):
    (site,) = venv.glob("lib/*/site-packages")
    return {each.name.lower().replace("_", "-"): each for each in distributions(path=[str(site)])}


def test_only_three_libraries_and_their_own_come_along(installed):
    for_httpx = {"anyio", "certifi", "h11", "httpcore", "idna", "typing-extensions"}
    assert set(installed) - for_httpx == {"limen-client", "httpx", "msgspec", "websockets"}


def test_the_wheel_holds_the_typed_package_and_nothing_else(installed):
    files = {str(path) for path in installed["limen-client"].files if ".dist-info" not in str(path)}
    modules = {str(path.relative_to(ROOT)) for path in ROOT.glob("limen_client/**/*.py")}
    assert files == modules | {"limen_client/py.typed"}


def test_the_client_asks_for_the_same_versions_as_the_appliance():
    client, appliance = (
        set(tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"])
        for folder in (ROOT / "limen_client", ROOT)
    )
    assert client < appliance


def test_an_app_enrols_someone_and_sees_them_on_a_camera(venv, tmp_path):
    with Service(
        tmp_path, {"door": Screen(tmp_path / "c.bmp", faces.visitor(1, 3)).url}
    ) as service:
        # -I keeps the checkout off the path.
        command = [venv / "bin/python", "-I", "-c", APP, service.url, service.token]
        assert (
            subprocess.check_output(command, input=faces.orl_jpeg(1), timeout=TIMEOUT) == b"one\n"
        )
