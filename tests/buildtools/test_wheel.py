"""Builds the wheel from a copy of the checkout, and runs it somewhere else."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import distributions
from pathlib import Path

import pytest

from buildtools.sources import read_manifest
from harness import faces
from harness.service import Service

ROOT = Path(__file__).parents[2]
SHIPPED = [source for source in read_manifest().values() if source.ships_as]
# Of the upstream texts, without the white space around them.
LICENCE_SHA256 = {
    "MIT": "c83b8120c50ccbd4c4f96edf53141bdd566ebb8f8e9227e415326aa1b1aba958",
    "Apache-2.0": "283ea6cc2997a1a70da0049e09adf9317bb60ca1b51279b65196b83a69e1996b",
}


def build(tmp_path, **environment):
    unwanted = shutil.ignore_patterns(
        ".venv*", ".git", ".*cache", ".hypothesis", ".schemathesis", "__pycache__", "files", "out"
    )
    shutil.copytree(ROOT, tmp_path / "checkout", ignore=unwanted)
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"]
    return subprocess.run(
        command,
        cwd=tmp_path / "checkout",
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def site(folder):
    """The unpacked wheel. The checkout that it came from is gone."""
    result = build(folder)
    assert result.returncode == 0, result.stderr
    shutil.rmtree(folder / "checkout")
    with zipfile.ZipFile(next((folder / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture(scope="module")
def distribution(site):
    (found,) = distributions(path=[str(site)])
    return found


@pytest.fixture(scope="module")
def notices(distribution):
    """The sections by their headings, from the file that the wheel's metadata names."""
    (name,) = distribution.metadata.get_all("License-File")
    _, *parts = re.split(r"^(.+)\n-+\n", distribution.read_text(f"licenses/{name}"), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_the_wheel_holds_the_models_and_works_without_the_checkout(site, tmp_path):
    tops = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert tops == {"provisioning", "api", "appliance", "pipeline", "drivers", "limen_client"}

    assert (site / "provisioning/systemd/limen.service").is_file()

    with Service(tmp_path, environment={"PYTHONPATH": str(site)}) as service:
        service.enrol("one", faces.orl_jpeg(1))
        assert service.who(faces.orl_jpeg(1, 3)) == ["one"]
        assert "<title>Limen" in service.http.get("/").text
        mapped = {each.path for each in service.children("vision")[0].memory_maps()}
        assert str(site / "pipeline/models/files/sface.tflite") in mapped


def test_the_wheel_holds_the_client_without_its_packaging(site):
    names = {path.name for path in site.glob("limen_client/*")}
    assert {"client.py", "py.typed"} <= names
    assert "pyproject.toml" not in names


@pytest.mark.parametrize("source", SHIPPED, ids=lambda source: source.ships_as)
def test_each_shipped_file_has_its_notice(notices, source):
    notice = notices[source.ships_as]
    for fact in (source.authors, source.licence, source.file_name):
        assert fact in notice
    assert ("Converted for Limen" in notice) == bool(source.convert)
    if source.licence != "public domain":
        assert "Copyright " in notice
        text = notices[
            f"The text of {source.licence}, for the third-party files above that name it"
        ]
        assert hashlib.sha256(text.strip().encode()).hexdigest() == LICENCE_SHA256[source.licence]


def test_the_data_behind_the_calibration_is_credited(site, notices):
    for name in ("calibration.json", "cohort.npz"):
        assert list(site.rglob(name))
    for credit in ("FairFace", "Kärkkäinen", "CC BY 4.0", "Labeled Faces in the Wild", "Huang"):
        assert credit in notices["calibration.json and cohort.npz"]


def test_the_data_behind_the_average_faces_is_credited(site, notices):
    assert list(site.rglob("prototypes.npz"))
    for credit in ("FairFace", "Kärkkäinen", "CC BY 4.0"):
        assert credit in notices["prototypes.npz"]


def test_the_metadata_claims_no_licence_for_limen(distribution):
    assert not {"License", "License-Expression"} & set(distribution.metadata)
    assert not [c for c in distribution.metadata.get_all("Classifier", []) if "License" in c]


def test_a_wrong_hash_stops_the_build(tmp_path):
    stand_in = tmp_path / "sources"
    stand_in.mkdir()
    (stand_in / faces.source("yunet").name).write_bytes(faces.source("yunet").read_bytes() + b"!")
    result = build(tmp_path, LIMEN_MODEL_SOURCES=str(stand_in))
    assert result.returncode != 0
    assert "but the manifest expects 49f000ec" in result.stderr
    assert not list(tmp_path.glob("dist/*.whl"))
