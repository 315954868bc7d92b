import time
from urllib.parse import quote

import pytest

from harness import faces
from harness.sockets import decoded, raw_request

TYPE = "application/vnd.com.smilart.helios.{}+json".format


@pytest.fixture
def http(empty_service):
    return empty_service.http


def test_a_person_is_added_read_and_deleted(http):
    added = http.put("/api/persons/ada")
    assert (added.status_code, added.headers["Content-Type"]) == (201, TYPE("person"))
    created = added.json()["creationTime"]
    assert added.json() == {"id": "ada", "creationTime": created, "modificationTime": created}
    assert created == pytest.approx(time.time() * 1000, abs=600_000)
    assert http.get("/api/persons/ada").json() == added.json()
    assert http.put("/api/persons/ada").status_code == 409
    deleted = http.delete("/api/persons/ada")
    assert (deleted.status_code, deleted.content) == (204, b"")
    assert http.get("/api/persons/ada").status_code == 404
    assert http.delete("/api/persons/ada").status_code == 404


def test_generated_ids_are_unique_and_usable(http):
    ids = [http.post("/api/persons").json()["id"] for _ in range(3)]
    assert http.get("/api/persons").json() == ids
    assert len(set(ids)) == 3
    assert http.get(f"/api/persons/{ids[0]}").status_code == 200


@pytest.mark.parametrize(
    "name",
    ["a/b", "50%", "%2F", "..", ".", " a b ", "a+b", "?#&", "/", "x/photos", "'\";--", "x" * 50],
)
def test_any_printable_ascii_is_an_id_of_a_person_or_a_photo(http, name):
    segment = quote(name, safe="").replace(".", "%2E")
    assert http.put(f"/api/persons/{segment}").json()["id"] == name
    photo = f"/api/persons/{segment}/photos/{segment}"
    assert http.put(photo, content=faces.orl_jpeg(1)).json()["id"] == name
    assert (
        http.get("/api/persons").json()
        == http.get(f"/api/persons/{segment}/photos").json()
        == [name]
    )
    assert http.get(f"{photo}/jpeg").status_code == 200
    assert (
        http.delete(photo).status_code == http.delete(f"/api/persons/{segment}").status_code == 204
    )


def test_two_unescaped_dots_are_an_id(empty_service):
    with raw_request(empty_service, "PUT /api/persons/..") as connection:
        assert b" 201 " in connection.recv(100)
    assert empty_service.http.get("/api/persons").json() == [".."]


@pytest.mark.parametrize("segment", ["", "x" * 51, "%C3%A9", "%FF", "%00", "a%0Ab", "%7F"])
def test_other_ids_are_refused(http, segment):
    assert http.put(f"/api/persons/{segment}").status_code == 400
    http.put("/api/persons/a")
    assert (
        http.put(f"/api/persons/a/photos/{segment}", content=faces.orl_jpeg(1)).status_code == 400
    )


def test_deleting_an_empty_id_deletes_nothing(empty_service, http):
    empty_service.enrol("a", faces.orl_jpeg(1))
    for path in (
        "/api/persons/",
        "/api/persons//",
        "/api/persons/a/photos/",
        "/api/persons//photos",
    ):
        assert http.delete(path).status_code in (404, 405)
    assert http.get("/api/persons/a/photos").json() == ["1"]


@pytest.mark.parametrize(
    ("query", "expected", "total"),
    [
        ("", ["Anna", "bob", "JOANNE", "5%"], 4),
        ("filter_by_person_id_substring=aNn", ["Anna", "JOANNE"], 2),
        ("filter_by_person_id_substring=%25", ["5%"], 1),
        ("filter_by_person_id_substring=_", [], 0),
        ("limit=2&offset=1", ["bob", "JOANNE"], 4),
        ("offset=3", ["5%"], 4),
        ("limit=0", [], 4),
        (f"offset={10**30}", [], 4),
        ("filter_by_person_id_substring=ann&limit=1&offset=1", ["JOANNE"], 2),
    ],
)
def test_listing_filters_pages_and_counts(http, query, expected, total):
    for name in ("Anna", "bob", "JOANNE", "5%25"):
        http.put(f"/api/persons/{name}")
    answer = http.get(f"/api/persons?{query}")
    assert (answer.json(), answer.headers["Content-Type"]) == (expected, TYPE("persons"))
    assert answer.headers["X-Smilart-TotalPersons"] == str(total)
    assert answer.headers["X-Similar-TotalPersons"] == str(total)


