from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import faces
from harness.service import Service, eventually
from harness.sockets import picture, raw_request
from pipeline.pictures import to_jpeg

EDGES = {
    "top",
    "left",
    "right",
    "bottom",
    "leftEyeTop",
    "leftEyeLeft",
    "rightEyeTop",
    "rightEyeLeft",
}


@pytest.fixture(scope="module")
def service(plain_service):
    for person in range(1, 21):
        plain_service.enrol(f"s{person}", faces.orl_jpeg(person))
    return plain_service


@pytest.fixture(scope="module")
def group():
    """A stranger, and a larger s3."""
    return to_jpeg(
        faces.room((faces.orl(30), 20, 30), (faces.enlarged(faces.orl(3, 2), 1.8), 250, 30))
    )


def test_the_enrolled_are_named_and_strangers_are_not(service):
    answers = {
        (person, shot): service.who(faces.orl_jpeg(person, shot))
        for person in range(1, 41)
        for shot in range(2, 11)
    }
    wrong = {key: names for key, names in answers.items() if names not in ([None], [f"s{key[0]}"])}
    assert wrong == {}
    assert sum(names != [None] for names in answers.values()) >= 0.97 * 20 * 9


def test_the_default_answer(service, group):
    answer = service.http.post("/api/photo_analysis", content=group)
    assert answer.headers["Content-Type"] == "application/vnd.com.smilart.helios.ipa.result+json"
    known, stranger = answer.json()["faces"]
    assert set(known) == set(stranger) == {"detect", "identification"}
    assert set(known["detect"]) == {"face"}
    box = known["detect"]["face"]
    assert set(box) == EDGES
    assert 240 < box["left"] < box["leftEyeLeft"] < box["rightEyeLeft"] < box["right"] < 430
    assert box["top"] < box["leftEyeTop"] < box["bottom"]
    named = known["identification"]
    assert set(named) == {"threshold", "correlation", "personId", "photoId"}
    assert (named["personId"], named["photoId"]) == ("s3", "1")
    assert named["correlation"] >= named["threshold"]
    assert stranger["identification"] == {"threshold": named["threshold"]}


@pytest.mark.parametrize(
    ("operation", "keys"),
    [
        ("detect", {"detect"}),
        ("identification", {"identification"}),
        ("detect+correlation", {"detect", "correlations"}),
        ("detect%2Bcorrelation", {"detect", "correlations"}),
        ("detect%20correlation", {"detect", "correlations"}),
    ],
)
def test_operation_chooses_the_parts(service, group, operation, keys):
    answer = service.http.post(f"/api/photo_analysis?operation={operation}", content=group)
    assert [set(face) for face in answer.json()["faces"]] == [keys, keys]


def test_matches_and_faces_are_limited(service, group):
    assert len(service.analyse(group, operation="correlation")[0]["correlations"]) == 10
    (face,) = service.analyse(group, operation="correlation", max_persons=15, max_faces=1)
    scores = [match["correlation"] for match in face["correlations"]]
    assert (len(scores), face["correlations"][0]["personId"]) == (15, "s3")
    assert scores == sorted(scores, reverse=True)
    assert (
        len(service.analyse(group, operation="correlation", max_persons=10**20)[0]["correlations"])
        == 20
    )


@pytest.mark.parametrize("alias", ["identification_face", "identified_face"])
def test_face_images(service, group, alias):
    options = {"detect_face": "jpeg", "correlation_face": "jpeg", alias: "jpeg"}
    face = service.analyse(group, operation="detect+correlation+identification", **options)[0]
    crop = face["detect"]["cutting"]
    assert set(crop) == EDGES | {"detectedFace"}
    (again,) = service.analyse(to_jpeg(picture(crop.pop("detectedFace"))))
    assert again["detect"]["face"] == pytest.approx(crop, abs=12)
    assert service.who(to_jpeg(picture(face["identification"]["databaseFace"]))) == ["s3"]
    second = face["correlations"][1]
    assert service.who(to_jpeg(picture(second["databaseFace"]))) == [second["personId"]]


def test_a_photo_without_a_face_has_no_faces(service):
    assert service.analyse(to_jpeg(faces.room())) == []


@pytest.mark.parametrize(
    "query",
    [
        "operation=",
        "operation=frame",
        "max_persons=0",
        "max_faces=x",
        "detect_face=png",
        "colour=red",
    ],
)
def test_a_bad_parameter_is_named(service, group, query):
    answer = service.http.post(f"/api/photo_analysis?{query}", content=group)
    assert (answer.status_code, query in answer.text) == (400, True)


def test_a_full_queue_gives_429_and_a_missed_deadline_408(tmp_path, group):
    limits = "[limits]\nphoto_queue = 2\nphoto_seconds = 8\nupload_seconds = 4"
    with Service(tmp_path, settings=limits) as service, ThreadPoolExecutor(5) as pool:
        (vision,) = service.children("vision")
        vision.suspend()
        with raw_request(service, "POST /api/photo_analysis", "Content-Length: 999") as stalled:
            answers = list(
                pool.map(
                    lambda _: service.http.post("/api/photo_analysis", content=group), range(5)
                )
            )
            assert b" 408 " in stalled.recv(100)
        assert sorted(answer.status_code for answer in answers) == [408, 408, 429, 429, 429]
        assert all("Retry-After" in a.headers for a in answers if a.status_code == 429)
        vision.resume()
        assert len(service.analyse(group)) == 2


def test_uploads_share_a_memory_budget(service, group):
    held = [
        raw_request(service, "POST /api/photo_analysis", "Content-Length: 33000000")
        for _ in range(3)
    ]
    service.http.get("/api/cameras")

    def status():
        return service.http.post("/api/photo_analysis", content=group + bytes(3 << 20)).status_code

    eventually(lambda: status() == 429)
    for connection in held:
        connection.close()
    assert eventually(lambda: status() == 200)
