"""Pages of other origins, in a real browser and header by header."""

import base64
import threading
from contextlib import ExitStack
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness.april import PASSWORD, April
from harness.service import TIMEOUT, Service

ME = "/AprilAPI/users/userInfo"
CALL = """async ([url, {form, ...options}]) => {
  const signal = (options.signal = AbortSignal.timeout(TIMEOUT));
  try {
    const answer = await fetch(url, form ? {...options, body: new URLSearchParams(form)} : options);
    const headers = Object.fromEntries(answer.headers);
    return {status: answer.status, headers, text: await answer.text()};
  } catch {
    return {status: signal.aborted ? "no answer" : "blocked"};
  }
}""".replace("TIMEOUT", str(1000 * TIMEOUT))


@pytest.fixture(scope="module")
def origins(folder):
    """The service is at 127.0.0.1, so to a browser `localhost` is another site."""
    (folder / "pages").mkdir()
    handler, ports = partial(SimpleHTTPRequestHandler, directory=folder / "pages"), []
    with ExitStack() as stack:
        for _ in range(2):
            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), handler))
            threading.Thread(target=server.serve_forever, daemon=True).start()
            stack.callback(server.shutdown)
            ports.append(server.server_port)
        yield {
            "same site": f"http://127.0.0.1:{ports[0]}",
            "other site": f"http://localhost:{ports[0]}",
            "foreign": f"http://127.0.0.1:{ports[1]}",
            "foreign site": f"http://localhost:{ports[1]}",
        }


@pytest.fixture(scope="module")
def service(folder, origins):
    settings = f"access.allowed_origins = {[origins['same site'], origins['other site']]}"
    with Service(folder / "service", settings=settings) as service:
        yield service


@pytest.fixture
def page_at(browser, service):
    """Opens a page, and gives its `fetch`. All pages of one test share their cookies."""

    def page_at(origin):
        (page := context.new_page()).goto(origin)
        return lambda method, path, **options: page.evaluate(
            CALL, [service.url + path, {"method": method, "credentials": "include", **options}]
        )

    with browser.new_context() as context:
        yield page_at


def log_in(fetch, user, **more):
    form = {"email": user.email, "password": PASSWORD, **more}
    return fetch("POST", "/AprilAPI/login", form=form)["status"]


def test_a_preflight_is_answered_and_leaves_its_connection_open(service, origins):
    asked = "x-requested-with, cache-control, if-none-match, traceparent"
    headers = {
        "Origin": origins["other site"],
        "Access-Control-Request-Method": "PUT",
        "Access-Control-Request-Headers": f"{asked},limen-console",
    }
    connection = HTTPConnection("127.0.0.1", service.port, timeout=TIMEOUT)
    for path in ("/api/persons/a", "/store/products", "/api/media-manager/v0/images", "/", ME):
        connection.request("OPTIONS", path, headers=headers)
        answer = connection.getresponse()
        assert (answer.status, answer.read(), answer.will_close) == (204, b"", False)
        assert answer.headers["Access-Control-Allow-Headers"] == asked
        assert ("Access-Control-Allow-Credentials" in answer.headers) == (path == ME)
    connection.close()


def test_a_foreign_preflight_is_told_why_and_every_answer_varies_by_origin(service, origins):
    asking = {"Origin": origins["foreign"], "Access-Control-Request-Method": "PUT"}
    answer = service.http.options(ME, headers=asking)
    assert (answer.status_code, "access.allowed_origins" in answer.text) == (403, True)
    assert not [name for name in answer.headers if name.startswith("access-control")]
    assert service.http.get("/api/cameras").headers["Vary"] == "Accept, Origin"


def test_an_allowed_page_sends_its_libraries_headers_and_reads_ours(service, origins, page_at):
    headers = {"X-Requested-With": "XMLHttpRequest", "Cache-Control": "no-cache"}
    headers["Authorization"] = f"Bearer {service.token}"
    fetch = partial(page_at(origins["other site"]), credentials="omit", headers=headers)
    assert fetch("PUT", "/api/persons/p")["status"] == 201
    assert fetch("GET", "/api/persons")["headers"]["x-smilart-totalpersons"] == "1"
    assert fetch("DELETE", "/api/persons/p")["status"] == 204
    assert fetch("GET", "/api/persons/p")["status"] == 404
    known = {"If-None-Match": fetch("GET", "/console/app.js")["headers"]["etag"]}
    assert fetch("GET", "/console/app.js", headers=known)["status"] == 304
    foreign = partial(page_at(origins["foreign"]), credentials="omit", headers=headers)
    assert foreign("GET", "/api/persons")["status"] == "blocked"


