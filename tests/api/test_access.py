import re

import pytest
from websockets.exceptions import InvalidStatus

from appliance.settings.roles import Role
from harness.april import April
from harness.service import Service, limen, routes_of
from harness.sockets import ending

PUBLIC_READS = {
    *("/", "/console/x", "/reference", "/openapi.json", "/healthz", "/api/device/session"),
    *(f"/media/shared{'/x' * depth}" for depth in (1, 2, 3)),
    "/AprilAPI/images/x",
    "/AprilAPI/users/x/activation",
    "/AprilAPI/users/x/documents/x/results/x",
}
PUBLIC_POSTS = {
    f"/AprilAPI/{path}" for path in ("users", "users/x/tempPassword", "login", "logout")
}
PUBLIC = {(method, path) for method in ("GET", "HEAD") for path in PUBLIC_READS} | {
    ("POST", path) for path in PUBLIC_POSTS
}
PUBLIC |= {("POST", "/api/device/session"), ("DELETE", "/api/device/session")}
TRUSTING = """
[access]
trusted_networks = { "127.0.0.0/8" = "admin", "127.0.0.1" = "viewer" }
allowed_hosts = ["door.example"]
allowed_origins = ["http://kiosk.example:8080"]
"""


@pytest.fixture(scope="module")
def routes(folder):
    """The store has rules of its own, and a table of its own in store/test_callers.py."""
    return [
        (method, re.sub("<[^>]+>", "x", path), role)
        for method, path, role in routes_of(folder / "routes")
        if not path.startswith("/store/")
    ]


def status(service, method, path, headers):
    if method != "WS":
        with service.client() as client:
            return client.request(method, path, headers=headers).status_code
    try:
        with service.socket(path, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize("headers", [{}, bearer("limen_wrong"), {"Authorization": "Basic !!"}])
def test_every_route_needs_a_credential(plain_service, routes, headers):
    assert len(routes) > 25
    reachable = {(m, p) for m, p, _ in routes if status(plain_service, m, p, headers) != 401}
    assert reachable == PUBLIC


@pytest.mark.parametrize("role", ["viewer", "operator"])
def test_a_role_reaches_its_routes_and_no_others(plain_service, routes, role):
    headers = bearer(plain_service.new_token(role, role))
    for method, path, needed in routes:
        refused = status(plain_service, method, path, headers) in (401, 403)
        assert refused == (needed is not None and needed.rank > Role(role).rank), (method, path)


def test_an_april_account_reaches_nothing_of_the_device_or_of_another_user(plain_service, routes):
    user = April.user(plain_service)
    for method, path, needed in routes:
        is_own = path.startswith("/AprilAPI/images") or path == "/AprilAPI/users/userInfo"
        if needed is not None and method != "WS" and not is_own:
            assert user.request(method, plain_service.url + path).status_code in (401, 403), path


def test_persons_are_for_operators_and_streams_for_viewers(routes):
    assert {role for _, path, role in routes if path.startswith("/api/persons")} == {Role.OPERATOR}
    watching = ("/mjpeg", "/vca", "/photo_analysis", "/api/cameras")
    assert {role for _, path, role in routes if path.endswith(watching)} == {Role.VIEWER}


def test_a_token_travels_as_a_basic_password_or_in_the_query_of_a_stream(plain_service):
    token = plain_service.token
    with plain_service.client() as client:
        assert client.get("/api/persons", auth=("anyone", token)).status_code == 200
        assert client.get(f"/api/cameras/x/mjpeg?access_token={token}").status_code == 404
        assert client.get(f"/api/persons?access_token={token}").status_code == 401
        foreign = {"Origin": "http://foreign.example"}
        assert client.post("/api/persons", auth=("a", token), headers=foreign).status_code == 403
    assert status(plain_service, "WS", f"/api/cameras/x/vca?access_token={token}", {}) == 101
    assert token not in plain_service.log
    assert not any(
        token.encode() in file.read_bytes() for file in plain_service.data.glob("limen*")
    )


def test_a_revoked_token_is_refused_and_loses_its_streams(tmp_path):
    with Service(tmp_path, settings='[cameras.c]\nurl = "replay:x"\nactive = false') as service:
        headers = bearer(service.new_token("app", "viewer"))
        with service.socket("/api/cameras/c/vca", additional_headers=headers) as connection:
            limen("token", "revoke", "app", *service.flags, check=True)
            assert status(service, "GET", "/api/cameras", headers) == 401
            assert ending(connection) == (1008, "The token has been revoked")


@pytest.fixture(scope="module")
def trusting(folder):
    with Service(folder / "trusting", settings=TRUSTING) as service:
        yield service


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({}, 200),
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "DOOR.example"}, 200),
        ({"Host": "door.example", "Origin": "http://door.example"}, 200),
        ({"Origin": "http://kiosk.example:8080"}, 200),
        ({"Sec-Fetch-Site": "none"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Origin": "http://foreign.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        (bearer("limen_wrong"), 401),
    ],
)
def test_a_trusted_address_needs_no_token_but_no_page_can_borrow_it(trusting, headers, expected):
    assert status(trusting, "GET", "/api/cameras", headers) == expected


def test_trust_covers_websockets_and_gives_the_role_of_the_narrowest_network(trusting):
    assert status(trusting, "WS", "/api/cameras/x/vca", {}) == 101
    assert status(trusting, "WS", "/api/cameras/x/vca", {"Origin": "http://foreign.example"}) == 403
    assert status(trusting, "GET", "/api/persons", {}) == 403
    assert status(trusting, "GET", "/api/persons", bearer(trusting.token)) == 200


def test_only_an_allowed_origin_gets_cors(trusting):
    for origin, allowed in (("http://kiosk.example:8080", True), ("http://foreign.example", False)):
        asking = {"Origin": origin, "Access-Control-Request-Method": "PUT"}
        with trusting.client() as client:
            answer = client.options("/api/persons/a", headers=asking)
        assert (answer.status_code == 204) == allowed
        assert (answer.headers.get("Access-Control-Allow-Origin") == origin) == allowed
