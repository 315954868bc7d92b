import base64
import json

import cv2
import pytest

from harness import faces
from harness.service import TIMEOUT, Screen, Service, eventually
from harness.sockets import ending, picture, take, until
from harness.synthetic_heads import held_up, solid_head

CROSS = ["forwardTurn", "leftwardTurn", "rightwardTurn", "forwardUpwardTurn", "forwardDownwardTurn"]


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room())


@pytest.fixture(scope="module")
def service(folder, screen):
    with Service(folder, {"c": screen.url}, "[photo_booth]\ntime_limit = 40") as service:
        yield service


@pytest.fixture(scope="module")
def poses(folder):
    """A camera's URL. One person takes all nine poses, while two others walk past in turn."""
    head = solid_head(faces.subject())
    (folder / "poses").mkdir()
    path = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
    for number in range(4 * len(path)):
        frame = faces.room((head(*path[number // 4]), 120, 0), size=(720, 400))
        if number % 12 < 8:
            left = 80 * (number % 12)
            frame[285:397, left : left + 92] = faces.orl(1 + number // 12)
        cv2.imwrite(str(folder / f"poses/{number:02}.bmp"), frame)
    return f"replay:{folder / 'poses'}?fps=8"


@pytest.fixture
def poser(service, poses):
    """The camera runs only for the tests that watch it, as its faces never stop moving."""
    service.http.put("/api/device/cameras/poser", json={"url": poses}).raise_for_status()
    eventually(lambda: service.http.get("/api/cameras/poser").json()["running"])
    yield "poser"
    service.http.delete("/api/device/cameras/poser").raise_for_status()


def booth(service, query="", camera="c"):
    return service.socket(f"/api/cameras/{camera}/photobooth?{query}", "photobooth")


def to_the_end(connection):
    messages = []
    while not messages or "done" not in messages[-1]:
        messages.append(json.loads(connection.recv(TIMEOUT)))
    return messages


def test_a_whole_session_gives_enrollable_photos_of_one_person(service, poser):
    with booth(service, "subscribe=detect+progress&detect_face=jpeg", poser) as connection:
        assert connection.subprotocol == "photobooth"
        first, *middle, last = messages = to_the_end(connection)
        assert connection.ping().wait(30)
    assert [m["sequence"] for m in messages] == list(range(1, len(messages) + 1))
    scheme = {"grid3x3": {"areaOfInterest": "cross"}}
    assert first["startOptions"] == {"timeLimitSeconds": 40, "scheme": scheme}

    detects = [detect for m in middle for detect in m.get("detects", {}).values()]
    assert {detect["headPose"] for detect in detects} >= set(CROSS)
    assert picture(detects[0]["detectFace"]).size
    progress = [m["progress"] for m in middle if "progress" in m]
    shares = [each["progressPercentage"] for each in progress]
    assert (shares[0], shares[-1], shares) == (0, 100, sorted(shares))
    assert progress[-1]["perPoseStatistics"] == [
        {"namedPosition": name, "collectedPercentage": 100} for name in CROSS
    ]

    done = last["done"]
    assert (done["description"], done["progressPercentage"]) == ("complete", 100)
    photos = [base64.b64decode(photo["data"]) for photo in done["photos"]]
    assert len(set(photos)) == 5
    for number, photo in enumerate(photos):
        service.enrol("booth", photo, str(number))
    assert service.who(faces.subject_jpeg()) == ["booth"]
    assert [service.who(faces.orl_jpeg(passer_by)) for passer_by in (1, 2, 3)] == [[None]] * 3
    service.http.delete("/api/persons")


@pytest.mark.parametrize(
    ("area", "count"), [("forwardTurn", 1), ("horizontal", 3), ("allInnerPoses", 9)]
)
def test_each_area_gives_its_photos_and_an_empty_subscription_nothing_else(
    service, poser, area, count
):
    with booth(service, f"subscribe=&area_of_interest={area}", poser) as connection:
        first, last = to_the_end(connection)
    assert first["startOptions"]["scheme"]["grid3x3"]["areaOfInterest"] == area
    assert (last["done"]["description"], len(last["done"]["photos"])) == ("complete", count)


@pytest.fixture
def pause(service):
    yield lambda: service.http.patch("/api/device/cameras/c", json={"active": False})
    service.http.patch("/api/device/cameras/c", json={"active": True})
    eventually(lambda: service.http.get("/api/cameras/c").json()["running"])


def test_someone_who_takes_the_subjects_place_does_not_finish_the_set(service, screen, pause):
    intruder = solid_head(faces.orl(3))
    service.enrol("first", faces.subject_jpeg())
    service.enrol("second", faces.orl_jpeg(3))
    with booth(service, "area_of_interest=horizontal&time_limit=600") as connection:
        for pixels, pose in (
            (held_up(faces.subject()), "forwardTurn"),
            (intruder(1, 0), "leftwardTurn"),
            (intruder(-1, 0), "rightwardTurn"),
        ):
            screen.show(pixels)
            for _ in range(5):
                until(connection, lambda m, pose=pose: pose in str(m.get("detects")))
        pause()
        done = to_the_end(connection)[-1]["done"]
    shown = [service.who(base64.b64decode(photo["data"])) for photo in done["photos"]]
    assert done["description"] == "terminated"
    # Whose set it is depends on how long each stood there, which test_shots.py pins down.
    assert (done["progressPercentage"], shown) in ((33, [["first"]]), (66, [["second"]] * 2))


def test_a_paused_camera_terminates_a_session_at_once(service, pause):
    pause()
    with booth(service) as paused:
        assert to_the_end(paused)[-1]["done"]["description"] == "terminated"


def test_the_time_limit_ends_it_with_what_there_is(service, screen):
    screen.show(held_up(faces.subject()))
    with booth(service, "time_limit=10") as connection:
        messages = to_the_end(connection)
    assert not any("progress" in message for message in messages)
    done = messages[-1]["done"]
    assert (done["description"], done["progressPercentage"], len(done["photos"])) == (
        "timeLimitExceeded",
        20,
        1,
    )


def test_a_camera_has_one_session_at_a_time(service, screen):
    screen.show(faces.room())
    with booth(service, "time_limit=6") as first:
        take(first, 1)
        with booth(service) as second:
            assert ending(second) == (4002, "Process already started from: c")
        assert to_the_end(first)[-1]["done"]["description"] == "timeLimitExceeded"
        with booth(service) as third:
            assert "startOptions" in take(third, 1)[0]


@pytest.mark.parametrize(
    "entry",
    ["subscribe=frame", "area_of_interest=all", "time_limit=0", "time_limit=601", "max_mps=1"],
)
def test_a_bad_entry_closes_with_4000(service, entry):
    with booth(service, entry) as connection:
        assert ending(connection) == (4000, f"Unknown query entry: {entry}")


def test_an_unknown_camera_closes_with_4001(service):
    with booth(service, camera="nope") as connection:
        assert ending(connection) == (4001, "Unknown camera: nope")
