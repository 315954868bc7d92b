import base64
import re
import select
import sqlite3
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing

import httpx
import psutil
import pytest

from api.http.connections import MAX_SLOTS
from appliance.database.folder import DataFolder
from harness import faces, floods
from harness.april import PASSWORD, April, fresh_email, mails_to, refusal
from harness.service import Screen, Service, eventually
from harness.sockets import raw_request, until
from harness.store import Member

SETTINGS = """
    limits.photo_queue = 4
    access.allowed_hosts = ["door.example"]
    aging = {storage_mb = 1, mails_per_hour = 12}
    store = {storage_mb = 1, all_media_mb = 70}
"""
EVICTED = "connections_evicted_total"


@pytest.fixture(scope="module")
def service(folder):
    screen = Screen(folder / "c.bmp", faces.visitor(1), fps=3)
    with Service(folder, {"c": screen.url}, SETTINGS) as service:
        service.enrol("one", faces.orl_jpeg(1))
        yield service


@pytest.fixture
def hold(service):
    """Opens a connection that stays until the test ends."""
    with ExitStack() as stack:
        yield lambda *what: stack.enter_context(floods.connect(service.port, *what))
    eventually(lambda: service.metric("connections") < 20)


def anyone_at(service, address):
    transport = httpx.HTTPTransport(local_address=address, verify=False)
    return httpx.Client(base_url=f"{service.url}/AprilAPI", transport=transport, timeout=45)


def sign_up(client, email, **headers):
    form = {"email": email, "password": PASSWORD, "termsAccepted": "true"}
    assert client.post("/users", data=form, headers=headers).status_code == 201


@pytest.mark.parametrize("source", [lambda _: "127.0.0.1", floods.source], ids=["ours", "many"])
def test_a_flood_of_connections_makes_way_for_a_token(service, hold, source):
    before, stalls = service.metric(EVICTED), list(floods.STALLS.values())
    with (
        service.socket("/api/cameras/c/vca", max_queue=None) as watching,
        raw_request(service, "POST /api/photo_analysis", "Content-Length: 1") as uploading,
    ):
        flood = [hold(stalls[n % len(stalls)], source(n)) for n in range(MAX_SLOTS + 150)]
        eventually(lambda: service.metric(EVICTED) >= before + 20)
        with service.socket("/api/cameras/c/verify?person_id=one") as verifying:
            until(verifying, lambda message: "verified" in message)
        assert service.metric("connections") <= MAX_SLOTS
        assert floods.is_closed(flood[0])
        assert watching.ping().wait(30)
        uploading.sendall(b"x")
        assert uploading.recv(12) == b"HTTP/1.1 422"
        assert service.client().get("/healthz").status_code == 200
    assert service.log.count("too many connections") == 1


def test_each_stream_of_http2_counts_and_a_modest_address_is_spared(service, hold):
    modest = hold(b"", floods.source(1))
    flood = [hold(floods.http2("POST", "/AprilAPI/login", {}, streams=90)) for _ in range(8)]
    eventually(lambda: any(map(floods.is_closed, flood)))
    assert not floods.is_closed(modest)


def test_a_download_that_is_not_read_stays_on_the_disk(service, hold):
    provider, customer = Member(service, "Content Provider"), Member(service)
    customer.set(credits=100)
    product = provider.product(bytes(60 << 20))
    path = f"/store{customer.media_of(product)}"
    main = psutil.Process(service.process.pid)
    before = main.io_counters().read_chars
    stalled = hold(floods.http2("GET", path, {"token": customer.token}))
    eventually(lambda: main.io_counters().read_chars > before + (256 << 10))
    # This takes as long as the stalled one would need to read all of the file.
    assert len(customer.http.get(path.removeprefix("/store")).content) == 60 << 20
    assert main.io_counters().read_chars - before < 70 << 20
    assert not floods.is_closed(stalled)

    def put(key):
        headers = {"Content-Type": "video/mp4"}
        return provider.http.post(f"/products/{key}", content=bytes(11 << 20), headers=headers)

    assert put(provider.product(None)).status_code == 507
    assert put(product).is_success


