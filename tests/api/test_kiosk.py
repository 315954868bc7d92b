"""Tokens that may only verify, and the streams of a session that ends."""

import re
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote

import pytest
import trio
from websockets.exceptions import InvalidStatus

from api.http.streams import SIGNED_OUT, Stream, Streams
from appliance.access.sessions import IDLE_SECONDS, MAX_PER_USER, Sessions
from appliance.errors import Invalid
from appliance.monitoring.metrics import Metrics
from appliance.settings.loading import parse
from appliance.settings.roles import Role
from appliance.settings.schema import Settings
from appliance.support.signals import Signal
from harness import faces
from harness.service import Screen, Service, limen, mjpeg_parts, routes_of
from harness.sockets import ending, take, until
from limen_client import Limen, Refused

SESSION = "/api/device/session"


@pytest.fixture(scope="module")
def service(folder):
    screen = Screen(folder / "c.bmp", faces.visitor(1), fps=5)
    settings = '[cameras."a/b"]\nurl = "replay:x"\nactive = false'
    with Service(folder / "site", {"door": screen.url}, settings) as service:
        service.enrol("p1", faces.orl_jpeg(1))
        service.enrol("p2", faces.orl_jpeg(2))
        yield service


@pytest.fixture(scope="module")
def kiosk(service):
    flags = "--role", "kiosk", "--camera", "door", "--camera", "later"
    return limen("token", "create", "porch", *flags, *service.flags, check=True).stdout.strip()


def verify(service, token, query, camera="door"):
    path = f"/api/cameras/{quote(camera, safe='')}/verify?access_token={token}&{query}"
    return service.socket(path, additional_headers={})


def test_on_every_other_route_a_kiosk_gets_no_more_than_a_stranger(service, kiosk, folder):
    def answer(method, path, headers):
        if method != "WS":
            with client.stream(method, path, headers=headers) as response:
                client.cookies.clear()
                is_endless = "multipart" in response.headers.get("Content-Type", "")
                return response.status_code, b"" if is_endless else response.read()
        try:
            with service.socket(path, additional_headers=headers):
                return 101, b""
        except InvalidStatus as refusal:
            return refusal.response.status_code, b""

    routes = routes_of(folder / "routes")
    verification = ("WS", "/api/cameras/<id:camera_id>/verify", Role.KIOSK)
    assert [route for route in routes if route[2] is Role.KIOSK] == [verification]
    assert len(routes) > 150
    with service.client() as client:
        for method, pattern, role in set(routes) - {verification}:
            path = re.sub("<[^>]+>", "p1", re.sub(r"<\w+:camera_id>", "door", pattern))
            for target, headers in (
                (path, {"Authorization": f"Bearer {kiosk}"}),
                (f"{path}?access_token={kiosk}", {"Token": kiosk}),
            ):
                found = answer(method, target, headers)
                if found[0] not in (401, 403):
                    assert role is None, (method, path)
                    assert found == answer(method, path, {}), (method, path)
        assert client.get("/AprilAPI/users/userInfo", auth=("a", kiosk)).status_code in (401, 403)
        assert client.post(SESSION, json={"token": kiosk}).status_code == 403


@pytest.mark.parametrize("camera", ["a/b", "DOOR", "doo", "unknown"])
def test_a_kiosk_gets_no_other_camera(service, kiosk, camera):
    with pytest.raises(InvalidStatus, match="403"):
        verify(service, kiosk, "person_id=p1", camera).close()


def test_a_kiosk_gets_no_stored_face_and_no_id_but_the_one_it_claims(service, kiosk):
    with verify(service, kiosk, "person_id=p2&subscribe=detect+correlation") as connection:
        assert ending(connection)[0] == 4000
    with verify(
        service, kiosk, "person_id=p2&subscribe=detect&correlation_face=jpeg"
    ) as connection:
        messages = [until(connection, lambda message: message["detects"]), *take(connection, 2)]
    assert all(set(each) == {"camera", "sequence", "timestamp", "detects"} for each in messages)
    with verify(service, kiosk, "person_id=p1&subscribe=&correlation_face=jpeg") as connection:
        (message,) = take(connection, 1)
    assert set(message["verified"]) == {"id", "correlation", "threshold", "personId", "photoId"}


