"""The service as a set of processes: signals, crashes and restarts."""

import itertools
import random
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from harness import faces
from harness.library import Library
from harness.service import LIMEN, Screen, Service, eventually, has_ended, limen, mjpeg_parts
from harness.sockets import ending, names, raw_request, take, until

EVENTS = "/api/cameras/c/vca?subscribe=detect+identification"
# On SIGUSR1, Trio's clock skips most of the 20 s for which a silent capture process may live.
SKIP = """
import functools, signal, trio, trio.testing
clock = trio.testing.MockClock(rate=1)
trio.run = functools.partial(trio.run, clock=clock)
signal.signal(signal.SIGUSR1, lambda *_: clock.jump(15))
from provisioning.cli import main
main()
"""
SKIPPING = LIMEN[0], "-c", SKIP


@pytest.fixture
def service(tmp_path, request):
    screen = Screen(tmp_path / "c.bmp", faces.enlarged(faces.visitor(1, 3), 3))
    with Service(tmp_path, {"c": screen.url}, command=getattr(request, "param", LIMEN)) as service:
        service.enrol("one", faces.orl_jpeg(1))
        eventually(lambda: running(service))
        yield service


def running(service):
    return service.http.get("/api/cameras/c").json()["running"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_closes_streams_with_1001_and_leaves_nothing_behind(service, how):
    children = service.children()
    assert len(service.children("vision") + service.children("capture")) == 2
    shared = {m.path for child in children for m in child.memory_maps() if "limen-" in m.path}
    assert any(path.startswith("/memfd:") for path in shared)
    with (
        service.socket(EVENTS, max_queue=None) as events,
        service.socket("/api/cameras/c/verify?person_id=one&subscribe=") as finished,
        service.client(service.token) as client,
        client.stream("GET", "/api/cameras/c/mjpeg?resolution=small") as viewer,
        raw_request(service, "GET /api/cameras/c/mjpeg"),  # never reads
    ):
        take(finished, 1)
        eventually(lambda: service.metric("messages_dropped_total") > 3)
        service.process.send_signal(how)
        assert ending(events) == ending(finished) == (1001, "Going Away")
        assert list(mjpeg_parts(viewer))
        assert service.process.wait(30) == 0
    assert all(map(has_ended, children))
    assert not list(Path("/dev/shm").glob("*limen*"))


def test_killing_main_takes_even_frozen_children_with_it(service):
    children = service.children()
    service.children("vision")[0].suspend()
    service.stop(signal.SIGKILL)
    assert eventually(lambda: all(map(has_ended, children)))
    service.start()
    assert service.who(faces.orl_jpeg(1, 2)) == ["one"]


def test_killed_vision_comes_back_with_its_gallery_and_its_work(service):
    service.enrol("two", faces.orl_jpeg(2))
    with service.socket(EVENTS, max_queue=None) as events, ThreadPoolExecutor() as pool:
        old_ids = until(events, names)["detects"].keys()
        (vision,) = service.children("vision")
        vision.suspend()
        waiting = pool.submit(service.who, faces.orl_jpeg(1, 2))
        service.http.delete("/api/persons/two")
        with service.socket("/api/cameras/c/verify?person_id=one&subscribe=") as verification:
            vision.kill()
            assert take(verification, 1)[0]["verified"]["personId"] == "one"
        assert waiting.result() == ["one"]
        assert names(until(events, lambda e: names(e) and e["detects"].keys() != old_ids)) == {
            "one"
        }
    assert service.who(faces.orl_jpeg(2)) == [None]
    assert service.metric('process_restarts_total{process="vision"}') == 1


def test_killed_capture_comes_back(service):
    (capture,) = service.children("capture c")
    capture.kill()
    eventually(lambda: has_ended(capture))
    with service.socket(EVENTS) as events:
        assert names(take(events, 10)[-1]) == {"one"}


@pytest.mark.parametrize("service", [SKIPPING], indirect=True, ids=["skipping"])
def test_a_hung_camera_is_not_running_serves_no_frozen_picture_and_is_restarted(service):
    (capture,) = service.children("capture c")
    capture.suspend()
    eventually(lambda: not running(service))
    with service.socket(EVENTS) as events:
        assert events.ping().wait(30)
        service.process.send_signal(signal.SIGUSR1)
        take(events, 1)
        assert has_ended(capture)
    assert eventually(lambda: running(service))


def test_frames_are_dropped_and_counted_while_vision_is_behind_and_mjpeg_goes_on(service):
    eventually(lambda: service.metric('frames_handled_total{camera="c"}'))
    (vision,) = service.children("vision")
    vision.suspend()
    with service.http.stream("GET", "/api/cameras/c/mjpeg?resolution=small") as response:
        assert len(list(itertools.islice(mjpeg_parts(response), 30))) == 30
    vision.resume()
    assert eventually(lambda: service.metric('frames_dropped_total{camera="c"}') >= 20)


def test_kill_9_in_a_loop_of_enrolments_loses_no_acknowledged_photo(tmp_path):
    service, acknowledged, chance = Service(tmp_path), {}, random.Random(1)
    numbers = itertools.count()

    def enrol_until_it_dies(client):
        with suppress(httpx.TransportError), client:
            for number in numbers:
                jpeg = faces.orl_jpeg(number % 40 + 1)
                client.put(f"/api/persons/{number}")
                client.put(f"/api/persons/{number}/photos/p", content=jpeg).raise_for_status()
                acknowledged[number] = jpeg

    for _ in range(6):
        service.start()
        goal = len(acknowledged) + chance.randint(2, 8)
        clients = [service.client(service.token) for _ in range(3)]
        threads = [threading.Thread(target=enrol_until_it_dies, args=[each]) for each in clients]
        for thread in threads:
            thread.start()
        eventually(lambda goal=goal: len(acknowledged) >= goal)
        service.stop(signal.SIGKILL)
        for thread in threads:
            thread.join()

    with service:
        for number, jpeg in acknowledged.items():
            assert service.http.get(f"/api/persons/{number}/photos/p/jpeg").content == jpeg
            (face,) = service.analyse(jpeg, operation="correlation")
            assert str(number) in [match["personId"] for match in face["correlations"]]


def test_photos_of_an_older_model_are_embedded_again(service):
    service.stop()
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        database.execute("UPDATE photo SET model = 'older', template = x'00'")
    service.start()
    assert eventually(lambda: service.who(faces.orl_jpeg(1, 2)) == ["one"])


def test_an_idle_device_writes_nothing(service):
    def state():
        return {
            f: (f.stat().st_mtime_ns, f.stat().st_size)
            for f in service.data.glob("limen.db*")
            if not f.name.endswith("shm")
        }

    eventually(Library(service).images)  # The one visit has been stored.
    before = state()
    with service.socket(EVENTS) as events:
        take(events, 45)
    assert state() == before


def test_below_the_floor_of_free_space_uploads_get_507_and_recognition_goes_on(service):
    service.stop()
    service.config.write_text(f"[limits]\nfree_space_mb = {1 << 40}")
    service.start()
    answer = service.http.post("/api/persons/one/photos", content=faces.orl_jpeg(1, 2))
    assert (answer.status_code, "disk is nearly full" in answer.text) == (507, True)
    assert service.who(faces.orl_jpeg(1, 2)) == ["one"]
    assert service.http.delete("/api/persons/one").status_code == 204


def test_a_second_service_is_told_what_is_in_its_way(service, tmp_path):
    same_data = limen("serve", "--data", service.data, "--listen", "127.0.0.1:0")
    assert (same_data.returncode, "Limen is running on" in same_data.stderr) == (1, True)
    same_port = limen(
        "serve", "--data", tmp_path / "other", "--listen", f"127.0.0.1:{service.port}"
    )
    assert (same_port.returncode, "is in use" in same_port.stderr) == (1, True)
