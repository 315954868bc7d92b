import base64
import io
import random
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from PIL import ExifTags, Image

from harness import faces
from harness.library import Library
from harness.service import Service, stored_files
from harness.sockets import decoded

JPEG = faces.subject_jpeg()
DATA = base64.b64encode(JPEG).decode()


@pytest.fixture
def library(service):
    library = Library(service)
    for image in library.images() + library.images(in_trash=True):
        library.call("DELETE", f"/images/{image['id']}")
    return library


def ids(images):
    return [image["id"] for image in images]


def saved(image, kind, **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def test_an_image_from_its_upload_to_the_emptied_trash(library, service):
    made = library.request(
        "POST", "/images", json={"name": "<b>_$", "data": DATA, "tags": ["z", "é", " z"]}
    )
    image = made.json()["image"]
    path = f"/images/{image['id']}"
    assert (made.status_code, made.headers["Location"]) == (201, f"/api/media-manager/v0{path}")
    assert re.fullmatch(r"\$[0-9a-f]+", image["id"])
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", image["created_at"])
    assert (image["name"], image["tags"], image["size"]) == (
        "<b>_$",
        ["z", "é"],
        {"width": 250, "height": 250},
    )
    assert "media-manager" not in image["url"]
    assert library.pixels(image) == JPEG
    assert library.call("GET", path.replace("$", "%24")) == {"status": 0, "image": image}

    whole = image | {"name": "new", "taken_at": "2012-04-05T20:18:23+02:00", "id": "$other"}
    changed = image | {"name": "new", "taken_at": "2012-04-05T18:18:23Z"}
    assert library.call("PUT", path, whole)["image"] == changed
    assert library.call("PUT", path, {"tags": []})["image"] == changed | {"tags": []}
    assert library.call("PUT", f"{path}?in_trash=true")["image"]["in_trash"] is True
    kept = library.upload(JPEG)
    assert (ids(library.images()), ids(library.images(in_trash=True))) == (
        [kept["id"]],
        [image["id"]],
    )
    assert library.call("DELETE", "/images/_trash") == {"status": 0, "deleted": 1}
    assert library.request("GET", path).status_code == 404
    assert service.http.get(image["url"]).status_code == 404
    assert len(stored_files(service)) == 1


def test_a_phones_photo_keeps_its_file_and_gets_upright_variants_without_metadata(library):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = "2024:02:29 23:30:00"
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.OffsetTimeOriginal] = "-01:00"
    lying = Image.new("RGB", (3000, 2000), "blue")
    lying.paste("red", (0, 0, 300, 2000))
    image = library.upload(data := saved(lying, "JPEG", exif=exif))
    assert (image["size"], image["taken_at"]) == (
        {"width": 2000, "height": 3000},
        "2024-03-01T00:30:00Z",
    )
    assert library.pixels(image) == data
    for variant, height in zip(image["variants"], (256, 1280), strict=True):
        pixels = decoded(jpeg := library.pixels(variant))
        assert pixels.shape[:2] == (height, variant["size"]["width"])
        assert (pixels[2, 50].argmax(), pixels[-2, 50].argmax(), b"Exif" in jpeg) == (2, 0, False)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("PNG", "RGBA"),
        ("PNG", "I;16"),
        ("PNG", "P"),
        ("PNG", "1"),
        ("WEBP", "RGB"),
        ("GIF", "P"),
        ("JPEG", "CMYK"),
    ],
)
def test_ordinary_images_work_also_as_wrapped_base64_or_a_data_url(library, service, kind, mode):
    data = saved(Image.new(mode, (600, 3)), kind)
    for text in (
        base64.encodebytes(data).decode(),
        f"data:image/x;base64,{base64.b64encode(data).decode()}",
    ):
        image = library.call("POST", "/images", {"name": "n", "data": text})["image"]
        assert service.http.get(image["url"]).headers["Content-Type"] == f"image/{kind.lower()}"
        assert decoded(library.pixels(image["variants"][0])).shape == (1, 256, 3)


