"""Builds the wheel from a copy of the checkout, and runs it somewhere else."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from harness import faces
from harness.service import Service

ROOT = Path(__file__).parents[2]


def build(tmp_path, **environment):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"]
    return subprocess.run(
        command,
        cwd=tmp_path / "checkout",
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@pytest.fixture(autouse=True)
def checkout(tmp_path):
    unwanted = shutil.ignore_patterns(
        ".venv*", ".git", ".*cache", ".hypothesis", ".schemathesis", "__pycache__", "files", "out"
    )
    shutil.copytree(ROOT, tmp_path / "checkout", ignore=unwanted)


def test_the_wheel_holds_the_models_and_works_without_the_checkout(tmp_path):
    result = build(tmp_path)
    assert result.returncode == 0, result.stderr
    shutil.rmtree(tmp_path / "checkout")
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        tops = {name.split("/")[0] for name in wheel.namelist() if ".dist-info/" not in name}
    assert tops == {"provisioning", "api", "appliance", "pipeline", "drivers", "limen_client"}

    assert (tmp_path / "site/provisioning/systemd/limen.service").is_file()

    with Service(tmp_path, environment={"PYTHONPATH": str(tmp_path / "site")}) as service:
        service.enrol("one", faces.orl_jpeg(1))
        assert service.who(faces.orl_jpeg(1, 3)) == ["one"]
        assert "<title>Limen" in service.http.get("/").text
        mapped = {each.path for each in service.children("vision")[0].memory_maps()}
        assert str(tmp_path / "site/pipeline/models/files/sface.tflite") in mapped


def test_a_wrong_hash_stops_the_build(tmp_path):
    stand_in = tmp_path / "sources"
    stand_in.mkdir()
    (stand_in / faces.source("yunet").name).write_bytes(faces.source("yunet").read_bytes() + b"!")
    result = build(tmp_path, LIMEN_MODEL_SOURCES=str(stand_in))
    assert result.returncode != 0
    assert "but the manifest expects 49f000ec" in result.stderr
    assert not list(tmp_path.glob("dist/*.whl"))