@pytest.mark.parametrize("where", ["same site", "other site"])
def test_an_allowed_page_uses_aprils_cookies_and_no_other_page_can(origins, page_at, user, where):
    fetch = page_at(origins[where])
    refused = fetch("GET", ME)
    assert (refused["status"], "Basic" in refused["headers"]["www-authenticate"]) == (401, False)
    assert log_in(fetch, user, rememberMe="true") == 200
    document = user.document().removeprefix(str(user.base_url).removesuffix("/AprilAPI/"))

    for foreign in (page_at(origins["foreign"]), page_at(origins["foreign site"])):
        assert foreign("GET", ME)["status"] == "blocked"
        foreign("POST", f"{document}/pointDetection", mode="no-cors")
        foreign("POST", "/AprilAPI/logout", mode="no-cors")

    assert '"uploaded"' in fetch("GET", f"{document}/status")["text"]
    assert fetch("GET", ME)["headers"]["x-content-type-options"] == "nosniff"
    assert fetch("DELETE", document, headers={"X-Requested-With": "a"})["status"] == 200
    assert fetch("POST", "/AprilAPI/logout")["status"] == 200
    assert fetch("GET", ME)["status"] == 401


def test_aprils_cookies_do_not_open_the_consoles_session(service, origins, page_at, user):
    console, token = page_at(f"{service.url}/healthz"), f'{{"token": "{service.token}"}}'
    json = {"Content-Type": "application/json"}
    assert console("POST", "/api/device/session", body=token, headers=json)["status"] == 200
    for where in ("same site", "other site"):
        fetch = page_at(origins[where])
        assert fetch("GET", "/AprilAPI/users")["status"] == 401
        assert fetch("DELETE", f"/AprilAPI{user.home}")["status"] == 401
        assert fetch("GET", ME, headers={"Limen-Console": "1"})["status"] == "blocked"
        for path in ("/api/persons", "/api/device/session", "/store/accounts"):
            assert fetch("GET", path)["status"] == "blocked"
        assert fetch("PUT", "/api/persons/intruder")["status"] == "blocked"
    assert console("GET", "/api/persons/intruder")["status"] == 404
    assert console("DELETE", f"/AprilAPI{user.home}")["status"] == 200


def test_a_page_reads_nothing_by_a_device_token_that_the_browser_may_have_remembered(
    service, origins, page_at
):
    basic = {"Authorization": "Basic " + base64.b64encode(f":{service.token}".encode()).decode()}
    fetch = partial(page_at(origins["same site"]), "GET", "/AprilAPI/users")
    assert fetch(headers=basic)["status"] == "blocked"
    assert fetch(headers=basic, credentials="omit")["status"] == 200
    assert fetch(headers={"Authorization": f"Bearer {service.token}"})["status"] == 200


def test_only_a_page_on_another_site_gets_a_cookie_that_is_not_lax(service, origins, user):
    def cookie_for(where, relation):
        headers = {"Origin": origins[where], "Sec-Fetch-Site": relation}
        form = {"email": user.email, "password": PASSWORD}
        answer = April(service).post("/login", data=form, headers=headers)
        return answer.headers["Set-Cookie"].split("; ")

    assert {"HttpOnly", "SameSite=Lax"} < set(cookie_for("same site", "same-site"))
    cookie, *flags = cookie_for("other site", "cross-site")
    assert {"HttpOnly", "SameSite=None", "Secure", "Partitioned"} < set(flags)
    # As from a browser that knows no partitions.
    sent = {"Cookie": cookie, "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}
    with service.client() as client:
        assert client.get(ME, headers=sent).status_code == 401
        assert client.get(ME, headers=sent | {"Origin": origins["other site"]}).status_code == 200