def test_filters_and_pages(library, service):
    a, b, c = ids([library.upload(JPEG, tags=tags) for tags in (["x"], ["x", "y z"], [])])
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        for image, seconds in ((a, 1333238399), (b, 1325376000)):  # the ends of a first quarter
            database.execute(
                "UPDATE library_image SET created_at = ? WHERE id = ?", (seconds * 1000, image)
            )
    for query, found in (
        ({}, [c, b, a]),
        ({"tags": "x"}, [b, a]),
        ({"tags": "y z, x"}, [b]),
        ({"tags": "X"}, []),
        ({"tags": "y z,x,w", "tag_query_op": "OR"}, [b, a]),
        ({"tags": "y z,x", "tag_query_op": "AND"}, [b]),
        ({"tags": ""}, [c]),
        ({"_": "1356000000"}, [c, b, a]),
        ({"created": "[201201, 201203]"}, [a, b]),
        ({"created": "[201202]", "tags": "x"}, [a]),
        ({"created": "20120101"}, [b]),
        ({"created": "1wk"}, [c]),
        ({"camera": "door"}, []),
        ({"person": "nobody"}, []),
        ({"limit": 1, "offset": 1}, [b]),
    ):
        assert ids(library.images(**query)) == found, query
    assert [library.call("GET", f"/images?limit={n}")["more"] for n in (2, 3)] == [True, False]


@pytest.fixture
def kept_and_trashed(library):
    *kept, trashed = ids([library.upload(JPEG, tags=["x"]) for _ in range(3)])
    library.call("PUT", f"/images/{trashed}?in_trash=true")
    return kept, trashed


def test_a_front_end_that_deletes_what_it_lists_as_trash_loses_nothing(library, kept_and_trashed):
    kept, trashed = kept_and_trashed
    for image in library.images(trashState="in"):
        library.call("DELETE", f"/images/{image['id']}")
    assert ids(library.images(trashState="any")) == kept[::-1]
    assert library.request("GET", f"/images/{trashed}").status_code == 404


def test_the_trash_state_holds_wherever_images_are_listed_or_counted(library, kept_and_trashed):
    kept, trashed = kept_and_trashed
    made = library.call("POST", "/image-collection", {"name": "n", "images": [*kept, trashed]})
    collection = made["collection"]["id"]
    for query, wanted in (
        ("", kept),
        ("trashState=out", kept),
        ("trashState=in", [trashed]),
        ("trashState=any", [*kept, trashed]),
        ("in_trash=true", [trashed]),
        ("in_trash=true&trashState=in", [trashed]),
        ("in_trash=false&trashState=in", [trashed]),
    ):
        for more in ("", "tags=x", "created=1wk", f"collection={collection}"):
            assert ids(library.call("GET", f"/images?{query}&{more}")["images"]) == wanted[::-1]
        one = library.call("GET", f"/image-collection/{collection}?{query}")["collection"]
        listed = library.call("GET", f"/image-collection?{query}")["collections"][-1]
        assert (one["images"], one["count"], listed["count"]) == (wanted, len(wanted), len(wanted))


def test_the_trash_is_not_emptied_for_a_request_that_meant_a_part_of_it(library, kept_and_trashed):
    for query in ("created=2012", "tags=y", "limit=0", "trashState=out", "trashState=any"):
        assert library.request("DELETE", f"/images/_trash?{query}").status_code == 400
    assert library.call("DELETE", "/images/_trash?trashState=in&_=123")["deleted"] == 1


