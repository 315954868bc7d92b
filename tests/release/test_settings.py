"""An old settings file means the same today."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from harness.releases import TODAY
from tests.release.comparison import assert_only_grown


@pytest.fixture(scope="module")
def file(commit, needs, tmp_path_factory):
    needs("openssl")
    folder = tmp_path_factory.mktemp("settings")
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=door -keyout key.pem"
    subprocess.run([*command.split(), "-out", "certificate.pem"], cwd=folder, check=True)
    return Path(shutil.copy(Path(__file__).with_name("settings") / f"{commit}.toml", folder))


def in_effect(installation, file):
    return installation.json("limen", "config", "check", file, "--json")


def flat(table, prefix=""):
    for key, value in table.items():
        if value and isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_the_file_changes_every_old_key(old, file, tmp_path):
    (tmp_path / "empty.toml").touch()
    shown = dict(flat(in_effect(old, file)))
    assert shown.keys() == dict(flat(tomllib.loads(file.read_text()))).keys()
    defaults = flat(in_effect(old, tmp_path / "empty.toml"))
    assert [key for key, value in defaults if key in shown and shown[key] == value] == []


def test_every_old_key_has_the_same_value_in_effect(old, file):
    assert_only_grown(in_effect(old, file), in_effect(TODAY, file))
