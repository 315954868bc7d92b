import fcntl
import random
import signal
import sqlite3
import time
import zipfile
from contextlib import ExitStack, closing

import pytest

from appliance.database import files
from appliance.database.folder import DataFolder
from harness.service import Service, eventually, limen, stored_files
from harness.sockets import raw_request
from harness.store import Member, visitor

FILM = random.Random(1).randbytes(3_000_001)
MP4 = {"Content-Type": "video/mp4"}


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder, settings="store.media_mb = 64") as service:
        yield service


def upload(provider, product, size):
    """Its head has been sent."""
    lines = f"Token: {provider.token}", "Content-Type: video/mp4", f"Content-Length: {size}"
    return closing(raw_request(provider.service, f"POST /store/products/{product}", *lines))


def is_arriving(service):
    return any(file.stat().st_size for file in service.data.glob("files/incoming/*"))


@pytest.fixture(scope="module")
def bought(service):
    customer = Member(service)
    product = Member(service, "Content Provider").product(FILM, price={"buy": 0})
    return customer, customer.media_of(product)


@pytest.mark.parametrize(
    ("header", "status", "part"),
    [
        ("", 200, slice(None)),
        ("bytes=0-0", 206, slice(1)),
        ("bytes=0-", 206, slice(None)),
        ("bytes=5-1999999", 206, slice(5, 2_000_000)),
        ("bytes=2999990-9999999999999999999999", 206, slice(2_999_990, None)),
        ("bytes=-7", 206, slice(-7, None)),
        ("bytes=-9000000", 206, slice(None)),
        ("bytes=0-1,5-6", 200, slice(None)),
        ("bytes=6-5", 200, slice(None)),
        ("lines=1-2", 200, slice(None)),
        ("bytes=3000001-", 416, None),
        ("bytes=-0", 416, None),
    ],
)
def test_a_download_honours_range(bought, header, status, part):
    customer, path = bought
    answer = customer.http.get(path, headers={"Range": header})
    assert (answer.status_code, answer.headers["X-Content-Type-Options"]) == (status, "nosniff")
    if status == 416:
        assert answer.headers["Content-Range"] == "bytes */3000001"
        return
    span = range(len(FILM))[part]
    assert answer.content == FILM[part]
    assert answer.headers["Content-Type"] == "video/mp4"
    assert answer.headers["Content-Length"] == str(len(span))
    if status == 206:
        assert answer.headers["Content-Range"] == f"bytes {span[0]}-{span[-1]}/3000001"


def test_a_player_can_ask_by_head_and_with_the_token_in_the_query(bought, anonymous):
    customer, path = bought
    head = anonymous.head(path, params={"access_token": customer.token})
    assert (head.headers["Content-Length"], head.headers["Accept-Ranges"]) == ("3000001", "bytes")
    assert (
        customer.http.get(path, headers={"If-None-Match": head.headers["ETag"]}).status_code == 304
    )
    assert anonymous.get(customer.path, params={"access_token": customer.token}).status_code == 403


def test_raw_bytes_are_taken_only_with_a_right_type_in_the_query(customer, provider):
    product = provider.product()
    path = f"/products/{product}"
    raw = {"content": b"raw", "headers": {"Content-Type": "application/octet-stream"}}
    for query, status in (
        ("", 400),
        ("contentType=text/html", 400),
        ("contentType=video/ogg", 204),
    ):
        assert provider.http.post(f"{path}?{query}", **raw).status_code == status
    got = customer.http.get(customer.media_of(product))
    assert (got.content, got.headers["Content-Type"]) == (b"raw", "video/ogg")


def test_replacing_the_media_mixes_no_download(service, customer, provider):
    product = provider.product(FILM * 10)
    path, before = customer.media_of(product), stored_files(service)
    with customer.http.stream("GET", path) as under_way:
        provider.http.post(f"/products/{product}", content=b"new cut", headers=MP4)
        assert len(stored_files(service) - before) == len(before - stored_files(service)) == 1
        assert under_way.read() == FILM * 10
    resumed = customer.http.get(
        path, headers={"Range": "bytes=4-", "If-Range": under_way.headers["ETag"]}
    )
    assert (resumed.status_code, resumed.content) == (200, b"new cut")


@pytest.mark.parametrize("ending", ["hang up", "kill", "delete", "ban"])
def test_a_broken_upload_leaves_the_old_file_and_no_other(service, customer, provider, ending):
    product = provider.product(b"old")
    path, before = customer.media_of(product), stored_files(service)
    with upload(provider, product, len(FILM) + 1) as connection:
        connection.sendall(FILM)
        eventually(lambda: is_arriving(service))
        if ending == "kill":
            service.stop(signal.SIGKILL)
            service.start()
            customer.reconnect()
        elif ending != "hang up":
            provider.set(banned=True) if ending == "ban" else provider.http.delete(
                f"/products/{product}"
            )
            connection.sendall(b"!")
            assert connection.recv(12) == (b"HTTP/1.1 403" if ending == "ban" else b"HTTP/1.1 404")
    eventually(lambda: stored_files(service) == before)
    assert customer.http.get(path).content == b"old"


def test_an_upload_may_take_any_time_but_must_not_stall(tmp_path):
    with Service(tmp_path, settings="limits.upload_seconds = 3") as service:
        provider = Member(service, "Content Provider")
        product = provider.product(None)
        for size, status in ((8, b"204"), (9, b"408")):
            with upload(provider, product, size) as connection:
                for byte in b"trickled":
                    time.sleep(0.5 if size == 8 else 0)
                    connection.sendall(bytes([byte]))
                assert connection.recv(12)[-3:] == status
        assert [file.read_bytes() for file in stored_files(service)] == [b"trickled"]


