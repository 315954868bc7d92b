"""An upgrade is killed, or loses power, at each of its steps. Nobody comes to help."""

import time

import pytest

from appliance import VERSION
from harness.package import NEXT
from harness.service import eventually

# What the command has just printed, how many seconds pass then, and which release must remain.
STEPS = [
    ("Checking", 2, VERSION),
    ("Backing up", 0.5, VERSION),
    ("Stopping", 0, VERSION),
    ("Saving", 0, VERSION),
    ("Switching", 0, VERSION),
    ("Switching", 1, VERSION),
    ("Switching", 2.5, VERSION),
    ("Waiting", 0, VERSION),
    ("Clearing up", 0, NEXT),
]


def interrupt(device, command, step, how, seconds=0):
    with device.start(f"echo $$; exec {command}") as running:
        process = int(running.stdout.readline())
        assert any(step in line for line in running.stdout)
        time.sleep(seconds)
        if how == "power cut":
            device.cut_power()
        else:
            device.attempt(f"kill -{how} {process}")
        running.stdout.read()
    if how == "power cut":
        device.boot()


def assert_sound(device, version):
    assert (device.running_version(), device.keeps_the_door()) == (version, True)
    assert device.stored_files() >= device.files_at_first
    assert f"version {version}" in device.run("limen --version")
    assert not list(device.path("/var/lib/limen").glob(".before*"))
    assert device.run("systemctl is-active limen-backup.timer") == "active"
    assert "ok       database" in device.run("cd /srv; limen doctor")


@pytest.mark.parametrize("how", ["KILL", "power cut"])
@pytest.mark.parametrize(("step", "seconds", "version"), STEPS)
def test_the_device_comes_back_by_itself(device, next_deb, how, step, seconds, version):
    interrupt(device, f"limen upgrade {device.copy_in(next_deb)}", step, how, seconds)
    assert_sound(device, version)


def test_a_lost_connection_does_not_stop_an_upgrade(device, next_deb):
    interrupt(device, f"limen upgrade {device.copy_in(next_deb)}", "Switching", "HUP")
    assert_sound(device, NEXT)


def test_a_second_cut_during_the_recovery_is_survived_and_the_upgrade_repeated(device, next_deb):
    command = f"limen upgrade {device.copy_in(next_deb)}"
    device.run("sync --file-system /srv")
    with device.start(command) as running:
        assert any("Waiting" in line for line in running.stdout)
        device.cut_power()
    # The recovery stops for good just before its last step, as sync never returns.
    (blocker := device.path("/usr/local/sbin/sync")).write_text("#!/bin/sh\n>/srv/here; sleep 999")
    blocker.chmod(0o755)
    device.switch_on()
    eventually(device.path("/srv/here").exists, 120)
    device.cut_power()
    blocker.unlink(missing_ok=True)
    device.boot()
    assert_sound(device, VERSION)
    device.run(command)
    assert_sound(device, NEXT)
    assert len(list(device.path("/usr/lib/limen/releases").iterdir())) == 2


@pytest.mark.parametrize("step", ["Unpacking", "Waiting"])
def test_a_power_cut_during_apt_leaves_the_old_release(device, next_deb, step):
    interrupt(device, f"apt install --yes {device.copy_in(next_deb)}", step, "power cut", 1)
    assert_sound(device, VERSION)


def test_a_power_cut_during_a_rollback_leaves_the_new_release(device, next_deb):
    device.run(f"limen upgrade {device.copy_in(next_deb)}")
    interrupt(device, "limen rollback --yes", "Waiting", "power cut")
    assert_sound(device, NEXT)
    device.run("limen rollback --yes")
    assert_sound(device, VERSION)
