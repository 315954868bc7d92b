import itertools
import time

import pytest

from harness import faces
from harness.service import eventually
from harness.sockets import ending, names, picture, take, until
from pipeline.pictures import to_jpeg

HEADER = {"camera", "sequence", "timestamp"}


def vca(site, query="", camera="door"):
    return site.socket(f"/api/cameras/{camera}/vca?{query}", "vca")


def showing(site, door, pixels, expected):
    door.show(pixels)
    with vca(site, "subscribe=detect+identification") as events:
        until(events, lambda e: names(e) == expected and len(e["detects"]) == len(expected))


def test_a_person_is_enrolled_appears_and_the_app_is_told(site, door):
    showing(site, door, faces.room(), set())
    with vca(site) as events:
        assert events.subprotocol == "vca"
        (empty,) = take(events, 1)
        assert set(empty) == HEADER | {"frame", "detects", "identifications"}
        assert (empty["camera"], empty["sequence"], empty["detects"]) == ("door", 1, {})
        assert empty["timestamp"] == pytest.approx(time.time() * 1000, abs=600_000)

        site.enrol("new", faces.orl_jpeg(25))
        door.show(faces.visitor(25, 3))
        event = until(events, names)
        site.http.delete("/api/persons/new")

    ((detect_id, named),) = event["identifications"].items()
    assert set(named) == {"id", "correlation", "threshold", "personId", "photoId"}
    assert (named["id"], named["personId"], named["photoId"]) == (detect_id, "new", "1")
    assert named["correlation"] >= named["threshold"]
    box = event["detects"][detect_id]
    assert box["id"] == detect_id
    assert 160 < box["left"] < box["leftEyeLeft"] < box["rightEyeLeft"] < box["right"] < 320


def test_the_talking_man_keeps_his_name_and_detect_id(site):
    with vca(site, "subscribe=detect+identification", "car") as events:
        messages = take(events, 60)
    assert [message["sequence"] for message in messages] == list(range(1, 61))
    assert set().union(*map(names, messages)) == {"driver"}
    assert len({key for message in messages for key in message["detects"]}) == 1


def test_strangers_are_detected_and_not_named(site, door):
    with vca(site, "subscribe=detect+identification") as events:
        for stranger in range(31, 37):
            door.show(faces.visitor(1))
            until(events, lambda event: names(event) == {"s1"})
            door.show(faces.visitor(stranger))
            for event in [until(events, lambda event: names(event) != {"s1"}), *take(events, 4)]:
                assert (len(event["detects"]), names(event)) == (1, set())


@pytest.mark.parametrize(
    ("subscribe", "keys"),
    [
        ("frame", {"frame"}),
        ("identification", {"identifications"}),
        ("detect+correlation", {"detects", "correlations"}),
        ("detect%2Bcorrelation", {"detects", "correlations"}),
        ("detect%20correlation", {"detects", "correlations"}),
    ],
)
def test_subscribe_chooses_the_parts(site, subscribe, keys):
    with vca(site, f"subscribe={subscribe}", "car") as events:
        assert set(take(events, 1)[0]) == HEADER | keys


@pytest.mark.parametrize(
    ("option", "size"),
    [
        ("", (800, 450)),
        ("frame_size=small", (320, 180)),
        ("frame_size=large", (1400, 788)),
        ("frame_size=original", (1920, 1080)),
    ],
)
def test_coordinates_are_in_the_pixels_of_the_frame_that_is_sent(site, option, size):
    with vca(site, "subscribe=detect&required=detect&frame_size=small", "wide") as events:
        (native,) = take(events, 1)[0]["detects"].values()
    assert 640 < native["left"] < native["right"] < 1280
    with vca(site, f"required=frame+detect&{option}", "wide") as events:
        (event,) = take(events, 1)
    assert event["frame"]["meta"] == {"width": size[0], "height": size[1]}
    assert picture(event["frame"]["image"]).shape[1::-1] == size
    (box,) = event["detects"].values()
    assert box.pop("id") == native.pop("id")
    assert box == pytest.approx(
        {key: value * size[0] / 1920 for key, value in native.items()}, abs=1
    )


@pytest.mark.parametrize("kind", ["detect", "correlation", "identification"])
def test_required_holds_back_messages_that_lack_it(site, door, kind):
    showing(site, door, faces.room(), set())
    with vca(site, f"subscribe={kind}&required={kind}") as choosy, vca(site) as all_events:
        take(all_events, 5)
        door.show(faces.visitor(3))
        (first,) = take(choosy, 1)
    assert (first["sequence"], len(first[f"{kind}s"])) == (1, 1)


