"""The APIs behind real nginx, and what a proxy may and may not make Limen believe."""

import ssl
from contextlib import ExitStack

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from werkzeug.datastructures import Headers

from api.http import forwarding
from appliance.access.trust import NetworkTrust
from appliance.settings.schema import AccessSettings
from harness import faces
from harness.april import PASSWORD, April, fresh_email, mails_to
from harness.browser import MARKUP
from harness.library import Library
from harness.manual import blocks
from harness.proxy import BARE, DOCUMENTED, PAGE, USUAL, nginx
from harness.service import TIMEOUT, Screen, Service, eventually, mjpeg_parts
from harness.store import Member
from limen_client import Limen

SESSION, CONSOLE = "api/device/session", {"Limen-Console": "1"}
LIBRARY = "api/media-manager/v0"
OPERATOR, STRANGER, OTHER = "127.0.0.2", "127.0.0.3", "127.0.0.4"
ANY_CERTIFICATE = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
ANY_CERTIFICATE.check_hostname, ANY_CERTIFICATE.verify_mode = False, ssl.CERT_NONE


@pytest.fixture(scope="module")
def service(folder):
    """It has the manual's settings, but for April's URIs, which here follow the request."""
    (settings,) = blocks(PAGE, "toml")
    settings = settings.partition("[aging]")[0]
    settings += f'trusted_networks = {{ "127.0.0.1" = "admin", "{OPERATOR}" = "operator" }}\n'
    screen = Screen(folder / "c.bmp", faces.visitor(1, 3), fps=5)
    with Service(folder, {"door": screen.url}, settings + "[store]\nsignups_per_hour = 1") as own:
        yield own


@pytest.fixture(scope="module")
def url(service, needs):
    needs("nginx")
    with nginx(service, DOCUMENTED, tls=True) as url:
        yield url


@pytest.fixture
def caller():
    """Makes a client that calls from one of loopback's addresses."""
    with ExitStack() as clients:

        def caller(url, address=STRANGER, **headers):
            transport = httpx.HTTPTransport(verify=ANY_CERTIFICATE, local_address=address)
            client = httpx.Client(
                base_url=url, transport=transport, headers=headers, timeout=TIMEOUT, trust_env=False
            )
            return clients.enter_context(client)

        yield caller


@pytest.fixture
def admin(caller, url, service):
    return caller(url, Authorization=f"Bearer {service.token}")


def test_the_python_client_enrols_and_verifies_any_id_through_the_proxy(service, url):
    with Limen(url, service.token, tls=ANY_CERTIFICATE) as limen:
        limen.add_person(MARKUP)
        limen.add_photo(MARKUP, faces.orl_jpeg(1) + bytes(2 << 20))  # over nginx's usual limit
        assert limen.verify("door", MARKUP).person_id == MARKUP


@pytest.mark.parametrize("block", [DOCUMENTED, BARE], ids=["documented", "bare"])
def test_mjpeg_is_not_held_back(service, url, caller, block):
    with nginx(service, block) as url:
        client = caller(url, Authorization=f"Bearer {service.token}")
        with client.stream("GET", "api/cameras/door/mjpeg") as answer:
            assert next(mjpeg_parts(answer)).startswith(b"\xff\xd8")
    with service.http.stream("GET", "/api/cameras/door/mjpeg") as answer:
        assert answer.headers["X-Accel-Buffering"] == "no"


def test_the_sub_path_without_its_slash_leads_to_the_console(url, caller):
    answer = caller(url).get(url.rstrip("/"), follow_redirects=True)
    assert (str(answer.url), "<title>Limen" in answer.text) == (url, True)


def test_the_librarys_urls_lead_back_through_the_proxy(service, url, admin, caller):
    key = Library(service).upload(faces.orl_jpeg(2))["id"]
    image = admin.get(f"{LIBRARY}/images/{key}").json()["image"]
    for each in (image, *image["variants"]):
        assert each["url"].startswith(f"{url}media/")
        assert admin.get(each["url"]).content.startswith(b"\xff\xd8")
    made = admin.post(f"{LIBRARY}/image-collection", json={"name": "c"}).raise_for_status()
    assert admin.get(made.url.join(made.headers["Location"])).json() == made.json()
    assert admin.get("openapi.json").json()["servers"] == [{"url": "/limen"}]
    assert "/limen" not in str(service.http.get("/openapi.json").json().get("servers"))


