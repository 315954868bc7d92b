"""A full disk, and a clock that jumps."""

import json
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from harness import faces
from harness.library import Library
from harness.service import Screen, Service, eventually, limen
from harness.sockets import names, take, until

YEAR = 365 * 86_400
STEPPING_CLOCK = f"""
import signal, time
real, steps = time.time_ns, [0]
time.time_ns = lambda: real() + steps[0] * {YEAR} * 10**9
time.time = lambda: time.time_ns() / 1e9
signal.signal(signal.SIGUSR1, lambda *_: steps.__setitem__(0, 1))
signal.signal(signal.SIGUSR2, lambda *_: steps.__setitem__(0, -1))
from provisioning.cli import main
main()
"""


@pytest.fixture
def small_disk(tmp_path, needs):
    needs("mount", root=True)
    (tmp_path / "data").mkdir()
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path / "data"], check=True
    )
    yield tmp_path / "data"
    subprocess.run(["umount", "--lazy", tmp_path / "data"], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


@pytest.mark.parametrize("floor", [0, 1])
def test_with_the_disk_full_recognition_goes_on_and_nothing_is_damaged(tmp_path, small_disk, floor):
    def recognises():
        with service.socket("/api/cameras/c/vca") as events:
            return names(until(events, names)) == {"one"} and service.who(faces.orl_jpeg(1)) == [
                "one"
            ]

    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with Service(tmp_path, {"c": screen.url}, f"limits.free_space_mb = {floor}") as service:
        for number, name in enumerate(("one", "two"), 1):
            service.enrol(name, faces.orl_jpeg(number))
        eventually(Library(service).images)  # or storing the visit would race the filling
        fill(small_disk)
        for answer in (
            service.http.post("/api/persons/one/photos", content=faces.subject_jpeg()),
            service.http.put("/api/persons/three"),
            service.http.post("/api/av/config", json={"active": True}),
        ):
            assert (answer.status_code, "full" in answer.text) == (507, True)
        assert "Free some space" in limen("backup", small_disk, *service.flags).stderr
        assert recognises()

        service.stop()
        fill(small_disk)
        service.start()
        assert recognises()
        assert service.http.delete("/api/persons/two").status_code == 204
        (small_disk / "filler").unlink()
        service.enrol("three", faces.orl_jpeg(3))
        saved = json.loads(limen("backup", tmp_path, "--json", *service.flags).stdout)
    assert (saved["persons"], saved["photos"], "Traceback" in service.log) == (2, 2, False)


def test_when_the_clock_steps_a_year_either_way_streams_limits_and_order_hold(tmp_path):
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with Service(
        tmp_path, {"c": screen.url}, command=(sys.executable, "-c", STEPPING_CLOCK)
    ) as service:
        service.enrol("one", faces.orl_jpeg(1))
        throttled = "/api/cameras/c/vca?identification_throttle=3600"
        with (
            service.socket(throttled, max_queue=None) as events,
            service.socket("/api/cameras/c/photobooth?subscribe=&time_limit=600") as booth,
        ):
            start, changes = until(events, names)["timestamp"], []
            take(booth, 1)
            for number, (step, years) in enumerate(((signal.SIGUSR1, 1), (signal.SIGUSR2, -1))):
                service.process.send_signal(step)
                until(events, lambda e, y=years: round((e["timestamp"] - start) / 1000 / YEAR) == y)
                assert not any(map(names, take(events, 10)))
                assert eventually(lambda: service.http.get("/api/cameras/c").json()["running"])
                service.enrol("one", faces.orl_jpeg(1, 4 + number), f"p{number}")
                changes.append(service.http.get("/api/persons/one").json()["modificationTime"])
            with pytest.raises(TimeoutError):
                booth.recv(0)
        assert changes[0] < changes[1]
        assert service.http.get("/api/persons/one/photos").json() == ["1", "p0", "p1"]
