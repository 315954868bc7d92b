"""`limen upgrade`, `limen rollback`, and a later package by apt, when nothing interrupts them."""

import hashlib
import json

import pytest

from appliance import VERSION
from harness import faces, package
from harness.package import NEW_SCHEMA, NEXT
from harness.service import eventually
from limen_client import Refused

WRECK = """
import glob, os, sqlite3
with sqlite3.connect("/var/lib/limen/limen.db") as wrecked:
    wrecked.execute("DELETE FROM person")
for name in glob.glob("/var/lib/limen/files/??/*"):
    os.unlink(name)
raise SystemExit("A deliberate fault")
"""
CRASH_SOON = "import os, threading; threading.Timer(8, os.abort).start()"
NEGATE = "_run = _Interpreter.run; _Interpreter.run = lambda *a: [-x for x in _run(*a)]"
NO_FRAMES = 'def frames(*_): raise CameraError("a deliberate fault")'
BROKEN = {
    "no command": ({"provisioning/cli.py": "import absent"}, "No module named 'absent'"),
    "wrecks the data": ({"provisioning/service/runner.py": WRECK}, "A deliberate fault"),
    "crashes soon": ({"provisioning/service/runner.py": CRASH_SOON}, "Its service"),
    "computes wrongly": ({"pipeline/models/network.py": NEGATE}, "self-test"),
    "no cameras": ({"drivers/replay.py": NO_FRAMES}, "no frames from door"),
}


def releases_on(device):
    return len(list(device.path("/usr/lib/limen/releases").iterdir()))


def test_an_upgrade_keeps_everything_and_takes_no_change_that_it_might_undo(device, next_deb):
    digest = hashlib.sha256(next_deb.read_bytes()).hexdigest()
    file = device.copy_in(next_deb)
    with device.start(f"limen upgrade --sha256 {digest} {file}") as upgrade:
        assert any("Waiting for its self-test" in line for line in upgrade.stdout)
        with device.client() as limen, pytest.raises(Refused, match="finishing an upgrade"):
            limen.delete_person("p2")
        assert "Another upgrade is under way" in device.attempt("limen rollback").stdout
        assert f"Limen {NEXT} is running" in upgrade.stdout.read()
    assert (upgrade.returncode, device.running_version()) == (0, NEXT)
    assert device.keeps_the_door()
    assert device.stored_files() >= device.files_at_first
    (backup,) = device.path("/var/backups/limen").iterdir()
    assert "2 people" in device.run(f"limen restore --check /var/backups/limen/{backup.name}")
    assert device.run("systemctl is-active limen-backup.timer") == "active"
    assert "runs this build of" in device.run(f"limen upgrade {file}")
    assert releases_on(device) == 2
    device.cut_power()
    device.boot()
    assert (device.running_version(), device.keeps_the_door()) == (NEXT, True)


def test_a_rollback_over_a_migration_brings_back_nobody_who_was_shut_out(device, next_deb):
    assert "no earlier release" in device.attempt("limen rollback").stdout
    stolen = device.run("limen token create stolen --role admin")
    device.run(f"limen upgrade {device.copy_in(next_deb)}")
    device.run("limen token revoke stolen; limen token create later --role viewer")
    with device.client() as limen:
        limen.delete_person("p2")
        limen.add_person("p3")

    unconfirmed = device.attempt("limen rollback")
    assert "People to be lost: p3\nTokens to be lost: later\n" in unconfirmed.stdout
    assert (unconfirmed.returncode, device.running_version()) == (1, NEXT)

    device.run("limen rollback --yes")
    assert (device.running_version(), device.keeps_the_door(("p1",))) == (VERSION, True)
    with device.client(stolen) as thief, pytest.raises(Refused, check=lambda e: e.status == 401):
        thief.persons()
    assert "token.revoked" in device.run("limen audit")
    device.run("limen rollback")
    assert (device.running_version(), device.keeps_the_door(("p1",))) == (NEXT, True)


