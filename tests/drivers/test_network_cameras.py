"""RTSP and HTTP cameras on loopback, through the real service."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from drivers.frame import CameraError
from harness import encoding, faces
from harness.mjpeg_camera import PASSWORD, USER, MjpegCamera
from harness.rtsp_camera import RtspCamera
from harness.service import Screen, Service, eventually, free_port, limen
from harness.sockets import names, take, until
from pipeline.pictures import to_jpeg

SYSTEM_PYTHON = "/usr/bin/python3"
JPEG = to_jpeg(faces.visitor(1, 3), 95)


@pytest.fixture
def rtsp(tmp_path):
    probe = "import gi; gi.require_version('GstRtspServer', '1.0')"
    if not Path(SYSTEM_PYTHON).exists() or subprocess.run([SYSTEM_PYTHON, "-c", probe]).returncode:
        pytest.skip("needs Debian's gir1.2-gst-rtsp-server-1.0; .ci/run lists all the packages")
    (tmp_path / "room.jpg").write_bytes(JPEG)

    @contextmanager
    def start(method, port=0):
        script = Path(__file__).with_name("rtsp_server.py")
        command = [
            SYSTEM_PYTHON,
            script,
            tmp_path / "room.jpg",
            method,
            USER,
            PASSWORD,
            str(port),
        ]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                server.port = int(server.stdout.readline())
                server.url = f"rtsp://{USER}:{PASSWORD}@127.0.0.1:{server.port}/live"
                yield server
            finally:
                server.kill()

    return start


def state(service, camera="c"):
    return service.http.get(f"/api/device/cameras/{camera}").json()


@pytest.mark.parametrize("method", ["basic", "digest"])
def test_rtsp_takes_the_password_as_typed_and_names_what_is_wrong(rtsp, watch, method):
    with rtsp(method) as server:
        assert watch(f"{server.url}#rotation=90")[0].shape == (640, 360, 3)
        with pytest.raises(CameraError, match="refuses the user name or password"):
            watch(server.url.replace("w0rd", "oops"))
        with pytest.raises(CameraError, match="no stream at that path"):
            watch(server.url + "x")


def test_a_frame_that_is_sent_in_pieces_arrives_whole(rtsp, watch):
    expected = faces.enlarged(faces.visitor(1, 3), 4 / 3).astype(int)
    with rtsp("basic") as server:
        assert max(abs(frame - expected).mean() for frame in watch(server.url, 13)) < 2


@pytest.mark.parametrize("auth", ["Basic", "Digest"])
def test_mjpeg_takes_the_password_as_typed_and_names_what_is_wrong(watch, auth):
    with MjpegCamera(JPEG, auth) as camera:
        assert abs(watch(camera.url, 3)[2] - faces.visitor(1, 3).astype(int)).mean() < 2
        with pytest.raises(CameraError, match="refuses the user name or password"):
            watch(camera.url.replace("w0rd", "oops"))
        with pytest.raises(CameraError, match="no stream at that path"):
            watch(camera.url + "x")


def test_h264_survives_a_change_of_resolution_and_a_reboot_and_its_password_stays_secret(
    rtsp, tmp_path
):
    port = free_port()
    url = f"rtsp://{USER}:{PASSWORD}@127.0.0.1:{port}/live"
    with Service(tmp_path, {"c": url}) as service:
        service.enrol("one", faces.orl_jpeg(1))
        with service.socket("/api/cameras/c/vca?frame_size=original", max_queue=None) as events:

            def named_at(width):
                until(
                    events,
                    lambda e: names(e) and e.get("frame", {}).get("meta", {}).get("width") == width,
                )

            with rtsp("digest", port) as server:
                named_at(640)
                for width, height in ((1280, 720), (480, 270)):
                    print(width, height, file=server.stdin, flush=True)
                    named_at(width)
            eventually(lambda: not state(service)["running"])
            with rtsp("digest", port):
                named_at(640)

        processes = [psutil.Process(service.process.pid), *service.children()]
        shown = [str(process.cmdline()) + str(process.environ()) for process in processes]
        shown += [service.http.get(path).text for path in ("/api/device", "/metrics")]
        shown += [limen(*command, *service.flags).stdout for command in (["status"], ["doctor"])]
    assert "rtsp://admin:***@" in shown[0]
    assert not [text for text in [*shown, service.log] if "w0rd" in text]


@pytest.mark.parametrize("mode", ["stalled", "mute"])
def test_a_silent_camera_is_down_shows_nothing_stale_disturbs_nobody_and_comes_back(tmp_path, mode):
    good = Screen(tmp_path / "good.bmp", faces.visitor(2), fps=5)
    with MjpegCamera(JPEG) as camera:
        camera.mode = "working" if mode == "stalled" else mode
        with Service(tmp_path, {"c": camera.url, "good": good.url}) as service:
            eventually(lambda: mode == "mute" or state(service)["running"])
            camera.mode = mode
            eventually(lambda: state(service)["problem"])
            assert not state(service)["running"]
            with service.socket("/api/cameras/c/vca") as events:
                with service.socket("/api/cameras/good/vca") as others:
                    assert all(event["detects"] for event in take(others, 5))
                with pytest.raises(TimeoutError):
                    events.recv(0)
                camera.mode = "working"
                assert take(events, 1)[0]["frame"]
            assert service.metric('process_restarts_total{process="capture good"}') == 0
    assert service.log.count("Camera 'c' is down") == 1


def test_a_doorbell_that_takes_14_s_to_wake_comes_up_on_the_second_try(tmp_path):
    with RtspCamera(encoding.record([faces.visitor(1, 3)] * 2, fps=2)) as camera:
        camera.start_seconds = 14
        with Service(tmp_path, {"c": camera.url}) as service:
            cause = eventually(lambda: state(service)["problem"])
            assert cause == "timeout: it sent no video within 8 s"
            eventually(lambda: state(service)["running"])
            assert camera.served.count("PLAY") == 2
            assert service.metric('process_restarts_total{process="capture c"}') == 0


def test_a_closed_port_costs_one_line_of_log_and_a_spoilt_frame_nothing(tmp_path):
    port = free_port()
    with Service(tmp_path, {"c": f"http://{USER}:{PASSWORD}@127.0.0.1:{port}/video"}) as service:
        assert "nothing listens" in eventually(lambda: state(service)["problem"])
        with (
            MjpegCamera(b"\xff\xd8spoilt", port=port) as camera,
            service.socket("/api/cameras/c/vca") as events,
        ):
            for _ in range(3):
                camera.jpeg = JPEG
                take(events, 5)
                camera.jpeg = b"\xff\xd8spoilt"
                with pytest.raises(TimeoutError):  # noqa: PT012
                    while True:
                        events.recv(0.4)
            assert service.log.count("Camera 'c' is down") == 1