def test_a_kiosk_cannot_weaken_the_check(service, kiosk):
    def threshold(token, name):
        with Limen(service.url, token) as client:
            return client.verify("door", "p1", threshold=name).threshold

    def set_rules(**rules):
        service.http.patch("/api/device/cameras/door", json=rules).raise_for_status()

    low, normal, high = (threshold(service.token, name) for name in ("low", "normal", "high"))
    margin = min(normal - low, high - normal) / 3
    assert margin > 0
    assert threshold(kiosk, "low") == pytest.approx(normal, abs=margin)
    try:
        set_rules(min_strictness="high")
        assert threshold(kiosk, "low") == pytest.approx(high, abs=margin)
        set_rules(liveness=True)
        with verify(service, kiosk, "person_id=p1&subscribe=&liveness=false") as connection:
            assert "challenge" in take(connection, 1)[0]
    finally:
        set_rules(min_strictness="low", liveness=False)


def test_the_client_makes_lists_and_revokes_a_kiosk_token(service):
    with Limen(service.url, service.token) as admin:
        token = admin.create_token("k/1", "kiosk", cameras=["a/b", "a/b"])
        listed = {each.name: each.cameras for each in admin.tokens()}
        assert (listed["k/1"], listed["tests"]) == (["a/b"], None)
        with verify(service, token, "person_id=p1", "a/b") as connection:
            admin.revoke_token("k/1")
            assert ending(connection) == (1008, "The token has been revoked")
        for role, cameras in (("kiosk", None), ("kiosk", [""]), ("viewer", ["a"]), ("admin", [])):
            with pytest.raises(Refused, match="camera"):
                admin.create_token("bad", role, cameras=cameras)


def test_a_network_cannot_be_a_kiosk():
    with pytest.raises(Invalid, match="only a token"):
        parse({"access": {"trusted_networks": {"10.0.0.1": "kiosk"}}}, Settings, "")


@pytest.mark.parametrize("how", ["signed out", "pushed out"])
def test_the_streams_of_a_session_end_with_it_and_no_others(service, how):
    def sign_in():
        answer = client.post(SESSION, json=token)
        client.cookies.clear()
        return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}

    token = service.http.post("/api/device/tokens", json={"name": how, "role": "viewer"}).json()
    with service.client() as client, ExitStack() as opened:
        cookie, other = sign_in(), sign_in()
        video = client.stream("GET", "/api/cameras/door/mjpeg", headers=cookie)
        frames = mjpeg_parts(opened.enter_context(video))
        next(frames)
        ended, spared = (
            opened.enter_context(
                service.socket("/api/cameras/door/vca?subscribe=detect", additional_headers=each)
            )
            for each in (cookie, other)
        )
        take(ended, 1)
        if how == "signed out":
            client.delete(SESSION, headers=cookie)
        else:
            for _ in range(MAX_PER_USER - 1):
                sign_in()
        assert ending(ended) == SIGNED_OUT
        assert sum(1 for _ in zip(range(300), frames, strict=False)) < 300
        assert spared.ping().wait(30)


async def test_a_stream_ends_when_its_session_expires(autojump_clock, nursery):
    sessions, vision = Sessions(trio.current_time), SimpleNamespace(problem=None)
    parts = {"settings": Settings(), "vision": vision, "metrics": Metrics(), "tokens": None}
    streams = Streams(SimpleNamespace(sessions=sessions, **parts))
    secret = sessions.begin(1, 0, remembered=False)
    stream = Stream(SimpleNamespace(stopped=Signal()), None, None, False, secret)
    nursery.start_soon(streams.monitor)
    with streams.holding(stream):
        await trio.sleep(2 * IDLE_SECONDS)
    assert stream.ending == SIGNED_OUT
    assert IDLE_SECONDS < trio.current_time() < IDLE_SECONDS + 5
