"""Sleep through the real service, with an RTSP camera that has a substream."""

import os
import signal

import pytest

from harness import encoding, faces
from harness.rtsp_camera import RtspCamera
from harness.service import Service, eventually, limen, mjpeg_parts
from harness.sockets import names, take, until
from pipeline.pictures import resized

CAMERA = "/api/device/cameras/c"
WAITING = "/api/cameras/c/vca?subscribe=identification&required=identification"


def packets(scene, size):
    return encoding.record([resized(scene, size)] * 10, fps=10, preset="ultrafast").packets


@pytest.fixture(scope="module")
def camera():
    scenes = {False: faces.room(size=(480, 270)), True: faces.visitor(1, 3)}
    sizes = {"/video": (480, 270), "/small": (320, 180)}
    recorded = {(k, p): packets(v, size) for k, v in scenes.items() for p, size in sizes.items()}
    with RtspCamera(encoding.Recording("h264", 10, [])) as camera:
        camera.streams["/small"] = encoding.Recording("h264", 10, [])

        def show(*, visitor):
            for path in sizes:
                camera.streams[path].packets[:] = recorded[visitor, path]

        camera.show = show
        show(visitor=False)
        yield camera


@pytest.fixture(scope="module")
def service(folder, camera):
    with Service(folder) as service:
        service.enrol("one", faces.orl_jpeg(1))
        yield service
    assert "w0rd" not in service.log


@pytest.fixture
def asleep(service, camera):
    camera.show(visitor=False)
    settings = {"url": camera.url, "substream": f"{camera.origin}/small"}
    service.http.put(CAMERA, json=settings).raise_for_status()
    eventually(lambda: state(service)["asleep"])


def state(service):
    return service.http.get(CAMERA).json()


def frames(service, kind):
    return service.metric(f'frames_{kind}_total{{camera="c"}}')


@pytest.mark.usefixtures("asleep")
def test_it_sleeps_beside_a_waiting_client_wakes_for_a_face_and_stays_awake_for_it(service, camera):
    with service.socket(WAITING, max_queue=None) as events:
        captured, handled = frames(service, "captured"), frames(service, "handled")
        eventually(lambda: frames(service, "captured") > captured + 20)
        assert frames(service, "handled") <= handled + 1
        assert {"running": True, "asleep": True, "substreamProblem": None}.items() <= state(
            service
        ).items()
        assert service.metric('camera_asleep{camera="c"}') == 1
        camera.show(visitor=True)
        still = take(events, 60)  # well beyond the time for which motion alone keeps it awake
        assert all(names(event) == {"one"} for event in still)
        assert len({track for event in still for track in event["identifications"]}) == 1
        assert not state(service)["asleep"]


@pytest.mark.usefixtures("asleep")
def test_a_subscriber_to_every_frame_a_viewer_and_a_verification_wake_it(service):
    with service.socket("/api/cameras/c/vca?subscribe=detect") as events:
        assert [event["detects"] for event in take(events, 8)] == [{}] * 8
    eventually(lambda: state(service)["asleep"])
    with service.http.stream("GET", "/api/cameras/c/mjpeg") as response:
        assert len([part for part, _ in zip(mjpeg_parts(response), range(8), strict=False)]) == 8
    eventually(lambda: state(service)["asleep"])
    with service.socket("/api/cameras/c/verify?person_id=one"):
        eventually(lambda: not state(service)["asleep"])


@pytest.mark.usefixtures("asleep")
def test_a_substream_that_is_down_is_reported_and_the_door_works(service, camera):
    wrong = camera.url.replace("/video", "/wrong")
    shown = service.http.patch(CAMERA, json={"substream": wrong}).json()["settings"]
    assert shown["substream"] == wrong.replace("p@ss#w0rd", "***")
    assert service.http.put(CAMERA, json=shown).status_code == 200
    assert "no stream at that path" in eventually(lambda: state(service)["substreamProblem"])
    assert "its substream is down" in limen("camera", "list", *service.flags).stdout
    assert "Its substream is down" in limen("doctor", *service.flags).stdout
    eventually(lambda: state(service)["asleep"])
    with service.socket(WAITING) as events:
        camera.show(visitor=True)
        until(events, names)
    assert service.log.count("The substream of camera 'c' is down") == 1


@pytest.mark.usefixtures("asleep")
def test_another_url_drops_the_substream_and_sleep_can_be_turned_off(service, camera):
    assert service.http.patch(CAMERA, json={"fps": 20}).json()["settings"]["substream"]
    changed = {"url": camera.url.replace("/video", "/small"), "sleep": False}
    assert service.http.patch(CAMERA, json=changed).json()["settings"]["substream"] is None
    handled = frames(service, "handled")
    eventually(lambda: frames(service, "handled") > handled + 45, 20)
    refused = service.http.patch(CAMERA, json={"substream": "/small"})
    assert (refused.status_code, "must be a whole URL" in refused.text) == (400, True)


@pytest.mark.usefixtures("asleep")
def test_after_a_crash_it_sleeps_again_and_a_stall_is_noticed_in_its_sleep(service, camera):
    (capture,) = service.children("capture")
    os.kill(capture.pid, signal.SIGKILL)
    eventually(lambda: not state(service)["running"])
    eventually(lambda: state(service)["asleep"])
    camera.began_at += 3600  # The next frame is due in an hour.
    eventually(lambda: state(service)["problem"])
    assert (state(service)["running"], state(service)["asleep"]) == (False, False)
