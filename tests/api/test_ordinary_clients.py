"""Requests as HTTP libraries and their users really write them, on each of the APIs."""

import base64
import gzip
import json
import re
import socket
import subprocess
import zlib
from http.client import HTTPConnection, HTTPResponse

import pytest

from harness import faces
from harness.april import SAMPLE, April, fresh_email
from harness.library import Library
from harness.service import TIMEOUT, Service, routes_of
from harness.store import Member
from limen_client.wire import media_type

LIBRARY, ME = "/api/media-manager/v0", "/AprilAPI/users/userInfo"
JAVA_8 = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"
JSON, GZIP = {"Content-Type": "application/json"}, {"Content-Encoding": "gzip"}
SETTINGS = """
access.trusted_networks = { "127.0.0.1" = "viewer" }
cameras.c = { url = "replay:x", active = false }
"""


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder / "service", settings=SETTINGS) as service:
        yield service


@pytest.fixture(scope="module")
def routes(folder):
    return [(m, re.sub("<[^>]+>", "x", path)) for m, path, _ in routes_of(folder / "routes")]


@pytest.fixture(scope="module")
def provider(service):
    return Member(service, "Content Provider")


@pytest.fixture(scope="module", params=["library", "store", "april", "device"])
def send_text(request, service, provider):
    """Sends a text in a JSON body that `encode` makes. Gives the answer, and what was stored."""
    product = f"/store/products/{provider.product()}"
    documents = "/AprilAPI/users/admin@localhost/documents"
    service.http.put("/api/persons/named")

    def send_text(text, encode, headers):
        details = {"name": text, "age": 30, "gender": "male"}
        method, path, body, field = {
            "library": ("POST", f"{LIBRARY}/image-collection", {"name": text}, "name"),
            "store": ("PUT", product, {"title": text}, "title"),
            "april": ("POST", documents, {"imageUri": SAMPLE, "document": details}, "name"),
            "device": ("PATCH", "/api/persons/named", {"name": text}, "name"),
        }[request.param]
        content = encode(json.dumps(body, ensure_ascii=False))
        answer = service.http.request(method, path, content=content, headers=JSON | headers)
        if answer.is_error:
            return answer, None
        stored = (answer if answer.content else service.http.get(path)).json()
        return answer, stored.get("collection", stored)[field]

    return send_text


def raw(service, request):
    with socket.create_connection(("127.0.0.1", service.port), TIMEOUT) as connection:
        connection.sendall(request.encode())
        (answer := HTTPResponse(connection)).begin()
        return answer.status, answer.read().decode()


def test_answers_without_a_body_leave_the_connection_open(service, routes):
    connection = HTTPConnection("127.0.0.1", service.port, timeout=TIMEOUT)
    token = {"Authorization": f"Bearer {service.token}"}

    def status(method, path, **headers):
        connection.request(method, path, headers=token | headers)
        (answer := connection.getresponse()).read()
        assert not answer.will_close, (method, path)
        return answer.status

    for path in sorted({path for method, path in routes if method == "HEAD"}):
        assert status("HEAD", path) == status("GET", path) < 500, path
    for path in sorted({path for _, path in routes}):
        assert status("OPTIONS", path) == 405, path
    pixels = Library(service).upload(faces.orl_jpeg(1))["url"].removeprefix(service.url)
    for path in ("/", pixels, f"{pixels}/thumbnail"):
        assert status("HEAD", path) == 200
        assert status("GET", path, **{"If-None-Match": "*"}) == 304
    assert status("HEAD", "/api/cameras/c/mjpeg") == 200
    assert (status("PUT", "/api/persons/a"), status("DELETE", "/api/persons/a")) == (201, 204)
    assert (status("GET", "/reference/"), status("GET", "/healthz")) == (308, 200)
    connection.close()


def test_java_8_lists_the_cameras_and_a_second_accept_header_counts(service):
    assert service.http.get("/api/cameras", headers={"Accept": JAVA_8}).json() == ["c"]
    both = [("Accept", "text/html"), ("Accept", media_type("cameras_info"))]
    assert service.http.get("/api/cameras", headers=both).json()[0]["id"] == "c"