def test_apt_upgrades_too_and_a_rollback_without_a_migration_loses_nothing(device, deb, tmp_path):
    device.install(package.next_release(deb, tmp_path / "next", {}))
    assert device.running_version() == NEXT
    with device.client() as limen:
        limen.add_person("p3")
        limen.add_photo("p3", faces.orl_jpeg(3))
    device.run("echo 'unknown_before = 1' > /srv/more; cp /etc/limen/limen.toml /srv/good")
    device.run("cat /srv/more /srv/good > /etc/limen/limen.toml")
    assert "unknown setting unknown_before" in device.attempt("limen rollback").stdout
    device.run("cat /srv/good > /etc/limen/limen.toml; limen rollback")
    assert (device.running_version(), device.keeps_the_door(("p1", "p2", "p3"))) == (VERSION, True)


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_release_leaves_the_old_one_running_with_its_data(device, deb, tmp_path, fault):
    changes, cause = BROKEN[fault]
    file = device.copy_in(package.next_release(deb, tmp_path / "next", NEW_SCHEMA | changes))
    done = device.attempt(f"limen upgrade --timeout 45 {file}")
    assert (done.returncode, cause in done.stdout) == (1, True), done.stdout
    assert (device.running_version(), device.keeps_the_door()) == (VERSION, True)
    assert device.stored_files() >= device.files_at_first
    assert releases_on(device) == 1
    assert not list(device.path("/var/lib/limen").glob(".before*"))


def test_apt_tries_a_broken_release_only_once(device, deb, tmp_path):
    changes = NEW_SCHEMA | BROKEN["wrecks the data"][0]
    file = device.copy_in(package.next_release(deb, tmp_path / "next", changes))
    assert f"back on Limen {VERSION}" in device.attempt(f"apt install --yes {file}").stdout
    assert "Limen stays as it is" in device.run("dpkg --configure --pending")
    assert (device.running_version(), device.keeps_the_door()) == (VERSION, True)
    history = device.path("/var/lib/limen-upgrade/history.log").read_text()
    assert (history.count("failed"), "A deliberate fault" in history) == (1, True)


def test_a_bad_file_is_refused_before_the_service_is_touched(device, deb, next_deb, tmp_path):
    sound = next_deb.read_bytes()
    middle = len(sound) // 2
    altered = package.next_release(deb, tmp_path / "next", NEW_SCHEMA, sums=False)
    device.run("mkdir -p /srv/other/DEBIAN")
    for name, architecture in (("hello", "amd64"), ("limen", "arm64")):
        control = f"Package: {name}\nVersion: 1\nArchitecture: {architecture}\n"
        device.path("/srv/other/DEBIAN/control").write_text(control)
        device.run(f"dpkg-deb --nocheck --build /srv/other /srv/{name}.deb")
    process = device.run("systemctl show --property=MainPID limen")
    for content, options, cause in (
        (b"", "", "no Debian package"),
        (faces.orl_jpeg(1), "", "no Debian package"),
        (sound[:middle], "", "cut short"),
        (sound[:middle] + b"flip" + sound[middle + 4 :], "", "damaged"),
        (altered.read_bytes(), "", "damaged"),
        (sound, "--sha256 00", "not the one given"),
        (device.path("/srv/hello.deb").read_bytes(), "", "'hello', and not Limen"),
        (device.path("/srv/limen.deb").read_bytes(), "", "is for arm64"),
    ):
        device.path("/srv/a file.deb").write_bytes(content)
        done = device.attempt(f"limen upgrade {options} '/srv/a file.deb'")
        assert (done.returncode, cause in done.stdout) == (1, True), done.stdout
    free = json.loads(device.run("limen status --json"))["freeMegabytes"]
    file = device.copy_in(next_deb)
    device.run(f"fallocate --length {free - 600}M /srv/filler")
    assert "The new release needs" in device.attempt(f"limen upgrade {file}").stdout
    assert (device.run("systemctl show --property=MainPID limen"), releases_on(device)) == (
        process,
        1,
    )


def test_installing_the_package_again_repairs_a_damaged_model(device, deb):
    (model,) = device.root.glob("usr/lib/limen/releases/*/lib/python3.11/**/sface.tflite")
    with model.open("r+b") as file:
        file.seek(1_000_000)
        file.write(bytes(4_000_000))
    device.run("systemctl restart limen")
    eventually(lambda: "out of order" in device.attempt("limen status").stdout)
    device.run(f"limen upgrade {device.copy_in(deb)}")
    assert device.keeps_the_door()