def upload_of(data):
    return {"json": {"name": "n", "data": base64.b64encode(data).decode()}}


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "code", "cause"),
    [
        ("GET", "/images?limit=1001", {}, 400, 100, "limit"),
        ("GET", "/images?in_trash=maybe", {}, 400, 100, "in_trash"),
        ("GET", "/images?trashState=", {}, 400, 100, "in, out, any"),
        ("GET", "/images?trashState=out&in_trash=true", {}, 400, 100, "contradicts"),
        ("GET", "/images?trash_state=in", {}, 400, 100, "takes trashState"),
        ("GET", "/images?inTrash=true", {}, 400, 100, "inTrash"),
        ("GET", "/images?created=20230229", {}, 400, 120, "out of range"),
        ("GET", "/image-collection?created=x", {}, 400, 120, "YYYY"),
        ("GET", "/images", {"headers": {"Authorization": "Bearer no"}}, 401, 101, "token"),
        ("GET", "/images/$none", {}, 404, 103, "no image"),
        ("DELETE", "/images/trash", {}, 404, 103, "no image"),
        ("GET", "/nothing", {}, 404, 103, "not found"),
        ("PATCH", "/images", {}, 405, 104, "method"),
        ("POST", "/images", {"content": b"{}"}, 415, 108, "Content-Type"),
        ("POST", "/images", {"json": {"data": DATA}}, 400, 100, "name"),
        ("POST", "/images", {"json": {"name": "n", "data": "é!"}}, 400, 100, "Base64"),
        (
            "POST",
            "/images",
            {"json": {"name": "n", "data": DATA, "tags": ["a,b"]}},
            400,
            100,
            "tags",
        ),
        ("POST", "/images", upload_of(b""), 400, 100, "empty"),
        ("POST", "/images", upload_of(JPEG[:2000]), 422, 109, "cut off"),
        ("POST", "/images", upload_of(b"\0\0\0\x18ftypheic"), 422, 109, "HEIC"),
        ("POST", "/images", upload_of(b"<svg/>"), 422, 109, "none of them"),
        ("POST", "/images", upload_of(b"\x89PNG"), 422, 109, "damaged"),
        (
            "POST",
            "/images",
            upload_of(saved(Image.new("1", (6000, 5000)), "PNG")),
            413,
            107,
            "megapixels",
        ),
        ("POST", "/image-collection", {"json": {"name": ""}}, 400, 100, "name"),
        (
            "POST",
            "/image-collection",
            {"json": {"name": "n", "images": ["$none"]}},
            404,
            103,
            "no image",
        ),
        ("PUT", "/image-collection/_share", {"json": {"id": "$none"}}, 404, 103, "no collection"),
    ],
)
def test_an_error_has_its_stable_code(library, service, method, path, options, status, code, cause):
    answer = library.request(method, path, **options)
    assert (answer.status_code, answer.json()["error_code"]) == (status, code)
    assert cause in answer.json()["error_message"]
    assert stored_files(service) == set()


def test_a_collection_is_filled_changed_and_deleted_and_its_images_stay(library):
    a, b, c = ids([library.upload(JPEG) for _ in range(3)])
    made = library.request("POST", "/image-collection", json={"name": "Door", "images": [b]})
    path = f"/image-collection/{made.json()['collection']['id']}"
    assert made.status_code == 201
    library.call("POST", path, {"image": a})
    assert library.call("POST", path, {"id": a})["collection"]["images"] == [b, a]
    assert ids(library.images(collection=path.rpartition("/")[2])) == [b, a]

    library.call("PUT", f"/images/{b}", {"in_trash": True})
    whole = library.call("GET", path)["collection"]
    assert (whole["images"], whole["count"]) == ([a], 1)
    library.call("PUT", path, whole | {"name": "Gate", "images": [c, a]})
    library.call("PUT", f"/images/{b}?in_trash=false")
    assert library.call("DELETE", f"{path}/images/{a}")["collection"]["images"] == [b, c]
    library.call("DELETE", f"/images/{c}")
    (listed,) = [
        each
        for each in library.call("GET", "/image-collection")["collections"]
        if each["id"] == whole["id"]
    ]
    assert (listed["name"], listed["count"]) == ("Gate", 1)
    assert library.call("GET", "/image-collection?created=2012")["collections"] == []

    library.call("DELETE", path)
    assert (library.request("GET", path).status_code, ids(library.images())) == (404, [b, a])