def test_every_route_reads_the_same_with_a_trailing_slash(service, routes):
    for path in {path for method, path in routes if method == "GET"} - {"/"}:
        plain, slashed = (service.http.get(p, follow_redirects=True) for p in (path, f"{path}/"))
        assert plain.status_code == slashed.status_code, path
        assert plain.headers.get("Content-Type") == slashed.headers.get("Content-Type"), path
    assert service.http.get("/reference/", follow_redirects=True).url.path == "/reference"
    with service.socket("/api/cameras/c/vca/") as stream:
        assert stream.response.status_code == 101


def test_a_trailing_slash_writes_too_but_an_empty_id_never_deletes_everything(service):
    http = service.http
    person = http.post("/api/persons/").json()["id"]
    service.enrol(person, faces.orl_jpeg(1))
    for path in ("/api/persons/", f"/api/persons/{person}/photos/"):
        refused = http.delete(path)
        assert (refused.status_code, "leave out the slash" in refused.text) == (404, True)
        assert http.put(path, content=faces.orl_jpeg(1)).status_code == 400
        assert http.delete(f"{path}/").status_code == 405
    assert http.get(f"/api/persons/{person}/photos/").json() == ["1"]
    assert http.delete(f"/api/persons/{person}/").status_code == 204
    assert http.post(f"{LIBRARY}/image-collection/", json={"name": "n"}).status_code == 201
    refused = April(service).post("/login/", data={"email": fresh_email()})
    assert (refused.status_code, "WWW-Authenticate" in refused.headers) == (401, False)


@pytest.mark.parametrize(
    ("text", "codec", "label"),
    [
        ("José", "latin-1", "ISO-8859-1"),
        ("Šárka", "cp1250", '"windows-1250"'),
        ("王伟", "gbk", "GBK"),
        ("Zoë", "utf-8", "ISO-8859-1"),
        ("Åsa", "utf-8-sig", None),
        ("Олег", "utf-16", None),
    ],
)
def test_json_is_read_in_its_charset(send_text, text, codec, label):
    declared = {"Content-Type": f"application/json; charset={label}"} if label else {}
    assert send_text(text, lambda body: body.encode(codec), declared)[1] == text


@pytest.mark.parametrize(
    ("encoding", "pack"),
    [
        ("gzip", gzip.compress),
        ("Deflate", zlib.compress),
        ("identity", bytes),
        ("UTF-8", bytes),
    ],
)
def test_json_may_be_packed(send_text, encoding, pack):
    headers = {"Content-Encoding": encoding}
    assert send_text(encoding, lambda body: pack(body.encode()), headers)[1] == encoding


@pytest.mark.parametrize(
    ("encode", "headers", "status", "cause"),
    [
        (lambda body: body.encode("latin-1"), {}, 400, "not UTF-8 text"),
        (lambda _: b"\xff", {"Content-Type": "application/json;charset=x"}, 415, "'x' is unknown"),
        (str.encode, {"Content-Encoding": "br"}, 415, "'br' is not supported"),
        (str.encode, {"Content-Encoding": "gzip, gzip"}, 415, "not supported"),
        (str.encode, GZIP, 400, "not packed as"),
        (lambda body: gzip.compress(body.encode()), {}, 400, "Content-Encoding: gzip"),
        (lambda body: gzip.compress(body.encode())[:-4], GZIP, 400, "cut off"),
        (lambda body: gzip.compress(body.encode() + b" " * 300_000), GZIP, 413, "may have"),
        (lambda _: iter([gzip.compress(b" ") * 15_000]), GZIP, 413, "may have"),
    ],
)
def test_a_body_that_cannot_be_read_is_told_why(send_text, encode, headers, status, cause):
    answer, _ = send_text("José", encode, headers)
    assert (answer.status_code, cause in answer.text) == (status, True), answer.text


def test_photos_forms_and_large_json_may_be_packed_and_count_as_unpacked(service):
    def post(path, body, kind):
        headers = GZIP | {"Content-Type": kind}
        return service.http.post(path, content=gzip.compress(body, 1), headers=headers)

    jpeg = faces.subject_jpeg()
    assert len(post("/api/photo_analysis", jpeg, "image/jpeg").json()["faces"]) == 1
    parts = b"--b\r\n\r\n%s\r\n--b--" % jpeg
    assert post("/AprilAPI/images", parts, "multipart/form-data; boundary=b").status_code == 201
    form = f"email={fresh_email()}&isGuest=True".encode()
    assert post("/AprilAPI/users", form, "application/x-www-form-urlencoded").status_code == 201
    image = json.dumps({"name": "é", "data": base64.b64encode(jpeg).decode()}).encode("utf-16")
    assert post(f"{LIBRARY}/images", image, "application/json").json()["image"]["name"] == "é"
    assert post("/api/photo_analysis", bytes(33 << 20), "image/jpeg").status_code == 413


