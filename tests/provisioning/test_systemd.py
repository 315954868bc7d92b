import os
import re
import signal
import socket
import subprocess

import pytest

from harness.service import LIMEN, Service, limen


@pytest.fixture(scope="module")
def units(folder, needs):
    needs("systemd-analyze", "systemd-sysusers", root=True)
    limen("install", "--root", folder / "root", check=True)
    return folder / "root/etc/systemd/system"


def test_the_units_verify_without_a_word(units):
    result = subprocess.run(
        ["systemd-analyze", "verify", *units.glob("limen*")], capture_output=True
    )
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


@pytest.mark.parametrize("relation", ["Wants", "After"])
def test_videodev_is_loaded_before_its_devices_are_allowed(units, relation):
    text = (units / "limen.service").read_text()
    assert "DeviceAllow=char-video4linux" in text
    assert f"\n{relation}=modprobe@videodev.service\n" in text.partition("[Service]")[0]


@pytest.mark.parametrize("unit", ["limen.service", "limen-backup.service", "limen-sync.service"])
def test_exposure_is_at_most_3(units, unit):
    command = ["systemd-analyze", "security", "--offline=true", units / unit]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 3.0


@pytest.mark.parametrize("abstract", [False, True])
def test_ready_watchdog_and_stopping_reach_a_real_notify_socket(tmp_path, abstract):
    name = f"@limen-test-{os.getpid()}" if abstract else str(tmp_path / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(30)
        environment = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "2000000"}
        with Service(tmp_path, {"down": "replay:gone"}, environment=environment) as service:
            assert systemd.recv(999).startswith(b"READY=1\n")
            assert [systemd.recv(999) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            assert not any("NOTIFY_SOCKET" in child.environ() for child in service.children())

            (vision,) = service.children("vision")
            vision.suspend()
            systemd.settimeout(2.5)
            with pytest.raises(TimeoutError):  # noqa: PT012
                for _ in range(12):
                    systemd.recv(999)
            vision.resume()
            systemd.settimeout(30)
            assert systemd.recv(999) == b"WATCHDOG=1"

            service.process.send_signal(signal.SIGTERM)
            assert set(iter(lambda: systemd.recv(999), b"STOPPING=1")) <= {b"WATCHDOG=1"}


def test_in_the_journal_lines_have_a_priority_and_no_time(tmp_path):
    ours, journal = socket.socketpair()
    status = os.fstat(ours.fileno())
    environment = os.environ | {"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"}
    command = [
        *LIMEN,
        "serve",
        "--data",
        tmp_path,
        "--listen",
        "127.0.0.1:0",
        "--camera",
        "c=replay:x",
    ]
    with (
        journal,
        journal.makefile() as lines,
        subprocess.Popen(command, stderr=ours, env=environment) as run,
    ):
        ours.close()
        journal.settimeout(30)
        try:
            first = [lines.readline(), lines.readline()]
        finally:
            run.terminate()
        assert [line[:12] for line in (*first, *lines)] == [
            "<6>Listening",
            "<4>Camera 'c",
            "<6>Stopping.",
        ]
