"""`limen doctor --report`: it holds what support needs, and nothing that is private."""

import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from harness import faces
from harness.service import Screen, Service, eventually, free_port
from provisioning.cli import limen
from provisioning.commands.common import Target
from provisioning.doctor import capacity, report, system
from provisioning.doctor.benchmark import Cost, Trial
from provisioning.doctor.findings import Finding
from provisioning.doctor.redaction import Redactor
from provisioning.doctor.subject import Subject

pytestmark = pytest.mark.alone  # The scan for mistakes runs at a low priority.

# Everything private has one of these in it.
PRIVATE = re.compile("zq|王伟|8675309|c0ffee", re.IGNORECASE)
SETTINGS = """
name = "Zq clinic"
id = "zq-device"
access = {{ allowed_hosts = ["zq.example"], allowed_origins = ["https://zq.example"] }}
aging.public_url = "https://zq.example/zq"
smtp = {{ host = "127.0.0.1", sender = "zq@zq.example", username = "zq", password = "8675309" }}
mqtt = {{ host = "127.0.0.1", port = {port}, username = "zq", password = "zq", prefix = "zq" }}
fleet.follow.zq-group = "c0ffee{zeros}"
webhooks.zq-hook = {{ url = "http://zq:zq@127.0.0.1:{port}/zq?zq=zq", secret = "zq{zeros}" }}
cameras."Zq's room".url = "{screen}"
[cameras.zq-gate]
url = "rtsp://zq-user:zq and zq@127.0.0.1:{port}/zq-path?zq-key=8675309"
substream = "rtsp://127.0.0.1:{port}/zq-small"
size = "640x480"
"""
# What the log may hold of people and passwords that the device no longer knows.
EARLIER_LOG = [
    "Photo 'zq' of 'Zq Deleted' is not in use: no face was found.",
    "Limen goes on after a failure of events: KeyError('8675309')",
    "ValueError: Zq Deleted <zq@zq.example> has the badge 8675309 and the token limen_zq",
    "\x1b[31m王伟 at https://zq.example/hooks/zq?key=zq",
    '  File "/home/zq/zq.py", line 3, in zq',
]


def stand_in(folder, program, output):
    (folder / f"{program}.out").write_text(output)
    (script := folder / program).write_text(f'#!/bin/sh\nexec {shutil.which("cat")} "$0.out"')
    script.chmod(0o755)