def test_a_form_is_read_in_its_charset(service):
    headers = {"Content-Type": "application/x-www-form-urlencoded; charset=windows-1252"}
    form = f"email={(email := fresh_email())}&termsAccepted=true&password=secret%80"
    assert April(service).post("/users", content=form, headers=headers).status_code == 201
    assert April(service, email, "secret€").read("/users/userInfo")["email"] == email


def test_a_packed_media_file_is_refused_and_not_stored_as_it_came(provider):
    path, headers = f"/products/{provider.product()}", GZIP | {"Content-Type": "video/mp4"}
    answer = provider.http.post(path, content=gzip.compress(b"film"), headers=headers)
    assert (answer.status_code, answer.headers["Accept-Encoding"]) == (415, "identity")


@pytest.mark.parametrize(
    ("version", "host"),
    [("1.0", None), ("1.1", ""), ("1.1", "limen_door:9999"), ("1.1", "a..b"), ("1.1", "a" * 70)],
)
def test_uris_are_whole_with_any_host_or_none(service, version, host):
    Library(service).upload(faces.orl_jpeg(2))
    head = f"HTTP/{version}\r\nAuthorization: Bearer {service.token}\r\n"
    head += "\r\n" if host is None else f"Host: {host}\r\n\r\n"
    root = f"http://{host}" if host else service.url
    assert f'"uri":"{root}/AprilAPI/users/' in raw(service, f"GET {ME} {head}")[1]
    assert f'"url":"{root}/media/images/' in raw(service, f"GET {LIBRARY}/images {head}")[1]


def test_a_trusted_address_needs_no_host_but_an_odd_name_is_not_the_devices(service):
    assert raw(service, "GET /api/cameras HTTP/1.0\r\n\r\n") == (200, '["c"]')
    for host in ("re_bound.example", "re$bound.example"):
        assert raw(service, f"GET /api/cameras HTTP/1.1\r\nHost: {host}\r\n\r\n")[0] == 403


def test_a_query_in_latin_1_does_not_crash_http_2(service, needs):
    needs("curl")
    command = ["curl", "-s", "--noproxy", "*", "--http2-prior-knowledge", "-u", f":{service.token}"]
    url = service.url.encode() + b"/api/persons?filter_by_person_id_substring=Jos\xe9"
    assert subprocess.run([*command, url], capture_output=True).stdout == b"[]"


def test_every_boolean_in_a_query_may_be_written_as_python_does(service):
    document, tried = service.http.get("/openapi.json").json(), 0
    for path, item in document["paths"].items():
        for method, operation in item.items():
            for each in operation["parameters"]:
                if each["schema"].get("type") == "boolean":
                    url = re.sub("{[^}]+}", "x", path) + f"?{each['name']}="
                    lower, upper = (service.http.request(method, url + v) for v in ("true", "True"))
                    assert upper.status_code == lower.status_code, upper.text
                    tried += 1
    assert tried > 6


def test_a_list_may_repeat_its_key(service, provider):
    def read(path):
        return service.http.get(path).raise_for_status().json()

    (face,) = service.analyse(faces.subject_jpeg(), operation=["detect", "correlation"])
    assert face.keys() == {"detect", "correlations"}

    library, customer = Library(service), Member(service)
    both = library.upload(faces.orl_jpeg(3), tags=["a", "b"])
    for tag in "ab":
        library.upload(faces.orl_jpeg(4), tags=[tag])
    assert library.images(tags=["a", "b"]) == [both]

    book, song = (provider.product(type=kind, price={"buy": 0}) for kind in ("ebook", "music"))
    film = provider.product(price={"rent": 0})
    assert set(read("/store/products?type=ebook&type=music")) == {book, song}
    assert {customer.user, provider.user} <= set(read("/store/accounts?types=C&types=P"))
    bought = customer.buy(book).json() + customer.buy(film, deal="R").json()
    assert sorted(read(f"/store{customer.path}/purchases?purchases=B&purchases=R")) == bought
    assert service.http.get("/store/products?limit=1&limit=2").status_code == 400