@pytest.mark.parametrize("query", ["limit=-1", "limit=x", "offset=1.5"])
def test_a_bad_page_is_refused(http, query):
    answer = http.get(f"/api/persons?{query}")
    assert (answer.status_code, query in answer.text) == (400, True)


def test_a_photo_is_added_read_and_deleted(http):
    stamps = [http.put("/api/persons/a").json()["modificationTime"]]
    added = http.post("/api/persons/a/photos", files={"any name": faces.orl_jpeg(1)})
    assert (added.status_code, added.headers["Content-Type"]) == (201, TYPE("photo"))
    assert set(added.json()) == {"id", "creationTime", "autoSampled"}
    assert added.json()["autoSampled"] is False
    stamps.append(http.get("/api/persons/a").json()["modificationTime"])

    path, listing = f"/api/persons/a/photos/{added.json()['id']}", http.get("/api/persons/a/photos")
    assert (listing.json(), listing.headers["Content-Type"]) == (
        [added.json()["id"]],
        TYPE("photos"),
    )
    assert http.get(path).json() == added.json()
    stored = http.get(f"{path}/jpeg")
    assert stored.headers["Content-Type"] == "image/jpeg"
    assert decoded(stored.content).shape == (112, 92, 3)
    assert http.put(path, content=faces.orl_jpeg(1)).status_code == 409

    assert http.delete(path).status_code == 204
    stamps.append(http.get("/api/persons/a").json()["modificationTime"])
    assert stamps == sorted(set(stamps))
    assert [
        r.status_code for r in (http.get(path), http.get(f"{path}/jpeg"), http.delete(path))
    ] == [404] * 3


@pytest.mark.parametrize(
    "request_line", ["GET ", "POST ", "DELETE ", "GET /p", "PUT /p", "DELETE /p", "GET /p/jpeg"]
)
def test_the_photos_of_an_unknown_person_are_not_found(http, request_line):
    method, tail = request_line.split(" ")
    answer = http.request(method, f"/api/persons/nobody/photos{tail}")
    assert (answer.status_code, answer.text) == (404, "Unknown person: nobody")


def test_the_multipart_body_of_the_specification_is_accepted(http):
    http.put("/api/persons/a")
    body = b"XyZ\r\nContent-Type: image/jpeg\r\n\r\n" + faces.orl_jpeg(1) + b"XyZ\r\n"
    headers = {"Content-Type": "multipart/form-data; boundary=XyZ"}
    assert http.post("/api/persons/a/photos", content=body, headers=headers).status_code == 201


@pytest.mark.parametrize("path", ["", "/a", "/a/photos", "/a/photos/1"])
def test_what_is_deleted_is_neither_named_nor_left_on_disk(empty_service, http, path):
    photo = faces.orl_jpeg(5)
    empty_service.enrol("a", photo)
    assert empty_service.who(photo) == ["a"]

    def on_disk():
        return any(
            photo[1500:1540] in file.read_bytes() for file in empty_service.data.glob("limen*")
        )

    assert on_disk()
    assert http.delete(f"/api/persons{path}").status_code == 204
    (face,) = empty_service.analyse(photo, operation="correlation+identification")
    assert (face["correlations"], list(face["identification"])) == ([], ["threshold"])
    assert not on_disk()


def test_a_persons_photos_have_a_limit(empty_service, http):
    for number in range(100):
        empty_service.enrol("a", faces.orl_jpeg(1), str(number))
    answer = http.post("/api/persons/a/photos", content=faces.orl_jpeg(1))
    assert (answer.status_code, "100 photos, the limit" in answer.text) == (409, True)
