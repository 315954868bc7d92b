import io
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from PIL import Image

from harness import faces
from harness.april import SAMPLE, SHORT, April, refusal
from harness.service import Service
from pipeline.photos import renditions
from pipeline.pictures import to_jpeg

JSON = {"Content-Type": "application/json"}


def encoded(size, kind="JPEG", **options):
    file = io.BytesIO()
    Image.new("RGB", size, "navy").save(file, kind, **options)
    return file.getvalue()


def picture(client, uri, **query):
    answer = client.get(uri, params=query)
    assert answer.headers["Content-Type"] == "image/jpeg", answer.text
    return Image.open(io.BytesIO(answer.content))


def test_an_upload_is_stored_upright_bare_and_no_larger_than_1600(service, user):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x010F: "camera maker"})
    headers = {"Content-Type": "application/octet-stream", "X-File-Name": "a.jpg"}
    answer = user.post("/images", content=encoded((2400, 1200), exif=exif), headers=headers)
    assert answer.status_code == 201
    stored = picture(April(service), answer.json()["uri"])
    assert stored.size == (800, 1600)
    assert not stored.getexif()


def test_internet_explorer_gets_its_json_as_html(user):
    answer = user.post("/images", content=encoded((128, 128)), headers={"User-Agent": "MSIE 9.0"})
    assert answer.headers["Content-Type"] == "text/html"
    assert answer.json().keys() == {"uri", "id"}


def test_a_bad_image_is_refused_by_name(user):
    cut = faces.subject_jpeg()[:3000]
    bad = {"PNG": encoded((200, 200), "PNG"), "128x128": encoded((127, 300)), "damaged": cut}
    for naming, data in (bad | {"empty": b""}).items():
        assert refusal(user.post("/images", content=data), naming) == 400
    assert refusal(user.post("/images", content=bytes(33 << 20))) == 413


def test_an_image_is_resized_in_proportion_and_padded_on_request(user):
    uri = user.upload(encoded((400, 200)))["uri"]
    assert picture(user, uri, width=100, height=100).size == (100, 50)
    assert picture(user, uri, height=300).size == (600, 300)
    padded = picture(user, uri, width=100, height=100, padded="true").convert("L")
    assert padded.size == (100, 100)
    assert padded.getpixel((50, 5)) > 240 > 40 > padded.getpixel((50, 50))
    for query in ({"width": 0}, {"width": 2049}, {"height": "1e3"}, {"padded": "maybe"}):
        assert refusal(user.get(uri, params=query), *query) == 400
    assert refusal(user.get("/images/nothing")) == 404


def test_an_images_number_serves_its_owner_only(service, user):
    image, other = user.upload(faces.subject_jpeg()), April.user(service)
    by_number = f"/images/{image['id']}"
    assert user.get(by_number).content == April(service).get(image["uri"]).content
    assert refusal(April(service).get(by_number)) == 401
    assert refusal(other.get(by_number)) == refusal(other.delete(image["uri"])) == 404
    assert refusal(other.try_document(image["id"]), "image") == 400
    shared, own = other.document(image["uri"]), user.document(image["id"])
    assert refusal(user.delete(by_number)) == 409
    assert user.delete(own).status_code == user.delete(by_number).status_code == 200
    assert refusal(user.get(image["uri"])) == 404
    assert picture(other, other.read(shared)["originalImage"]).size == (250, 250)


def test_a_lost_image_is_shown_as_missing(service, user):
    image = user.upload(faces.subject_jpeg())
    document = user.document(image["id"])
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        database.execute("DELETE FROM april_image_file WHERE image = ?", (image["id"],))
    assert user.get(image["uri"]).content == renditions.missing()
    assert picture(user, image["uri"], width=50, height=50).size == (50, 50)
    assert user.aged(document)["status"] == "failed"


def test_a_document_shows_what_was_given_and_the_defaults(service, user):
    image = user.upload(faces.subject_jpeg())
    given = {"name": "<b>'; -- \u00e9\0", "age": 21, "height": 70, "weight": 150.5}
    made = user.try_document(image["id"], **given).json()
    assert made == user.read(made["uri"])
    assert made == given | {
        "uri": f"{service.url}/AprilAPI{user.home}/documents/{made['id']}",
        "id": made["id"],
        "status": "uploaded",
        "isSample": False,
        "originalImage": image["uri"],
        "gender": "female",
        "ethnicity": "Caucasian",
        "measurement": "imperial",
    }
    assert isinstance(made["age"], int)


def test_bounds_crop_the_image_whichever_way_each_pair_is_given(user):
    room = faces.room((faces.subject(), 200, 0), size=(500, 500))
    image = user.upload(to_jpeg(room))["id"]
    documents = [user.document(image, bounds=b) for b in ([0, 0.9, 0.5, 0.4], [0.5, 0.4, 0, 0.9])]
    first, second = (user.read(document)["originalImage"] for document in documents)
    assert user.get(first).content == user.get(second).content
    cropped = picture(user, first)
    assert cropped.size == (250, 250)
    assert cropped.convert("L").resize((1, 1)).getpixel((0, 0)) > 100
    assert user.delete(documents[0]).status_code == 200
    assert refusal(user.get(first)) == refusal(user.get(documents[0])) == 404