def test_stalled_uploads_stop_no_other_kind_and_no_other_account(service, hold):
    photo = faces.subject_jpeg() + bytes(3 << 20)
    greedy, other = April.user(service), April.user(service)
    login = base64.b64encode(f"{greedy.email}:{PASSWORD}".encode()).decode()
    declared = "Content-Length: 33000000"
    head = floods.head("POST /AprilAPI/images", f"Authorization: Basic {login}", declared)
    for _ in range(3):
        hold(head)
    sent = [hold(head + bytes(size)) for size in (30_000_000, 5_000_000)]
    (refused, *_), _, _ = select.select(sent, [], [], 45)
    assert refused.recv(12) == b"HTTP/1.1 429"
    other.upload(photo)
    assert service.analyse(photo)
    with ExitStack() as analyses:
        stalled = [
            analyses.enter_context(raw_request(service, "POST /api/photo_analysis", declared))
            for _ in range(3)
        ]
        (refused,), _, _ = select.select(stalled, [], [], 45)
        assert refused.recv(12) == b"HTTP/1.1 429"
        assert service.http.post("/api/photo_analysis", content=photo).status_code == 429
        service.enrol("two", faces.orl_jpeg(2) + bytes(3 << 20))


def test_a_full_queue_of_analyses_refuses_no_enrolment(service):
    (vision,), photo = service.children("vision"), faces.orl_jpeg(4)
    service.http.put("/api/persons/four")
    with ThreadPoolExecutor(10) as pool:

        def overfill(path):
            answers = [pool.submit(service.http.post, path, content=photo) for _ in range(5)]
            assert next(as_completed(answers)).result().status_code == 429
            return answers

        vision.suspend()
        try:
            answers = overfill("/api/photo_analysis") + overfill("/api/persons/four/photos")
        finally:
            vision.resume()
    assert (
        sorted(each.result().status_code for each in answers) == [200] * 4 + [201] * 4 + [429] * 2
    )


@pytest.mark.parametrize(
    ("host", "start"),
    [
        ("evil.example", "127.0.0.1:{port}"),
        ("203.0.113.9:80", "127.0.0.1:{port}"),
        ("door.example@evil.example", "127.0.0.1:{port}"),
        ("door.example", "door.example"),
        ("DOOR.example:81", "door.example:{port}"),
    ],
)
def test_a_mail_links_only_to_the_device(service, host, start):
    sign_up(anyone_at(service, floods.source(2)), email := fresh_email(), Host=host)
    (mail,) = mails_to(service, email)
    assert re.search(r"http://(\S+?)/", mail)[1] == start.format(port=service.port)


def test_one_address_causes_few_mails_and_others_still_get_theirs(service):
    flooder, emails = anyone_at(service, floods.source(3)), [fresh_email() for _ in range(13)]
    for email in emails:
        sign_up(flooder, email)
    assert [len(mails_to(service, email)) for email in emails] == [1] * 12 + [0]
    reset = f"/users/{emails[-1]}/tempPassword"
    assert refusal(flooder.post(reset), "mails for this IP address") == 429
    other = anyone_at(service, floods.source(4))
    assert other.post(reset).status_code == 200
    for number in range(6):
        sign_up(other, f"victim+{number}@example.com")
    assert sum(len(mails_to(service, f"victim+{n}@example.com")) for n in range(6)) == 5


def test_free_documents_and_accounts_fill_only_their_quota(service):
    user, customer = April.user(service), Member(service)
    first = user.document()
    answers = (user.try_document() for _ in range(200))
    assert refusal(next(each for each in answers if each.is_error), "aging.storage_mb") == 507
    assert user.delete(first).status_code == 200
    user.document()

    visitor, about = service.client(), {"about": "\U0001f600" * 10_000}
    body = {"email": "a@example.com", "password": PASSWORD, **about}
    answers = (visitor.post(f"/store/accounts/v{number}", json=body) for number in range(30))
    assert next(each for each in answers if each.is_error).status_code == 507
    changes = (
        each.http.put(each.path, json=about)
        for each in (customer, Member(service), Member(service))
    )
    assert "store.storage_mb" in next(each for each in changes if each.is_error).text
    assert customer.log_in().status_code == 200
    service.enrol("three", faces.orl_jpeg(3))

    admin = April.admin(service)
    for each in admin.read("/users", pageSize=500, pageNumber=1)["items"][1:]:
        admin.delete(each["uri"]).raise_for_status()
    with closing(sqlite3.connect(service.data / "limen.db")) as database:
        (used,) = database.execute("SELECT bytes FROM usage WHERE api = 'aging'").fetchone()
    assert used == 4096 + 512  # the admin and the sample


def test_the_public_leaves_the_doors_space_on_the_disk(tmp_path):
    settings = f"limits.door_space_mb = {DataFolder(tmp_path).free_mb + 100_000}"
    with Service(tmp_path, settings=settings) as service:
        guest = {"email": fresh_email(), "isGuest": "true"}
        assert refusal(April(service).post("/users", data=guest), "nearly full") == 507
        customer = Member(service)
        assert customer.http.put(customer.path, json={"about": "more"}).status_code == 507
        service.enrol("one", faces.orl_jpeg(1))