def test_aprils_uris_and_cookies_are_under_the_sub_path(service, url, caller):
    email, user = April.user(service).email, caller(url)
    login = user.post("AprilAPI/login", data={"email": email, "password": PASSWORD})
    assert {"Secure", "Path=/limen/AprilAPI"} <= set(login.headers["Set-Cookie"].split("; "))
    made = user.post("AprilAPI/images", files={"image": ("a.jpg", faces.subject_jpeg())})
    body = {"imageUri": made.headers["Location"], "document": {"gender": "female", "age": 30}}
    document = user.post(f"AprilAPI/users/{email}/documents", json=body).json()
    listing = user.get(f"AprilAPI/users/{email}/documents").json()
    for uri in (made.json()["uri"], document["uri"], document["originalImage"], listing["uri"]):
        assert uri.startswith(f"{url}AprilAPI/")
        assert user.get(uri).status_code == 200


def test_the_store_names_its_accounts_and_sends_part_of_a_download(service, url, admin, caller):
    made = admin.post("store/accounts/Ann", json={"password": "p", "email": "a@example.com"})
    assert made.headers["Location"] == "/limen/store/accounts/Ann"
    customer = Member(service)
    customer.set(credits=30)
    media = customer.media_of(Member(service, "Content Provider").product(b"0123456789"))
    buyer = caller(url, Token=customer.token, Range="bytes=2-4")
    assert buyer.get(f"store{media}").content == b"234"


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
@pytest.mark.parametrize("block", [DOCUMENTED, USUAL, BARE], ids=["documented", "usual", "bare"])
def test_a_session_is_the_consoles_and_no_other_pages(service, url, caller, block, tls):
    with nginx(service, block, tls=tls) as url:
        own, client = url.removesuffix("/limen/"), caller(url)
        sign_in = {"url": SESSION, "json": {"token": service.token}}
        answer = client.post(**sign_in, headers=CONSOLE | {"Origin": own})
        cookie, *flags = answer.headers["Set-Cookie"].split("; ")
        assert ("Secure" in flags) == tls
        assert ("Path=/limen/" if block is DOCUMENTED else "Path=/") in flags

        def watch(origin):
            with connect(
                f"ws{url.removeprefix('http')}api/cameras/door/vca?subscribe=detect",
                origin=origin,
                additional_headers={"Cookie": cookie},
                ssl=ANY_CERTIFICATE if tls else None,
                proxy=None,
                close_timeout=0.3,
            ) as events:
                return events.recv(TIMEOUT)

        assert "detects" in watch(own)
        for foreign in ("http://127.0.0.1:1", "https://evil.example", "null"):
            with pytest.raises(InvalidStatus, match="403"):
                watch(foreign)
            assert client.post("api/persons", headers={"Origin": foreign}).status_code == 403
            assert client.post(**sign_in, headers={"Origin": foreign}).status_code == 403
            asking = {"Origin": foreign, "Access-Control-Request-Method": "POST"}
            assert (
                "Access-Control-Allow-Origin" not in client.options(SESSION, headers=asking).headers
            )
        cross = CONSOLE | {"Sec-Fetch-Site": "same-site"}
        assert client.post("api/persons", headers=cross).status_code == 403
        assert client.delete(SESSION, headers=CONSOLE | {"Origin": own}).status_code == 204
        assert not client.cookies


def test_the_role_is_the_clients_and_never_the_proxys(service, url, caller):
    def role(url, address, **headers):
        return caller(url, address, **headers).get(SESSION).json()["role"]

    assert (role(url, OPERATOR), role(url, STRANGER)) == ("operator", None)
    assert role(service.url, "127.0.0.1") == "admin"
    for claim in (OPERATOR, "127.0.0.1", f"{OPERATOR}, 127.0.0.1"):
        for target in (url, service.url):
            assert role(target, STRANGER, **{"X-Forwarded-For": claim}) is None
    for unusable in ({"X-Forwarded-For": "unix:"}, {"X-Real-IP": STRANGER}):
        assert role(service.url, "127.0.0.1", **unusable) is None

    person = caller(url, OPERATOR).post("api/persons").json()["id"]
    (entry,) = service.http.get("/api/device/audit", params={"subject": person}).json()["entries"]
    assert (entry["actorKind"], entry["actor"]) == ("address", OPERATOR)


def test_dns_rebinding_gets_no_role_through_the_proxy(url, caller):
    def status(**headers):
        return caller(url, OPERATOR, **headers).post("api/persons").status_code

    assert status(Host="example.org", Origin="https://example.org") == 201
    assert status(Host="evil.example", Origin="https://evil.example", **CONSOLE) == 403
    assert status(Origin="https://evil.example", **CONSOLE) == 403


