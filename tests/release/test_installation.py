"""Each side of the comparison runs the code that it is meant to."""

import io
import re
import tarfile
from pathlib import Path

from harness import faces, releases
from harness.releases import CHECKOUT, TODAY, Device
from harness.service import Screen, eventually


def files_imported_by(installation, folder, monkeypatch):
    """By a running service and its children, with every chance to find the checkout."""
    monkeypatch.chdir(CHECKOUT)
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    monkeypatch.setenv("PYTHONVERBOSE", "1")
    with Device(installation, folder, {"c": Screen(folder / "c.bmp", faces.room()).url}) as device:
        eventually(lambda: device.metric('frames_handled_total{camera="c"}'))
    found = re.findall(r"(?:matches|code object from) (/[^\n#]+?\.py)$", device.log, re.M)
    return set(map(Path, found))


def test_the_old_service_runs_its_commits_files_and_none_of_the_checkout(
    commit, old, tmp_path, monkeypatch
):
    imported = files_imported_by(old, tmp_path, monkeypatch)
    assert [path for path in imported if path.is_relative_to(CHECKOUT)] == []
    (packages,) = old.venv.glob("lib/*/site-packages")
    with tarfile.open(fileobj=io.BytesIO(releases.archive(commit))) as tar:
        committed = {packages / f.name: tar.extractfile(f).read() for f in tar if f.isfile()}
    own = imported & committed.keys()
    assert {"provisioning", "api", "appliance", "pipeline", "drivers"} <= {
        path.relative_to(packages).parts[0] for path in own
    }
    assert [path for path in own if path.read_bytes() != committed[path]] == []


def test_todays_service_runs_the_checkout(tmp_path, monkeypatch):
    assert CHECKOUT / "api/__init__.py" in files_imported_by(TODAY, tmp_path, monkeypatch)