def test_size_headers_and_the_number_of_uploads_are_checked_at_once(service, provider):
    product, before = provider.product(None), stored_files(service)
    for size, status in ((64 * 2**20 + 1, b"413"), (10**19, b"413"), (0, b"400")):
        with upload(provider, product, size) as connection:
            assert connection.recv(12)[-3:] == status
    path = f"/products/{product}"
    assert provider.http.post(path, content=iter([b"chunked"]), headers=MP4).status_code == 400
    picture = {"Content-Type": "image/gif"}
    assert (
        provider.http.put(f"{path}/thumbnail", content=FILM * 4, headers=picture).status_code == 413
    )
    svg = {"Content-Type": "image/svg+xml"}
    assert provider.http.put(f"{path}/thumbnail", content=b"<svg/>", headers=svg).status_code == 400
    with ExitStack() as stack:
        for _ in range(8):
            stack.enter_context(upload(provider, product, 5))
        eventually(lambda: len(stored_files(service) - before) == 8)
        assert provider.http.post(path, content=b"ninth", headers=MP4).status_code == 429
    eventually(lambda: stored_files(service) == before)


def test_an_upload_that_would_pass_the_floor_gets_507(tmp_path):
    floor = max(DataFolder(tmp_path).free_mb - 2000, 0)
    with Service(tmp_path, settings=f"limits.free_space_mb = {floor}") as service:
        provider = Member(service, "Content Provider")
        with upload(provider, provider.product(), 4096 << 20) as connection:
            assert connection.recv(12) == b"HTTP/1.1 507"


def test_buyers_keep_a_deleted_product_and_a_rental_ends_after_48_hours(tmp_path):
    def later(hours):
        service.stop()
        with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
            database.execute("UPDATE odometer SET seconds = seconds + ?", (hours * 3600,))
        service.start()
        customer.reconnect()
        assert customer.http.get("/products").status_code == (403 if hours > 12 else 200)
        customer.token = customer.log_in().json()["token"]
        customer.reconnect()
        return [customer.http.get(path).status_code for path in paths]

    with Service(tmp_path) as service:
        customer, provider = Member(service), Member(service, "Content Provider")
        customer.set(credits=100)
        sold, rented, unsold = (provider.product(media) for media in (b"s", b"r", b"u"))
        paths = (
            customer.media_of(sold),
            customer.media_of(sold, "R"),
            customer.media_of(rented, "R"),
        )
        for product in (sold, rented, unsold):
            provider.http.delete(f"/products/{product}").raise_for_status()
        assert {file.read_bytes() for file in stored_files(service)} == {b"s", b"r"}
        assert later(47) == [200, 200, 200]
        assert later(1) == [200, 410, 410]
        eventually(lambda: len(stored_files(service)) == 1)
        assert customer.http.get(paths[0]).content == b"s"
        history = customer.http.get(f"{customer.path}/purchases?info=more").json()
        assert [each["product"] for each in history] == [sold, sold, rented]


def test_a_replaced_file_waits_for_a_backup_that_is_under_way(service, provider):
    product, before = provider.product(b"first"), stored_files(service)
    with files.locked(DataFolder(service.data), fcntl.LOCK_SH):
        provider.http.post(
            f"/products/{product}", content=b"second", headers=MP4
        ).raise_for_status()
        assert stored_files(service) > before
    eventually(lambda: len(stored_files(service)) == len(before))


def test_a_backup_holds_the_whole_store(service, customer, provider, tmp_path):
    product = provider.product(FILM, title="Backed up")
    provider.http.put(
        f"/products/{product}/thumbnail", content=b"GIF", headers={"Content-Type": "image/gif"}
    )
    path = customer.media_of(product)
    whole, light = tmp_path / "whole.zip", tmp_path / "light.zip"
    limen("backup", whole, *service.flags, check=True)
    limen("backup", light, "--without-files", *service.flags, check=True)
    assert set(zipfile.ZipFile(light).namelist()) == {"limen.db", "limen.toml", "manifest.json"}

    with Service(tmp_path / "other") as other:
        Member(other, "Content Provider").product(b"only here")
    damaged = tmp_path / "damaged.zip"
    damaged.write_bytes(whole.read_bytes().replace(FILM[:50], bytes(50)))
    assert "Nothing was changed" in limen("restore", damaged, *other.flags).stderr
    assert "not in the backup" in limen("restore", "--check", light, *other.flags).stderr
    assert limen("restore", whole, *other.flags, check=True).stderr == ""
    assert [f.read_bytes() for f in other.data.glob("files.before-restore/*/*")] == [b"only here"]
    assert limen("restore", light, *other.flags, check=True).stderr == ""  # The files are there.
    for command in (["token", "list"], ["backup", tmp_path / "empty.zip"]):
        limen(*command, "--data", tmp_path / "blank", check=True)
    for archive in (tmp_path / "empty.zip", light):  # The first sets them aside.
        assert limen("restore", archive, *other.flags, check=True).stderr == ""

    other.token = service.token
    with other, visitor(other, customer.token) as client:
        assert (client.get(path).content, client.get(customer.path).json()["credits"]) == (FILM, 70)
        assert client.get("/products?search=backed").json() == [product]
        thumbnail = client.get(f"/products/{product}/thumbnail")
        assert (thumbnail.content, thumbnail.headers["Content-Type"]) == (b"GIF", "image/gif")
        for file in stored_files(other):
            file.unlink()
        assert client.get(path).status_code == 503
        assert "missing" in limen("backup", tmp_path, *other.flags, check=True).stderr