def test_a_limit_for_each_address_counts_the_clients_of_the_proxy_apart(url, caller):
    def sign_up(name, address, **headers):
        body = {"password": "p", "email": "a@example.com"}
        return caller(url, address, **headers).post(f"store/accounts/{name}", json=body).status_code

    assert sign_up("first", STRANGER) == 201
    assert sign_up("second", STRANGER, **{"X-Forwarded-For": "127.0.0.9"}) == 429
    assert sign_up("third", OTHER) == 201


def test_an_unlisted_proxy_keeps_its_role_and_is_warned_of_once(service, caller):
    assert "seems to be a proxy" not in service.log
    proxy = caller(service.url, OPERATOR, **{"X-Forwarded-For": STRANGER})
    assert [proxy.get("api/persons").status_code for _ in range(2)] == [200, 200]
    eventually(lambda: service.log.count(f"{OPERATOR} seems to be a proxy") == 1)


def test_no_header_chooses_a_route_or_the_link_in_a_mail(service, caller):
    forged = {"X-Forwarded-Host": "evil.example", "X-Forwarded-Prefix": "/evil"}
    client, email = caller(service.url, "127.0.0.1", **forged), fresh_email()
    assert client.get("evil/healthz").status_code == 404
    form = {"email": email, "password": PASSWORD, "termsAccepted": "true"}
    client.post("AprilAPI/users", data=form).raise_for_status()
    (mail,) = eventually(lambda: mails_to(service, email))
    assert (f"{service.url}/AprilAPI/" in mail, "evil" in mail) == (True, False)


def test_the_manuals_settings_put_the_sub_path_into_mails(tmp_path):
    with Service(tmp_path, settings=blocks(PAGE, "toml")[0]) as service:
        email = April.user(service).email
        (mail,) = eventually(lambda: mails_to(service, email))
    assert "https://example.org/limen/AprilAPI/users/" in mail


@pytest.mark.parametrize(
    ("header", "client"),
    [
        (["192.0.2.1"], "192.0.2.1"),
        (["198.51.100.9, 192.0.2.1, 10.0.0.2"], "192.0.2.1"),
        (["198.51.100.9", "192.0.2.1"], "192.0.2.1"),
        (["192.0.2.1:4711"], "192.0.2.1"),
        (["[2001:DB8::1]:4711"], "2001:db8::1"),
        (["::ffff:192.0.2.1"], "192.0.2.1"),
        (["fe80::1%<b>"], "fe80::1"),
        (["10.0.0.3, 10.0.0.2"], "10.0.0.3"),
        (["192.0.2.1, unknown"], None),
        ([], None),
    ],
)
def test_the_client_is_the_last_address_that_is_no_proxy(header, client):
    trust = NetworkTrust(AccessSettings(trusted_proxies=["10.0.0.0/24"]))
    assert trust.client_behind("::ffff:10.0.0.1", header) == client
    assert trust.client_behind("10.0.1.1", header) is None


@pytest.mark.parametrize("proxy", ["0.0.0.0/0", "::/0", "nginx"])
def test_only_some_addresses_can_be_proxies(proxy):
    with pytest.raises(ValueError, match=r"any address|does not appear"):
        AccessSettings(trusted_proxies=[proxy])


@pytest.mark.parametrize(
    ("header", "prefix"),
    [("/limen", "/limen"), ("a/b/", "/a/b"), ("/", ""), ("/a/..", ""), ("/a; Domain=b", "")],
)
def test_a_sub_path_is_a_plain_path(header, prefix):
    assert forwarding.prefix(Headers({"X-Forwarded-Prefix": header})) == prefix


@given(st.text("/.\\:@?#;,% []1aé"))
def test_no_forwarded_value_can_change_another_part_of_a_url(text):
    headers = Headers({"X-Forwarded-Prefix": text, "X-Forwarded-Host": text})
    prefix, host = forwarding.prefix(headers), forwarding.host(headers) or ""
    assert not prefix.startswith("//")
    assert not set(prefix) & set("\\?#; é")
    assert not set(host) & set("/\\@?#; é")
    trust = NetworkTrust(AccessSettings(trusted_proxies=["10.0.0.1"]))
    assert set(trust.client_behind("10.0.0.1", [text]) or "") <= set("0123456789abcdef.:")
