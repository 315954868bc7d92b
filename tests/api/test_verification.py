import pytest

from harness import faces
from harness.sockets import ending, names, picture, take, until
from pipeline.pictures import to_jpeg

HEADER = {"camera", "sequence", "timestamp"}


def verify(site, query, camera="door"):
    return site.socket(f"/api/cameras/{camera}/verify?{query}", "verification")


def verified(connection):
    return until(connection, lambda message: "verified" in message)


def let_frames_pass(site, count=6, camera="door"):
    with site.socket(f"/api/cameras/{camera}/vca?subscribe=identification") as events:
        take(events, count)


def assert_open_and_silent(site, connection, camera="door"):
    let_frames_pass(site, camera=camera)
    assert connection.ping().wait(30)
    with pytest.raises(TimeoutError):
        connection.recv(0)


@pytest.fixture(autouse=True)
def empty_door(site, door):
    door.show(faces.room())
    with site.socket("/api/cameras/door/vca?subscribe=detect") as events:
        until(events, lambda event: not event["detects"])


def test_the_right_person_is_verified_once_and_the_socket_stays_open(site, door):
    with verify(site, "person_id=s6") as connection:
        assert connection.subprotocol == "verification"
        assert set(take(connection, 1)[0]) == HEADER | {"frame", "detects"}
        door.show(faces.visitor(6, 4))
        message = verified(connection)
        assert_open_and_silent(site, connection)
    result = message["verified"]
    assert set(result) == {"id", "correlation", "threshold", "personId", "photoId"}
    assert (result["personId"], result["photoId"]) == ("s6", "1")
    assert result["correlation"] >= result["threshold"]
    assert list(message["detects"]) == [result["id"]]
    assert site.who(to_jpeg(picture(message["frame"]["image"]))) == ["s6"]


def test_an_empty_subscription_gets_the_result_alone(site):
    with verify(site, "person_id=driver&subscribe=", "car") as connection:
        (message,) = take(connection, 1)
    assert (set(message), message["sequence"]) == (HEADER | {"verified"}, 1)


def test_the_wrong_person_is_never_verified(site, door):
    with verify(site, "person_id=s1&subscribe=correlation") as connection:
        scores = {None}
        for other in range(2, 41):
            door.show(faces.visitor(other))

            def new_face(message):
                assert "verified" not in message
                found = [each["matches"] for each in message["correlations"].values()]
                score = found[0][0]["correlation"] if found else None
                return score not in scores and not scores.add(score)

            until(connection, new_face)
    with verify(site, "person_id=s1&subscribe=detect", "car") as connection:
        assert not any("verified" in message for message in take(connection, 120))


def test_someone_who_has_just_left_is_not_verified(site, door):
    door.show(faces.visitor(7))
    with site.socket("/api/cameras/door/vca") as events:
        until(events, names)
        door.show(faces.visitor(33))
        until(events, lambda event: not names(event))
    with verify(site, "person_id=s7&subscribe=") as connection:
        assert_open_and_silent(site, connection)


def test_threshold_names_in_any_case_are_ordered_and_normal_is_the_default(site):
    def threshold(option):
        with verify(site, f"person_id=driver&subscribe=&{option}", "car") as connection:
            return verified(connection)["verified"]["threshold"]

    low, normal, high = (threshold(f"threshold_name={n}") for n in ("low", "NORMAL", "High"))
    assert low < normal == threshold("") < high


def test_a_new_verification_terminates_the_one_on_that_camera_only(site, door):
    with (
        verify(site, "person_id=s8&subscribe=detect") as first,
        verify(site, "person_id=s8&subscribe=detect", "car") as elsewhere,
    ):
        take(first, 1)
        with verify(site, "person_id=s8&subscribe=") as second:
            message = until(first, lambda message: "terminated" in message)
            assert (set(message), message["terminated"]) == (HEADER | {"terminated"}, {})
            door.show(faces.visitor(8))
            assert verified(second)["verified"]["personId"] == "s8"
            assert_open_and_silent(site, first)
            with verify(site, "person_id=s1"):
                assert_open_and_silent(site, second)
        assert not any("terminated" in message for message in take(elsewhere, 30))


def test_a_refused_request_terminates_nothing(site, door):
    with verify(site, "person_id=s9&subscribe=detect") as running:
        take(running, 1)
        with verify(site, "person_id=s9&threshold_name=x") as refused:
            assert ending(refused)[0] == 4003
        door.show(faces.visitor(9))
        assert verified(running)["verified"]["personId"] == "s9"


def test_correlations_are_with_the_claimed_persons_photos(site):
    options = "subscribe=correlation+detect+frame&correlation_face=jpeg&detect_face=jpeg"
    with verify(site, f"person_id=s3&{options}&frame_size=small&max_mps=5", "wide") as connection:
        message = until(connection, lambda message: message["correlations"])
    ((key, correlation),) = message["correlations"].items()
    (match,) = correlation["matches"]
    assert match["personId"] == "s3"
    assert site.who(to_jpeg(picture(match["databaseFace"]))) == ["s3"]
    assert site.who(to_jpeg(picture(message["detects"][key]["detectFace"]))) == ["s2"]
    assert message["frame"]["meta"] == {"width": 320, "height": 180}


def test_a_running_verification_follows_changes_to_the_persons_photos(site, door):
    site.enrol("a+b", faces.orl_jpeg(39))
    with verify(site, "person_id=a%2Bb&subscribe=") as connection:
        let_frames_pass(site)
        site.http.delete("/api/persons/a+b/photos")
        door.show(faces.visitor(39))
        assert_open_and_silent(site, connection)
        site.enrol("a+b", faces.orl_jpeg(39, 2), "second")
        assert verified(connection)["verified"]["photoId"] == "second"


def test_deleting_the_person_closes_with_4002(site):
    site.enrol("leaver", faces.orl_jpeg(40))
    with verify(site, "person_id=leaver") as connection:
        take(connection, 1)
        site.http.delete("/api/persons/leaver")
        assert ending(connection) == (4002, "Unknown person: leaver")


@pytest.mark.parametrize(
    ("camera", "query", "expected"),
    [
        ("door", "", (4000, "Unknown query entry: person_id=")),
        (
            "door",
            "person_id=s1&subscribe=identification",
            (4000, "Unknown query entry: subscribe=identification"),
        ),
        ("door", "person_id=s1&person_id=s2", (4000, "Unknown query entry: person_id=s2")),
        ("door", "person_id=s1&required=frame", (4000, "Unknown query entry: required=frame")),
        ("nope", "person_id=s1", (4001, "Unknown camera: nope")),
        ("door", "person_id=nobody", (4002, "Unknown person: nobody")),
        ("door", "person_id=s1&threshold_name=Max", (4003, "Unknown threshold name: Max")),
    ],
)
def test_close_codes(site, camera, query, expected):
    with verify(site, query, camera) as connection:
        assert ending(connection) == expected
