"""A full disk, parts that fail, and a clock that jumps."""

import json
import signal
import sys
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from appliance.settings.loading import load_settings
from harness import faces
from harness.broker import MOSQUITTO, Broker, Listener
from harness.browser import LAPTOP, watched_page
from harness.disks import holds, kept_full, small_disk, use_up_inodes
from harness.library import Library
from harness.service import Screen, Service, eventually, limen
from harness.sockets import names, take, until
from harness.webhook import Webhook
from provisioning.doctor.machine import check_machine

TOKENS = "/api/device/tokens"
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


BROKEN_PARTS = """
from appliance.cameras.recent_faces import RecentFaces
from appliance.events.recorder import EventRecorder
from appliance.library.history import History
from appliance.aging.service import AgingService
add, calls = RecentFaces.add, iter(range(10**9))
RecentFaces.add = lambda *given: add(*given) if next(calls) % 5 else 1 / 0
EventRecorder.record_frame = lambda *_: 1 / 0
async def fail(*_, **__): 1 / 0
History.sweep = AgingService.run = fail
from provisioning.cli import main
main()
"""


def verify(service, person):
    with service.socket(f"/api/cameras/c/verify?person_id={person}&subscribe=") as stream:
        until(stream, lambda message: "verified" in message)


def test_on_a_disk_that_stays_full_the_door_works_deletes_and_says_so(tmp_path, needs):
    needs("mount", MOSQUITTO, root=True)
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk(tmp_path / "data"))
        hook, broker = stack.enter_context(Webhook()), stack.enter_context(Broker(tmp_path))
        seen = stack.enter_context(Listener(broker))
        settings = f"limits.free_space_mb = 1{hook.section()}{broker.section}"
        service = stack.enter_context(Service(tmp_path, {"c": screen.url}, settings))
        for number in range(1, 6):
            service.enrol(f"p{number}", faces.orl_jpeg(number))
        revoked = [
            service.http.post(TOKENS, json={"name": name, "role": "viewer"}).json()["token"]
            for name in "ab"
        ]
        photo = service.http.get("/api/persons/p2/photos/1/jpeg").content[-300:-100]
        assert (len(photo), holds(disk, photo)) == (200, True)
        eventually(Library(service).images)  # or storing the visit would race the filling
        assert service.http.get("/healthz?strict=true").json() == {"ready": True}

        def sends_the_verification(count):
            verify(service, "p1")
            eventually(
                lambda: len(hook.events("verified")) == len(seen.events("verified")) == count
            )

        with kept_full(disk):
            for answer in (
                service.http.post("/api/persons/p1/photos", content=faces.subject_jpeg()),
                service.http.put("/api/persons/new"),
                service.http.post("/api/av/config", json={"active": True}),
            ):
                assert (answer.status_code, "full" in answer.text) == (507, True)
            sends_the_verification(1)
            for path in ("/api/persons/p2", "/api/persons/p3", f"{TOKENS}/a"):
                assert service.http.delete(path).status_code == 204
            assert not holds(disk, photo)
            service.stop(signal.SIGKILL)
            service.start()
            assert service.http.delete("/api/persons/p4").status_code == 204
            service.stop()
            limen("token", "revoke", "b", *service.flags, check=True)
            limen("backup", tmp_path / "while-full.zip", *service.flags, check=True)
            earlier = len(service.log)
            service.start()

            assert service.http.get("/api/persons").json() == ["p1", "p5"]
            assert {service.client(each).get("/metrics").status_code for each in revoked} == {401}
            sends_the_verification(2)
            health = service.http.get("/healthz")
            assert health.status_code == 200
            assert health.json()["storageProblem"].startswith("The disk is full.")
            assert service.http.get("/healthz?strict=true").status_code == 503
            assert (service.metric("disk_full"), service.metric("disk_free_bytes") < 2**20) == (
                1,
                1,
            )
            assert "The disk is full." in limen("status", *service.flags).stdout
            finding = next(check_machine(load_settings(data=disk), None))
            assert (finding.status, "The disk is full." in finding.detail) == ("failed", True)
            assert "Free some space" in limen("backup", disk, *service.flags).stderr
            assert service.log[earlier:].count(" full") == 1

        service.enrol("new", faces.orl_jpeg(6))
        assert service.http.get("/healthz?strict=true").json() == {"ready": True}
        saved = json.loads(limen("backup", tmp_path, "--json", *service.flags).stdout)
    assert (saved["persons"], saved["photos"]) == (3, 3)


def test_without_a_free_inode_it_starts_verifies_deletes_and_says_so(tmp_path, needs, browser):
    needs("mount", root=True)
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with (
        small_disk(tmp_path / "data") as disk,
        Service(tmp_path, {"c": screen.url}, "limits.free_space_mb = 1") as service,
    ):
        service.enrol("p1", faces.orl_jpeg(1))
        service.stop()
        use_up_inodes(disk)
        service.start()
        verify(service, "p1")
        assert "out of inodes" in limen("status", *service.flags).stdout
        with watched_page(browser, service.url, **LAPTOP) as page:
            page.goto(f"/#token={service.token}")
            page.get_by_role("link", name="Device").click()
            expect(page.get_by_text("The disk is out of inodes.")).to_be_visible()
        assert service.http.delete("/api/persons/p1").status_code == 204


def test_a_failing_callback_or_background_task_does_not_stop_the_door(tmp_path):
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with Webhook() as hook:
        command = sys.executable, "-c", BROKEN_PARTS
        with Service(tmp_path, {"c": screen.url}, hook.section(), command=command) as service:
            service.enrol("p1", faces.orl_jpeg(1))
            for part in ("visits", "frames", "history", "aging"):
                series = f'internal_failures_total{{part="{part}"}}'
                eventually(lambda series=series: service.metric(series) > 1)
            verify(service, "p1")
            eventually(lambda: hook.events("verified"))
    assert service.log.count("Limen goes on after a failure") == 4
    assert len(service.expect_traceback("ZeroDivisionError")) == 4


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
