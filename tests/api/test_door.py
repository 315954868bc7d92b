"""What a lock relies on: the `verified` event, and the rules that a camera sets."""

from contextlib import contextmanager

import numpy as np
import pytest

from harness import faces
from harness.service import Screen, Service, eventually, limen
from harness.sockets import ending, narrow_socket, take, until
from harness.webhook import Webhook

CAMERA = "/api/device/cameras/c"


def noisy(pixels):
    """A few such frames fill any socket's buffers."""
    return np.vstack([pixels, np.random.default_rng(0).integers(0, 255, (400, 480, 3), np.uint8)])


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room())


@pytest.fixture(scope="module")
def lock():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="module")
def shared(folder, screen, lock):
    with Service(folder, {"c": screen.url}, f'{lock.section()}events = ["verified"]') as service:
        service.enrol("one", faces.orl_jpeg(1))
        yield service


@pytest.fixture
def service(shared, screen, lock):
    screen.show(noisy(faces.room()))
    configure(shared, active=True, liveness=False, min_strictness="low")
    with shared.socket("/api/cameras/c/vca?subscribe=detect") as events:
        until(events, lambda event: not event["detects"])
    eventually(lambda: shared.http.get("/api/device").json()["receivers"][0]["waiting"] == 0)
    eventually(lambda: shared.metric("streams") == 0)
    lock.taken.clear()
    return shared


def configure(service, **settings):
    service.http.patch(CAMERA, json=settings).raise_for_status()


def verify(service, query="", person="one", **options):
    return service.socket(f"/api/cameras/c/verify?person_id={person}&{query}", **options)


def verified(connection):
    return until(connection, lambda message: "verified" in message)["verified"]


@contextmanager
def stalled_verification(service):
    dropped = service.metric("messages_dropped_total")
    options = {"sock": narrow_socket(service), "max_queue": 1}
    with verify(service, "frame_size=original&threshold_name=low", **options) as connection:
        eventually(lambda: service.metric("messages_dropped_total") > dropped + 30)
        yield connection


@pytest.mark.parametrize(
    ("minimum", "asked", "used"),
    [("low", "low", "low"), ("normal", "low", "normal"), ("normal", "HIGH", "high")],
)
def test_the_event_names_the_stricter_of_both_thresholds(
    service, screen, lock, minimum, asked, used
):
    configure(service, min_strictness=minimum)
    screen.show(faces.visitor(1, 3))
    with verify(service, f"subscribe=&threshold_name={asked}") as connection:
        result = verified(connection)
    (event,) = eventually(lock.events)
    assert event["threshold_name"] == used
    assert (event["score"], event["threshold"]) == (result["correlation"], result["threshold"])

    configure(service, min_strictness="low")
    with verify(service, f"subscribe=&threshold_name={used}") as connection:
        assert verified(connection)["threshold"] == result["threshold"]
    eventually(lambda: len(lock.events()) == 2)


def test_a_stalled_client_does_not_delay_the_event(service, screen, lock):
    with stalled_verification(service) as connection:
        screen.show(noisy(faces.visitor(1, 3)))
        (event,) = eventually(lock.events)
        assert verified(connection)["correlation"] == event["score"]


def test_a_raised_minimum_holds_for_an_open_verification(service, screen, lock):
    with verify(service, "subscribe=detect&threshold_name=low") as connection:
        take(connection, 1)
        (capture,) = service.children("capture")
        limen("camera", "set", "c", "--min-strictness", "high", *service.flags, check=True)
        screen.show(faces.visitor(1, 3))
        assert eventually(lock.events)[0]["threshold_name"] == "high"
    assert service.children("capture") == [capture]


def test_liveness_holds_for_an_open_verification(service, screen, lock):
    with verify(service, "subscribe=detect") as connection:
        take(connection, 1)
        configure(service, liveness=True)
        screen.show(faces.visitor(1))

        def is_asked_to_turn(message):
            assert "verified" not in message
            return message.get("challenge", {}).get("step") == 2

        until(connection, is_asked_to_turn)
    assert not lock.events()


def test_a_result_that_is_still_undelivered_obeys_a_new_rule(service, screen, lock):
    with stalled_verification(service) as connection:
        screen.show(noisy(faces.visitor(1)))
        eventually(lock.events)
        configure(service, liveness=True)
        assert "challenge" in until(connection, lambda m: "challenge" in m or "verified" in m)


def test_changes_reach_an_open_verification_while_the_camera_is_down(service):
    service.enrol("leaver", faces.orl_jpeg(40))
    with verify(service, "subscribe=detect", "leaver") as connection:
        take(connection, 1)
        configure(service, active=False)
        configure(service, liveness=True)
        until(connection, lambda message: "challenge" in message)
        service.http.delete("/api/persons/leaver")
        assert ending(connection) == (4002, "Unknown person: leaver")


def test_an_unknown_minimum_is_refused_by_name(service):
    answer = service.http.patch(CAMERA, json={"min_strictness": "max"})
    assert answer.status_code == 400
    assert "min_strictness" in answer.text
    assert "high" in answer.text
