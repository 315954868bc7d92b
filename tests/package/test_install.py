"""`apt install` and `apt remove`, on a clean system without a network."""

import json
import re

import pytest

from appliance import VERSION
from harness import faces
from harness.browser import LAPTOP, chromium, watched_page
from harness.first_use import walk_through
from harness.imports import image_of, saved
from harness.package import IMPORT_EVERYTHING
from harness.service import eventually
from limen_client import Refused

# Also the modules that only a worker or a rare command loads, with what they import late.


@pytest.mark.parametrize("suite", ["bookworm", "trixie"])
def test_the_package_installs_works_and_leaves_its_data_behind(suite, new_device, deb, tmp_path):
    device = new_device(suite)
    device.boot()
    printed = device.install(deb)
    assert re.findall(r"^Setting up (\S+)", printed, re.M) == ["limen"]
    assert f"Console:      http://door.local:9999/#token={device.token}" in printed
    assert json.loads(device.run("limen status --json"))["ready"]

    first_use(device, re.search(r"/#token=\S+", printed)[0], tmp_path)
    device.fill()
    assert device.keeps_the_door()
    use_what_was_trimmed(device)
    assert "failed" not in device.run("cd /srv; limen doctor")
    device.run("systemctl start limen-backup.service")
    log = device.run("journalctl -u limen")
    assert ("Listening on" in log, "Traceback" in log) == (True, False)

    files = device.stored_files()
    assert "are kept in" in device.run("apt purge --yes limen")
    assert device.run("find /usr /etc/systemd -iname '*limen*'") == ""
    assert device.attempt("systemctl is-active limen").stdout == "inactive\n"
    assert "#token" not in device.install(deb)
    assert (device.running_version(), device.keeps_the_door()) == (VERSION, True)
    assert device.stored_files() >= files


def first_use(device, link, tmp_path):
    (photo := tmp_path / "me.jpg").write_bytes(faces.orl_jpeg(1))
    camera, printed_token = device.show_a_visitor(), device.token
    with (
        device.network(),
        chromium() as browser,
        watched_page(browser, "http://127.0.0.1:9999", **LAPTOP) as page,
    ):
        device.token = walk_through(page, link, camera, photo)
    for token in (printed_token, "x" * 29):
        with pytest.raises(Refused, check=lambda e: e.status == 401), device.client(token) as other:
            other.persons()
    with device.client() as limen:
        limen.delete_person(*limen.persons())
        device.run(f"limen camera remove {limen.cameras()[0].id}")


def use_what_was_trimmed(device):
    device.path("/srv/imports.py").write_text(IMPORT_EVERYTHING)
    python = '"$(dirname "$(readlink /usr/local/bin/limen)")/python"'
    imported, compiled = map(int, device.run(f"{python} /srv/imports.py").split())
    assert (imported > 300, compiled > 1500) == (True, True)

    device.path("/srv/people").mkdir()
    for number, kind in enumerate(("HEIF", "WEBP", "PNG", "TIFF"), 3):
        device.path(f"/srv/people/{kind}.{kind}").write_bytes(
            saved(image_of(faces.orl(number)), kind)
        )
    assert "4 added" in device.run("limen enroll /srv/people")
    device.path("/srv/portrait.jpg").write_bytes(faces.subject_jpeg())
    device.run("cd /srv; limen age portrait.jpg --age 40 --gender female")
    assert device.path("/srv/portrait-aged.jpg").exists()

    device.run(f"limen camera add h264 replay:{device.copy_in(faces.source('carphone'))}")
    with device.client() as limen:
        assert eventually(lambda: next(limen.events("h264")).detects)
        assert "Portugal" in limen.request("GET", "/store/countries").text
        for kind in ("HEIF", "WEBP", "PNG", "TIFF"):
            limen.delete_person(kind)
    device.run("limen camera remove h264")