@pytest.mark.parametrize(
    ("option", "count"),
    [("", 10), ("correlation_max_persons=2", 2), ("correlation_max_persons=999", 21)],
)
def test_correlations_are_ranked_and_limited(site, option, count):
    with vca(site, f"subscribe=correlation&required=correlation&{option}", "wide") as events:
        ((detect_id, correlation),) = take(events, 1)[0]["correlations"].items()
    scores = [match["correlation"] for match in correlation["matches"]]
    assert (correlation["id"], correlation["matches"][0]["personId"]) == (detect_id, "s2")
    assert (len(scores), scores) == (count, sorted(scores, reverse=True))
    assert set(correlation["matches"][0]) == {"correlation", "personId", "photoId"}


def test_face_images(site):
    faces_on = "detect_face=jpeg&correlation_face=jpeg&identification_face=jpeg"
    query = f"subscribe=detect+correlation+identification&required=correlation&{faces_on}"
    with vca(site, query, "wide") as events:
        (event,) = take(events, 1)
    ((key, detect),) = event["detects"].items()
    match, named = event["correlations"][key]["matches"][0], event["identifications"][key]
    for image in (detect["detectFace"], match["databaseFace"], named["databaseFace"]):
        assert site.who(to_jpeg(picture(image))) == ["s2"]


def gaps(messages):
    return [b["timestamp"] - a["timestamp"] for a, b in itertools.pairwise(messages)]


def test_max_mps_spaces_the_messages(site):
    with vca(site, "subscribe=detect&max_mps=4", "car") as events:
        assert sum(gaps(take(events, 7))) >= 5 * 250
    with vca(site, "subscribe=detect&max_mps=100000", "car") as events:
        eventually(lambda: min(gaps(take(events, 5))) < 100)


def test_identifications_of_one_person_are_throttled(site):
    with vca(site, "subscribe=detect+identification&identification_throttle=1", "car") as events:
        messages = take(events, 75)
    named = [message for message in messages if names(message)]
    assert 2 <= len(named) < 25
    assert min(gaps(named)) >= 995


def test_the_throttle_lets_another_person_through(site, door):
    showing(site, door, faces.visitor(4), {"s4"})
    with vca(site, "required=identification&identification_throttle=3600") as events:
        assert names(take(events, 1)[0]) == {"s4"}
        door.show(faces.visitor(5))
        assert names(take(events, 1)[0]) == {"s5"}


def test_deleted_person_is_never_identified_again(site, door):
    site.enrol("leaver", faces.orl_jpeg(38))
    showing(site, door, faces.visitor(38), {"leaver"})
    with site.socket(
        "/api/cameras/door/vca?subscribe=correlation+identification", max_queue=None
    ) as events:
        until(events, names)
        site.http.delete("/api/persons/leaver")
        assert events.ping().wait(30)  # What was sent before the answer has now arrived.
        with pytest.raises(TimeoutError):  # noqa: PT012
            while True:
                events.recv(0)
        assert "leaver" not in str(take(events, 8))


@pytest.mark.parametrize(
    "entry",
    [
        "subscribe=",
        "subscribe=frame+faces",
        "required=correlation",
        "frame_size=huge",
        "max_mps=0",
        "max_mps=x",
        "detect_face=png",
        "correlation_face=1",
        "identification_face=JPG",
        "correlation_max_persons=-1",
        "identification_throttle=0.5",
        "colour=red",
    ],
)
def test_a_bad_entry_closes_with_4000(site, entry):
    with vca(site, entry) as events:
        assert ending(events) == (4000, f"Unknown query entry: {entry}")


def test_an_unknown_camera_closes_with_4001(site):
    with vca(site, camera="no%2Fpe") as events:
        assert (events.subprotocol, ending(events)) == ("vca", (4001, "Unknown camera: no/pe"))


def test_a_long_reason_is_cut_between_characters(site):
    with vca(site, camera="a" + "%C3%A9" * 99 + "x") as events:
        assert ending(events) == (4001, "Unknown camera: a" + "é" * 53)
    with vca(site, camera="%C3%A9" * 99) as events:
        assert ending(events) == (4001, "Unknown camera: " + "é" * 53)


def test_a_client_needs_no_subprotocol_may_chatter_and_gets_no_compression(site):
    with site.socket("/api/cameras/car/vca?subscribe=detect", max_queue=None) as events:
        assert "Sec-WebSocket-Extensions" in events.request.headers
        assert "Sec-WebSocket-Extensions" not in events.response.headers
        for _ in range(100):
            events.send("hello")
            events.send(b"")
        assert events.ping().wait(30)
        assert take(events, 3)[-1]["sequence"] == 3
