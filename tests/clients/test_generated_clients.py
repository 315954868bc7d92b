"""Generates clients as the manual says, from a real service's document, and calls that service."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness import faces
from harness.manual import ROOT, blocks
from harness.service import Service

HERE = Path(__file__).parent
PAGE = (ROOT / "docs/generated-clients.md").read_text()


@pytest.fixture(scope="module")
def document(plain_service):
    return plain_service.http.get("/openapi.json").json()


class Project:
    """A developer's folder, with a photo, and with the device's address in the environment."""

    def __init__(self, folder: Path, service: Service):
        self.folder = shutil.copytree(HERE / "programs", folder)
        (folder / "face.jpg").write_bytes(faces.subject_jpeg())
        self._variables = os.environ | {"LIMEN_URL": service.url, "LIMEN_TOKEN": service.token}
        self._variables["PATH"] = f"{folder}/venv/bin:{os.environ['PATH']}"
        self._variables["no_proxy"] = f"127.0.0.1,{os.environ.get('no_proxy', '')}"

    def run(self, script):
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=self.folder,
            env=self._variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, f"{script}\n{done.stdout}"
        return done.stdout

    def generate(self, program):
        (command,) = re.findall(f"^{program} .*", PAGE, re.MULTILINE)
        return self.run(command)


@pytest.fixture(scope="module")
def python(folder, plain_service):
    project, uv = Project(folder / "python", plain_service), f"'{sys.executable}' -m uv --quiet"
    project.run(f"{uv} venv --python '{sys.executable}' venv")
    project.run(f"{uv} pip sync --python venv requirements.txt")
    project.warnings = project.generate("openapi-python-client")
    return project


@pytest.fixture(scope="module")
def typescript(folder, plain_service, needs):
    needs("npm")
    project = Project(folder / "typescript", plain_service)
    project.run("npm ci --ignore-scripts --no-audit --no-fund --prefer-offline")
    project.generate("npx openapi-typescript")
    (project.folder / "example.ts").write_text(*blocks(PAGE, "ts"))
    project.run("npx tsc --strict --target es2022 --module nodenext *.ts")
    return project


def bare(name):
    return re.sub("[^a-z0-9]", "", name.lower())


def test_the_python_client_has_every_operation_and_schema(python, document):
    package = python.folder / "limen_api"
    operations = [each for path in document["paths"].values() for each in path.values()]
    modules = {bare(file.stem) for file in package.glob("api/*/[a-z]*.py")}
    assert modules == {bare(each["operationId"]) for each in operations}
    models = {bare(file.stem) for file in package.glob("models/*.py")}
    assert {bare(each["title"]) for each in document["components"]["schemas"].values()} <= models


def test_the_python_generator_leaves_out_only_other_ways_to_upload(python):
    of_a_file = "Unsupported content type (image/|audio/|music/|video/|application/pdf)"
    expected = f"Generating |Warning.s. |If you |WARNING parsing (POST|PUT) |{of_a_file}"
    expected += "|Invalid content type$"  # for the capital in video/H264
    prose = re.findall(r"^\w.*", python.warnings, re.MULTILINE)
    assert [line for line in prose if not re.match(expected, line)] == []


def test_the_manuals_python_example_enrols(python, empty_service):
    (python.folder / "example.py").write_text(*blocks(PAGE, "python"))
    assert python.run("python example.py").startswith("Photo(")
    assert empty_service.who(faces.subject_jpeg()) == ["p1"]


def test_the_manuals_typescript_example_identifies(typescript, empty_service):
    empty_service.enrol("p1", faces.subject_jpeg())
    assert typescript.run("node example.js") == "p1\n"


@pytest.mark.parametrize("contract", ["smilart", "april", "store", "library", "device"])
def test_the_python_client_works(python, empty_service, contract):
    python.run(f"python calls.py {contract}")


@pytest.mark.parametrize("contract", ["smilart", "april", "store", "library"])
def test_the_typescript_client_works(typescript, empty_service, contract):
    typescript.run(f"node calls.js {contract}")