def journal(lines, process="700"):
    """As `journalctl --output=json` prints them."""
    fields = {"__REALTIME_TIMESTAMP": "1798000000000000", "PRIORITY": "4", "_PID": process}
    messages = (line if line.isprintable() else list(line.encode()) for line in lines)
    return "".join(json.dumps(fields | {"MESSAGE": each}) + "\n" for each in messages)


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """A folder of stand-ins for systemd's programs. The benchmark is small, and does not yield."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(system, "UPGRADE_HISTORY", tmp_path / "history.log")
    monkeypatch.setattr(capacity, "CAMERAS", [(640, 360, 5)])
    monkeypatch.setattr(capacity, "Trial", partial(Trial, gives_way=False))
    monkeypatch.setattr(capacity, "_own_control_group", list)
    stand_in(tmp_path, "systemctl", "Id=limen.service\nNRestarts=3\n\nId=limen-backup.timer\n")
    stand_in(tmp_path, "journalctl", "")
    return tmp_path


@pytest.fixture(scope="module")
def service(folder):
    screen = Screen(folder / "zq.bmp", faces.visitor(1), fps=5)
    port = free_port()
    settings = SETTINGS.format(port=port, screen=screen.url, zeros="0" * 58)
    with Service(folder / "zq", settings=settings) as service:
        named = {"id": "zq-anna", "name": "王伟"}
        service.http.post("/api/device/persons", json=named).raise_for_status()
        for shot, person in enumerate(["zq-anna", "8675309"], 1):
            service.enrol(person, faces.orl_jpeg(1, shot), photo="zq-photo")
        added = {"url": f"http://zq:zq@127.0.0.1:{port}/zq"}
        service.http.put("/api/device/cameras/zq-added", json=added).raise_for_status()
        for name in ("zq-app", "first-use"):
            token = {"name": name, "role": "admin"}
            service.http.post("/api/device/tokens", json=token).raise_for_status()
        eventually(lambda: "webhook zq-hook has a problem" in service.log)
        eventually(lambda: "'zq-gate' is down" in service.log)
        yield service


def doctor(machine, *flags):
    file = machine / "report.json"
    arguments = ["doctor", "--report", file, "--snapshots", machine, *flags]
    result = CliRunner().invoke(limen, list(map(str, arguments)), catch_exceptions=False)
    text = file.read_text()
    assert PRIVATE.findall(text) == []
    assert re.findall(r"[A-Za-z0-9+/]{40}", text) == [], "a picture, a template or a key"
    written = json.loads(text)
    return result, written, {each["check"]: each for each in written["findings"]}


def test_the_report_tells_of_every_part_and_holds_nothing_private(service, machine):
    lines = [*service.log.splitlines(), *EARLIER_LOG, f"Authorization: Bearer {service.token}"]
    crash = "limen.service: Main process exited, code=killed, status=9/KILL"
    stand_in(machine, "journalctl", journal(lines) + journal([crash], process="1"))
    (machine / "history.log").write_text("2026-12-24T10:00:00Z 0.3.1 /home/zq/zq.deb\n")
    result, written, findings = doctor(machine, *service.flags)

    assert result.exit_code == 1
    assert "person 8675309" in result.stdout or "person zq-anna" in result.stdout
    assert "It says camera-2 for zq-gate." in result.stderr
    assert service.token not in json.dumps(written)
    assert "unavailable" not in json.dumps(written)

    refused = "nothing listens at that address and port"
    assert findings["camera camera-2"]["detail"].endswith(refused)
    assert findings["first use"]["status"] == findings["person ***"]["status"] == "warning"
    assert findings["database"]["detail"] == "sound, with 2 people and 2 photos"
    assert written["database"]["schema"] == written["database"]["schemaOfThisRelease"]
    assert written["database"]["rows"]["token"] == 3
    cameras = written["settings"]["cameras"]
    assert cameras["camera-2"] == {
        "url": "rtsp://***",
        "substream": "rtsp://***",
        "size": "640x480",
    }
    assert cameras["camera-3"] == {"url": "http://***"}
    assert written["settings"]["limits"]["streams"] == 128
    assert written["service"]["cameras"]["camera-2"]["problem"] == refused
    assert written["service"]["metrics"]["limen_frames_captured_total{camera=camera-1}"] > 0
    assert written["units"][0] == {"Id": "limen.service", "NRestarts": "3"}
    assert written["upgrades"] == ["2026-12-24T10:00:00Z 0.3.1 ***"]
    assert any(each.startswith("numpy ") for each in written["versions"]["libraries"])
    assert len(written["log"]) == len(lines) + 1
    assert f"Camera camera-2 is down: {refused}." in "\n".join(written["log"])
    assert written["log"][-1] == f"2026-12-23 04:26:40 warning {crash}"
    assert "***" not in findings["capacity"]["detail"]
    (cost,) = (each["cost"] for each in written["capacity"]["estimates"])
    assert cost["named"] >= 0.8
    assert min(cost["decodeMs"], cost["detectMs"], cost["recogniseMs"]) > 0


@pytest.mark.parametrize(
    ("text", "cause", "shown"),
    [
        ("smtp.password = zq", "is not valid TOML: Invalid value (at", {}),
        (
            'zq = 1\nlimits.streams = 7\nsmtp = { password = 8675309, security = "zq" }',
            "unknown setting ***",
            {
                "limits": {"streams": 7},
                "smtp": {"password": "***", "security": "***"},
                "unknown keys": 1,
            },
        ),
    ],
)
def test_broken_settings_are_reported_with_the_service_that_still_runs(
    service, machine, monkeypatch, text, cause, shown
):
    monkeypatch.setattr(capacity, "_run", lambda _: ([], "got too little idle time"))
    (file := machine / "zq.toml").write_text(text)
    result, written, findings = doctor(machine, "--config", file, "--data", service.data)
    assert (result.exit_code, findings["settings"]["status"]) == (1, "failed")
    assert cause in findings["settings"]["detail"]
    assert findings["capacity"]["detail"] == "the benchmark got too little idle time"
    assert written["settings"] == shown
    assert (written["service"]["persons"], len(written["service"]["cameras"])) == (2, 3)


def test_a_damaged_database_and_a_check_that_crashes_still_give_a_report(machine, monkeypatch):
    monkeypatch.setattr(capacity, "_run", lambda _: ([], "got too little idle time"))
    monkeypatch.setattr("provisioning.doctor.cameras.check_service", lambda *_: {}["zq"])
    (data := machine / "zq").mkdir()
    (data / "limen.db").write_bytes(b"zq" * 5000)
    (machine / "journalctl").write_text("#!/bin/sh\nexit 1")
    result, written, findings = doctor(machine, "--data", data)
    assert result.exit_code == 1
    assert findings["database"]["detail"] == "The database is damaged (file is not a database)."
    assert findings["doctor"]["status"] == "failed"
    assert (written["service"], written["log"]) == ({"running": False}, None)
    assert written["database"]["schema"] is None


def test_the_data_folder_of_broken_settings_is_not_made(machine):
    (file := machine / "zq.toml").write_text('data = "zq"\nlisten = 1')
    subject = Subject.of(Target(file, None))
    report.Report(subject, [], capacity.Capacity(4, 4000, []))
    assert subject.data == machine / "zq"
    assert not subject.data.exists()


def test_a_path_that_cannot_be_written_is_refused_before_any_check(machine):
    result = CliRunner().invoke(limen, ["doctor", "--report", str(machine / "no/report.json")])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no/report.json: No such file or directory" in result.stderr


def test_a_long_log_loses_its_oldest_lines_to_keep_the_limit(machine):
    lines = [f"{number} ms " + "Limen keeps trying. " * 30 for number in range(1500)]
    stand_in(machine, "journalctl", journal(lines))
    findings = [Finding("clock", "ok", "2026-12-24")]
    subject, unknown = Subject.of(Target(None, machine)), capacity.Capacity(4, 4000, [])
    text = report.Report(subject, findings, unknown).encode()
    written = json.loads(text)
    assert 0.8 * report.MAX_BYTES < len(text) <= report.MAX_BYTES
    assert "warning 1499 ms" in written["log"][-1]
    assert len(written["findings"]) == 1


@pytest.mark.parametrize(
    ("line", "left"),
    [
        ("Photo 'front' of 'the door' is not in use", "Photo *** of *** is not in use"),
        ('This face is also enrolled as "O\'Neil is down".', "This face is also enrolled as ***."),
        ("rtsp://admin:Limen keeps trying@door/live: it ended", "rtsp ***: it ended"),
        ("Listening on 192.168.1.20 1234 Grace Hopper", "Listening on ***"),
        ("Camera 'Anna' is running.", "Camera camera-1 is running."),
        ("KeyError('camera')", "***"),
        ("[Errno 28] No space left on device", None),
        ("sqlite3.OperationalError: database is locked", None),
        (
            f'  File "{report.__file__}", line 9, in f',
            "File provisioning/doctor/report.py, line 9, in f",
        ),
    ],
)
def test_ordinary_words_go_too_where_they_are_not_limens(line, left):
    assert Redactor().text(line).rstrip(")") == (left or line)


@given(st.lists(st.text(max_size=4) | st.sampled_from(["zq", " ", "'", "rtsp://", "@", "is down"])))
def test_no_text_carries_an_unknown_word_through(pieces):
    assert "zq" not in Redactor().text("".join(pieces))


@pytest.mark.parametrize(
    ("milliseconds", "cores", "megabytes", "cameras"),
    [
        ((4, 3, 3), 4, 4000, 11),
        ((4, 3, 3), 4, 900, 5),  # by memory
        ((1, 1, 1), 4, 4000, 16),  # by Limen's own limit
        ((1, 10, 10), 64, 4000, 5),  # by vision's threads
        ((1, 41, 1), 4, 4000, 0),  # as one step takes longer than a frame
    ],
)
def test_the_estimate_is_the_tightest_limit(milliseconds, cores, megabytes, cameras):
    cost = Cost(1280, 720, 25, *milliseconds, named=1)
    assert capacity.estimate(cost, cores, megabytes).cameras == cameras


def test_the_benchmark_gets_only_idle_time_and_is_killed_first(monkeypatch):
    monkeypatch.setattr(capacity, "Trial", Trial)
    monkeypatch.setattr(capacity, "CAMERAS", [(640, 360, 5)] * 1000)

    def idle_children():
        children = psutil.Process().children()
        return [each for each in children if os.sched_getscheduler(each.pid) == os.SCHED_IDLE]

    with ThreadPoolExecutor(1) as thread:
        checked = thread.submit(capacity.check_capacity, None)
        (child,) = eventually(idle_children)
        session = os.getsid(child.pid)
        first_to_die = Path(f"/proc/{child.pid}/oom_score_adj").read_text()
        child.kill()
    assert (session, first_to_die) == (child.pid, "1000\n")
    assert checked.result()[0].check == "capacity"
