import pytest

from harness import faces
from harness.service import Screen, Service, eventually
from harness.sockets import take, until

TYPE = "application/vnd.com.smilart.helios.av.config+json"


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room())


@pytest.fixture(scope="module")
def shared(folder, screen):
    with Service(folder, {"a": screen.url, "b": screen.url}) as service:
        yield service


@pytest.fixture
def service(shared, screen):
    """Person 1 is enrolled, and stands before both cameras looking rather different."""
    shared.http.delete("/api/persons")
    shared.enrol("one", faces.orl_jpeg(1))
    screen.show(faces.visitor(1, 2))
    assert shared.http.post("/api/av/config", json={"active": True}).json() == {"active": True}
    return shared


def verify(service, camera="a", person="one"):
    with service.socket(
        f"/api/cameras/{camera}/verify?person_id={person}&subscribe=correlation"
    ) as c:
        return until(c, lambda message: "verified" in message)


def samples(service, person="one"):
    path = f"/api/persons/{person}/photos"
    return [
        p
        for p in service.http.get(path).json()
        if service.http.get(f"{path}/{p}").json().get("autoSampled")
    ]


def sampled(service, camera="a", person="one"):
    before = samples(service, person)
    verify(service, camera, person)
    return eventually(lambda: set(samples(service, person)) - set(before)).pop()


def matched_photos(message):
    return [m["photoId"] for each in message["correlations"].values() for m in each["matches"]]


def test_a_sample_is_listed_flagged_and_used_by_verification_on_its_camera_only(service):
    sample = sampled(service)
    assert service.http.get("/api/persons/one/photos").json() == ["1", sample]
    jpeg = service.http.get(f"/api/persons/one/photos/{sample}/jpeg").content
    assert matched_photos(verify(service)) == [sample, "1"]
    assert matched_photos(verify(service, "b")) == ["1"]

    (face,) = service.analyse(jpeg, operation="correlation")
    assert [match["photoId"] for match in face["correlations"]] == ["1"]
    with service.socket("/api/cameras/a/vca?subscribe=correlation&required=correlation") as events:
        assert matched_photos(take(events, 1)[0]) == ["1"]


def test_switched_off_it_keeps_its_samples_and_neither_uses_nor_takes_any(service):
    sample = sampled(service)
    service.http.post(
        "/api/av/config", content=b'{"active": false}', headers={"Content-Type": TYPE}
    )
    assert matched_photos(verify(service)) == ["1"]
    for _ in range(5):
        verify(service, "b")
    assert samples(service) == [sample]


def test_the_switch_and_the_samples_survive_a_restart(service):
    sample = sampled(service)
    service.stop()
    service.start()
    answer = service.http.get("/api/av/config")
    assert (answer.json(), answer.headers["Content-Type"]) == ({"active": True}, TYPE)
    assert matched_photos(verify(service)) == [sample, "1"]
    (face,) = service.analyse(faces.orl_jpeg(1, 2), operation="correlation")
    assert face["correlations"][0]["photoId"] == "1"


def test_samples_are_removed_by_camera_by_person_or_all_and_enrolled_photos_never(service):
    service.enrol("twin", faces.orl_jpeg(1))
    kept = sampled(service, "b")
    sampled(service, "a")
    others = sampled(service, "b", "twin")

    def remove(path):
        assert service.http.delete(f"/api/av/photos{path}").status_code == 204
        return samples(service), samples(service, "twin")

    assert remove("/cameras/a") == remove("/persons/nobody") == ([kept], [others])
    assert remove("/persons/one") == ([], [others])
    assert remove("") == ([], [])
    log = service.http.get("/api/device/audit?subject=twin&limit=2").json()["entries"]
    assert [(each["action"], each["actorKind"], each["detail"]) for each in log] == [
        (action, actor, f"photo {others}, from camera b")
        for action, actor in (("sample.deleted", "token"), ("sample.added", "device"))
    ]
    assert log[1]["via"] == f"token tests id {log[0]['tokenId']} via 127.0.0.1"
    assert service.http.get("/api/persons/one/photos").json() == ["1"]


@pytest.mark.parametrize(
    ("body", "content_type", "status"),
    [
        (b"{}", TYPE, 400),
        (b'{"active": "yes"}', TYPE, 400),
        (b"{", TYPE, 400),
        (b"\xff", TYPE, 400),
        (b'{"a":' + b"[" * 50_000, TYPE, 400),
        (b" " * 100_000, TYPE, 413),
        (b'{"active": false}', "text/plain", 422),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_config_is_refused_and_changes_nothing(service, body, content_type, status):
    answer = service.http.post(
        "/api/av/config", content=body, headers={"Content-Type": content_type}
    )
    assert answer.status_code == status
    assert service.http.get("/api/av/config").json() == {"active": True}
