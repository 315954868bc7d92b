import pytest

from appliance.verification.liveness import Liveness
from appliance.verification.throttle import WINDOW_SECONDS, FailureLog, Throttle
from pipeline.matching.embedder import SFACE


@pytest.fixture
def log():
    return FailureLog()


def test_a_persons_pauses_grow_to_a_minute_on_any_camera(log):
    pauses = []
    for number in range(9):
        log.add(1, f"camera {number}", 0)
        pauses.append(log.pause(1, "another", 0))
    assert pauses == [0, 0, 5, 10, 20, 40, 60, 60, 60]
    assert (log.pause(1, "another", 45), log.pause(1, "another", 60)) == (15, 0)
    assert log.pause(2, "another", 0) == 0


def test_a_cameras_pauses_grow_to_half_a_minute_for_any_person(log):
    pauses = []
    for person in range(9):
        log.add(person, "door", 0)
        pauses.append(log.pause(99, "door", 0))
    assert pauses == [0, 0, 0, 0, 5, 10, 20, 30, 30]
    assert log.pause(99, "gate", 0) == 0


def test_failures_stop_counting_after_ten_minutes(log):
    for now in (0, 1, WINDOW_SECONDS):
        log.add(1, "door", now)
    assert log.pause(1, "door", WINDOW_SECONDS) == 0


def test_an_accomplices_success_clears_only_their_own_failures(log):
    for person in (1, 1, 1, 2, 2, 2):
        log.add(person, "door", 0)
    Throttle(log, 2, "door").record_success()
    assert (log.pause(1, "door", 0), log.pause(2, "door", 0)) == (5, 0)


def test_whoever_has_waited_is_prompted_although_an_attacker_goes_on_failing(log):
    for _ in range(20):
        log.add(1, "back door", 0)
    liveness = Liveness(SFACE, Throttle(log, 1, "front door"), 0)
    pauses = []
    for now in (1, 59, 60, 61):
        log.add(1, "back door", now)
        liveness.step(now, [], [], lambda: None)
        pauses.append(liveness.challenge.pause_seconds)
    assert pauses == [60, 60, None, None]