def test_a_link_shows_its_collection_alone_until_it_is_replaced_revoked_or_expired(
    library, service
):
    inside, outside = library.upload(JPEG, '"><script>', tags=["private"]), library.upload(JPEG)
    body = {"name": "<i>Door</i>", "images": [inside["id"]]}
    collection = library.call("POST", "/image-collection", body)["collection"]["id"]

    def share(**options):
        shared = library.call("PUT", "/image-collection/_share", {"id": collection, **options})
        return (shared["collection"]["share"] or {}).get("url")

    with service.client() as anyone:
        link = share()
        (shown,) = anyone.get(link).json()["images"]
        assert set(shown) == {"id", "name", "size", "url", "variants"}
        assert anyone.get(shown["url"]).content == JPEG
        assert decoded(anyone.get(shown["variants"][0]["url"]).content).size
        assert anyone.get(f"{link}/{outside['id']}").status_code == 404
        assert anyone.get(inside["url"]).status_code == 401
        page = anyone.get(link, headers={"Accept": "text/html,*/*;q=0.8"}).text
        assert ("&lt;i&gt;Door" in page, "<script" in page) == (True, False)

        second = share(expires_in=3600)
        assert [anyone.get(each).status_code for each in (link, second)] == [404, 200]
        with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
            database.execute("UPDATE library_collection SET link_reading = link_reading - 3600")
        assert anyone.get(second).status_code == 404
        third = share()
        assert (share(revoke=True), anyone.get(f"{third}/{inside['id']}").status_code) == (
            None,
            404,
        )


def test_uploads_have_a_quota(tmp_path):
    with Service(tmp_path, settings="library.uploads_mb = 1") as service:
        library, large = Library(service), JPEG + bytes(600_000)
        first = library.upload(large)
        assert library.request("POST", "/images", **upload_of(large)).json()["error_code"] == 112
        library.call("DELETE", f"/images/{first['id']}")
        library.upload(large)
        assert len(stored_files(service)) == 1


def test_deletions_at_the_same_time_have_each_left_the_disk_when_answered(library, service):
    def upload_and_delete(number):
        image = library.upload(data := JPEG + b"%d" % number)
        (file,) = [f for f in stored_files(service) if contents(f) == data]
        library.call("DELETE", f"/images/{image['id']}")
        return file.exists()

    def contents(file):
        with suppress(FileNotFoundError):
            return file.read_bytes()

    with ThreadPoolExecutor(6) as pool:
        assert not any(pool.map(upload_and_delete, range(60)))


@pytest.mark.parametrize("year", ["0001", "9999", "0000"])
def test_an_impossible_exif_date_is_none(library, year):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = f"{year}:01:02 00:00:00"
    assert library.upload(saved(Image.new("L", (9, 9)), "JPEG", exif=exif))["taken_at"] is None


def test_wrapped_base64_of_many_slices_without_its_padding_is_whole(library):
    data = JPEG + random.Random(0).randbytes(2_500_001 - len(JPEG))
    body = {"name": "n", "data": base64.encodebytes(data).decode().rstrip("=\n")}
    assert library.pixels(library.call("POST", "/images", body)["image"]) == data


@pytest.mark.parametrize(
    ("path", "warning"),
    [
        ("/images?taken=2012", "taken"),
        ("/images?imported=latest", "imported"),
        ("/images?tags[]%0D%0A=x", "tags%5B%5D%0D%0A"),
        ("/image-collection?person=p", "person"),
        ("/images?_=123", ""),
    ],
)
def test_an_ignored_filter_gets_a_warning(library, path, warning):
    answer = library.request("GET", path)
    assert answer.status_code == 200
    assert answer.headers.get("Limen-Warning", "").partition(" is ignored")[0] == warning
