from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from harness import faces
from harness.service import LIMEN, Screen, Service, eventually, mjpeg_parts
from harness.sockets import UPGRADE, ending, names, narrow_socket, raw_request, take, until

HANDLED = 'frames_handled_total{camera="c"}'


def heavy(pixels):
    """With a band of noise, so that a few frames fill any socket's buffers."""
    return np.vstack([pixels, np.random.default_rng(0).integers(0, 255, (400, 480, 3), np.uint8)])


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", heavy(faces.room()))


@pytest.fixture(scope="module")
def shared(folder, screen):
    with Service(folder, {"c": screen.url}) as service:
        service.enrol("one", faces.orl_jpeg(1))
        yield service


@pytest.fixture
def service(shared, screen):
    screen.show(heavy(faces.room()))
    with shared.socket("/api/cameras/c/vca?subscribe=detect") as events:
        until(events, lambda event: not event["detects"])
    eventually(lambda: shared.metric("streams") == 0)
    return shared


def test_a_stalled_client_loses_frames_but_not_its_result_and_delays_nobody(service, screen):
    dropped = service.metric("messages_dropped_total")
    path = "/api/cameras/c/verify?person_id=one&frame_size=original"
    with (
        service.socket(path, sock=narrow_socket(service), max_queue=1) as stalled,
        service.socket("/api/cameras/c/vca") as healthy,
        ExitStack() as later,
    ):
        until(healthy, lambda _: service.metric("messages_dropped_total") > dropped + 60)
        later.enter_context(raw_request(service, "GET /api/cameras/c/mjpeg"))
        screen.show(heavy(faces.visitor(1)))
        until(healthy, names)
        screen.show(heavy(faces.room()))
        until(healthy, lambda event: not event["detects"])
        last = take(healthy, 40)[-1]
        message = until(stalled, lambda message: "verified" in message)
    assert message["verified"]["personId"] == "one"
    assert "frame" in message
    assert message["sequence"] < last["sequence"] - 40


def test_a_picture_is_encoded_once_for_all_and_only_while_someone_wants_it(service):
    def while_frames_pass(connection):
        start = service.metric(HANDLED), service.metric("pictures_encoded_total")
        until(connection, lambda _: service.metric(HANDLED) >= start[0] + 20)
        encoded = service.metric("pictures_encoded_total") - start[1]
        return encoded / (service.metric(HANDLED) - start[0])

    with service.socket("/api/cameras/c/vca?subscribe=detect") as plain:
        with ExitStack() as clients:
            for _ in range(4):
                path = "/api/cameras/c/vca?frame_size=small"
                clients.enter_context(service.socket(path, max_queue=None))
            assert 0.5 < while_frames_pass(plain) < 1.4
            # Last, as it gets frames at the camera's pace and not at vision's. That it shares
            # their encoding is counted in test_frame_by_frame.py.
            clients.enter_context(service.http.stream("GET", "/api/cameras/c/mjpeg"))
        eventually(lambda: service.metric("streams") == 1)
        assert while_frames_pass(plain) == 0


def test_viewers_that_come_and_go_leave_nothing_open(service):
    main = psutil.Process(service.process.pid)
    before = main.num_fds()
    for _ in range(20):
        with (
            service.client(service.token) as client,
            client.stream("GET", "/api/cameras/c/mjpeg") as response,
        ):
            next(mjpeg_parts(response))
        raw_request(service, "GET /api/cameras/c/vca", *UPGRADE).close()
        raw_request(service, "POST /api/photo_analysis", "Content-Length: 99").close()
    eventually(lambda: service.metric("streams") == 0)
    assert eventually(lambda: main.num_fds() <= before + 2)


def test_silent_clients_are_dropped_and_streams_are_limited(tmp_path, screen):
    limits = "[limits]\nsilent_client_seconds = 10\nstreams = 3"
    quiet = "/api/cameras/c/vca?subscribe=identification&required=identification"
    with (
        Service(tmp_path, {"c": screen.url}, limits) as service,
        service.socket(quiet, ping_interval=None) as answering,
        raw_request(service, f"GET {quiet}", *UPGRADE),
        raw_request(service, "GET /api/cameras/c/mjpeg"),
    ):
        eventually(lambda: service.metric("streams") == 3)
        with service.http.stream("GET", "/api/cameras/c/mjpeg") as refused:
            assert refused.status_code == 429
        with service.socket(quiet) as surplus:
            assert ending(surplus) == (1013, "3 streams are open, the limit.")
        eventually(lambda: service.metric("streams") == 1)
        assert answering.ping().wait(30)


CUTS_TCP_INFO = """
import itertools, socket
from provisioning.cli import main

whole, lengths = socket.socket.getsockopt, itertools.cycle([4, 0, 55, None])

def getsockopt(self, level, option, *size):
    if (level, option) != (socket.IPPROTO_TCP, socket.TCP_INFO):
        return whole(self, level, option, *size)
    if (length := next(lengths)) is None:
        raise OSError(92, "Protocol not available")
    return whole(self, level, option, *size)[:length]

socket.socket.getsockopt = getsockopt
main()
"""


def test_a_short_tcp_info_stops_nothing_and_silent_clients_are_still_dropped(tmp_path):
    """qemu-user gives 4 bytes of it."""
    limits, command = "limits.silent_client_seconds = 10", [LIMEN[0], "-c", CUTS_TCP_INFO]
    quiet = "/api/cameras/c/vca?subscribe=identification&required=identification"
    empty = Screen(tmp_path / "c.bmp", faces.room(), fps=1)
    with (
        Service(tmp_path, {"c": empty.url}, limits, command=command) as service,
        service.socket(quiet, ping_interval=None) as answering,
        raw_request(service, f"GET {quiet}", *UPGRADE),
    ):
        eventually(lambda: service.metric("streams") == 2)
        eventually(lambda: service.metric("streams") == 1)
        assert answering.ping().wait(30)
        assert service.metric('internal_failures_total{part="streams"}') == 0


@pytest.mark.parametrize(
    "fault",
    [
        "from api.smilart.message_builder import MessageBuilder; MessageBuilder.build = None",
        "from appliance.cameras.feed import Feed; Feed.offer = None",
    ],
)
def test_a_crash_closes_with_1011_and_stops_nothing_else(tmp_path, screen, fault):
    broken = f"{fault}; from provisioning.cli import main; main()"
    with Service(tmp_path, {"c": screen.url}, command=(LIMEN[0], "-c", broken)) as service:
        with service.socket("/api/cameras/c/vca") as events:
            assert ending(events) == (1011, "Internal Server Error")
        assert service.http.get("/healthz").status_code == 200
    service.expect_traceback("'NoneType' object is not callable")


def test_a_connection_that_asks_to_be_closed_is_closed(service):
    for _ in range(30):
        with raw_request(service, "GET /healthz", "Connection: close") as connection:
            assert connection.makefile("rb").read().endswith(b'{"ready":true}')