def test_a_document_costs_a_token_unless_it_is_of_the_sample(user):
    image = user.upload(faces.subject_jpeg())["id"]
    with ThreadPoolExecutor(6) as pool:
        made = list(pool.map(lambda _: user.try_document(image).status_code, range(6)))
    assert sorted(made) == [201] * 3 + [400] * 3
    assert user.read(user.document(SAMPLE))["isSample"]
    assert user.tokens == 0


def test_a_bad_document_is_refused_by_name_and_costs_nothing(user):
    image = user.upload(faces.subject_jpeg())["id"]
    for naming, details in [
        *(("age", {"age": age}) for age in (5, 66, 20.5, "20", True, None, 10**400)),
        ("gender", {"gender": "other"}),
        ("ethnicity", {"ethnicity": 3}),
        ("name", {"name": "x" * 201}),
        ("weight", {"height": 70}),
        ("height", {"height": 170, "weight": 70}),
        ("weight", {"height": 170, "weight": 137, "measurement": "metric"}),
        *(("bounds", {"bounds": b}) for b in ([0, 1, 1], [0, 2, 1, 0], [0.5, 1, 0.5, 0])),
    ]:
        assert refusal(user.try_document(image, **details), naming) == 400
    for reference in (10**30, -1, 10**17, "http://[", "/elsewhere", "/images/%00"):
        assert refusal(user.try_document(reference), "image") == 400
    deep = b'{"x":' + b"[" * 30000 + b"]" * 30000 + b"}"
    for body in (b"", b"[]", b'{"document": {"age": NaN}}', b'{"imageUri": "\\ud800"}', deep):
        assert refusal(user.post(f"{user.home}/documents", content=body, headers=JSON)) == 400
    assert user.tokens == 3


def test_documents_are_paged_ordered_and_filtered(user):
    for name, age in (("c", 30), ("A & b", 8), ("b", 50), ("d", 8), ("e", 12)):
        user.document(name=name, age=age, gender="male" if age == 8 else "female")
    path = f"{user.home}/documents"

    def names(page):
        return [item["name"] for item in page["items"]]

    everything = user.read(path)
    assert everything.keys() == {"uri", "totalItems", "items"}
    assert names(everything) == ["c", "A & b", "b", "d", "e"]
    assert names(user.read(path, orderBy="name")) == ["A & b", "b", "c", "d", "e"]
    first = user.read(path, pageNumber=1, pageSize=2, orderBy="age", filter="age>8")
    second = user.read(first["next"])
    assert (names(first), names(second), second["totalItems"]) == (["e", "c"], ["b"], 3)
    assert user.read(second["prev"]) == first
    assert "prev" not in first
    assert "next" not in second
    counts = {"age=8": 2, "gender=male": 2, "name=A & b": 1, "name=' OR 1 --": 0}
    for text, count in (counts | {"status=uploaded": 5, "ethnicity=Asian": 0}).items():
        assert user.read(user.read(path, filter=text)["uri"])["totalItems"] == count
    for query in (
        *({"filter": f} for f in ("age", "age>=8", "age=nan", "key=1", "age>1,age<9", "gender=x")),
        {"filter": ["age>1", "age<9"]},
        {"orderBy": "key"},
        {"pageNumber": 1},
        {"pageSize": 0},
        {"pageNumber": "9" * 30},
    ):
        assert refusal(user.get(path, params=query), *query) == 400


@pytest.mark.alone
def test_no_route_of_a_document_serves_another_user(service, user):
    other, document = April.user(service), user.document()
    result = user.aged(document)["uri"]
    steps = ("pointDetection", "match", "aging", "detectMatchAge")
    calls = [
        *(("GET", document + end) for end in ("", "/status", "/results", "/featurePoints")),
        *(("POST", f"{document}/{step}") for step in steps),
        ("PUT", f"{document}/featurePoints"),
        ("GET", f"{result}.zip"),
        ("DELETE", result),
        ("DELETE", document),
    ]
    own_id, id_ = other.document().rpartition("/")[2], document.rpartition("/")[2]
    for method, uri in calls:
        moved = uri.replace(user.email, other.email)
        assert refusal(April(service).request(method, uri, json=SHORT)) == 401
        assert refusal(other.request(method, uri, json=SHORT)) == 403
        assert refusal(other.request(method, moved, json=SHORT)) == 403
        absent = uri.replace(f"documents/{id_}", f"documents/{'9' * 30}")
        assert refusal(user.request(method, absent, json=SHORT)) == 404
    under_own = f"{other.home}/documents/{own_id}/results/{result.rpartition('/')[2]}"
    assert refusal(other.delete(under_own)) == refusal(other.get(under_own)) == 403
    for listing in ("documents", "documents/results"):
        assert refusal(other.get(f"{user.home}/{listing}")) == 401
        assert user.email not in other.get(f"{other.home}/{listing}").text
    assert other.read(f"{other.home}/documents/results")["totalItems"] == 0
    assert refusal(other.post(f"{user.home}/documents", json={})) == 401
    assert April(service).read(result)["status"] == "done"
    assert April.admin(service).read(document)["status"] == "aging_complete"


def test_below_the_floor_of_free_space_nothing_is_stored(tmp_path):
    with Service(tmp_path, settings="limits.free_space_mb = 1_000_000_000") as service:
        admin = April.admin(service)
        assert refusal(admin.post("/images", content=faces.subject_jpeg())) == 507
        assert refusal(admin.try_document()) == 507
        assert refusal(admin.post("/users", data={"email": "a@b.example", "isGuest": 1})) == 507
        assert picture(admin, SAMPLE).size == (512, 512)
