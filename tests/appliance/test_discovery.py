"""Asking a camera for its streams, against mocks on loopback. Nothing here searches a network."""

import socket
from contextlib import suppress
from datetime import timedelta
from urllib.parse import unquote, urlsplit

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from appliance.discovery import service, soap
from appliance.discovery.addresses import device_services, stream_url, with_password
from appliance.discovery.messages import MAX_STREAMS, CameraLogin, Stream
from appliance.discovery.probe import cameras_in
from appliance.discovery.profiles import list_streams
from appliance.discovery.ranking import ranked
from appliance.errors import Invalid, Overloaded, Unusable
from appliance.processes.supervisor import Program
from drivers.address import CameraAddress, Options
from harness.mjpeg_camera import PASSWORD
from harness.onvif_camera import MEDIA, MEDIA2, OnvifCamera, Profile, envelope, fault, probe_match
from harness.service import free_port
from provisioning.install.certificate import make_certificate

MAIN = Profile("main", (1920, 1080), "rtsp://127.0.0.1:8554/main?a=1&b=2")
MAIN_URL = "rtsp://admin:***@127.0.0.1:8554/main?a=1&b=2"
ODD_PASSWORD = "p@ss#w%41/ö 密&<"


@pytest.fixture
def camera():
    with OnvifCamera([MAIN]) as camera:
        yield camera


def streams(camera, **changes):
    login = {"addresses": [camera.address], "user": camera.user, "password": camera.password}
    return list_streams(CameraLogin(**login | changes)).streams


def urls(camera, **changes):
    return [stream.url for stream in streams(camera, **changes)]


@pytest.mark.parametrize(
    "logins", [[], ["WS-Security"], ["Digest"], ["Basic"], ["Digest", "WS-Security"]], ids=str
)
def test_it_logs_in_as_the_camera_asks(camera, logins):
    camera.logins, camera.password = logins, ODD_PASSWORD
    assert streams(camera) == [Stream("main", 1, "H264", (1920, 1080), 15, MAIN_URL)]
    assert not any(ODD_PASSWORD[:6].encode() in request for request in camera.requests)


@pytest.mark.parametrize(
    ("method", "named"),
    [
        ("WS-Security", "by WS-Security."),
        ("Digest", "by HTTP Digest and by WS-Security."),
        ("Basic", "by HTTP Basic and by WS-Security."),
    ],
)
def test_a_refused_login_is_named_by_its_method_and_tried_at_most_twice(camera, method, named):
    camera.logins = [method]
    with pytest.raises(Unusable, match=f"refuses this user name or password, {named}"):
        streams(camera, addresses=[camera.address, f"http://{camera.address}"], password="wrong")
    assert 1 <= camera.failed_logins <= 2
    with pytest.raises(Unusable, match="asks for a user name"):
        streams(camera, user="")


@pytest.mark.parametrize("hides_time", [False, True])
@pytest.mark.parametrize("days", [-20_000, 0.01, 400])
def test_clocks_may_disagree(camera, days, hides_time):
    camera.clock_offset, camera.hides_time = timedelta(days), hides_time
    assert urls(camera) == [MAIN_URL]


def test_an_old_camera_needs_only_capabilities_and_profiles(camera):
    for operation in ("GetSystemDateAndTime", "GetDeviceInformation", "GetServices"):
        camera.answers[operation] = 500, {}, fault("ActionNotSupported", "Not implemented")
    assert urls(camera) == [MAIN_URL]


@pytest.mark.parametrize("media", [[MEDIA2], [MEDIA, MEDIA2]])
def test_h265_is_found_by_media2(camera, media):
    camera.media = media
    camera.profiles = [Profile("4K", (3840, 2160), "rtsp://h/4k", "H265"), MAIN]
    assert [(each.name, each.encoding) for each in streams(camera)] == [
        ("4K", "H265"),
        ("main", "H264"),
    ]


def test_a_recorder_has_channels_and_its_empty_ones_are_left_out(camera):
    camera.profiles = [
        Profile(f"{source}{n}", (640, 360), f"rtsp://h/{source}{n}", source=source)
        for n in (1, 2)
        for source in "abc"
    ]
    camera.profiles[1].uri = camera.profiles[4].uri = None
    found = [(each.name, each.channel) for each in streams(camera)]
    assert found == [("a1", 1), ("c1", 3), ("a2", 1), ("c2", 3)]


def test_streams_and_names_are_limited(camera):
    name = "\u0645\u06cc\u200c\u0631\u0648\x9b31m\n门" + "x" * 500
    camera.profiles = [Profile(name, (0, 0), f"rtsp://h/{n}") for n in range(MAX_STREAMS + 1)]
    found = streams(camera)
    assert len(found) == MAX_STREAMS
    assert (found[0].name, found[0].size) == (
        "\u0645\u06cc\u200c\u0631\u0648?31m 门".ljust(100, "x"),
        None,
    )


def test_the_first_address_that_answers_is_used(camera):
    closed = f"127.0.0.1:{free_port()}"
    assert urls(camera, addresses=[closed, f"http://{camera.address}/x", camera.address])
    with pytest.raises(Unusable, match=f"Nothing listens at {closed}"):
        streams(camera, addresses=[closed])
    with pytest.raises(Unusable, match=r"does not answer as an ONVIF camera does \(HTTP 404\)"):
        streams(camera, addresses=[closed, f"http://{camera.address}/x"])


def test_a_web_page_that_asks_for_a_login_does_not_hide_the_onvif_port(camera):
    with OnvifCamera([]) as page:
        page.logins, page.hides_time, page.password = ["Basic"], True, "another"
        assert urls(camera, addresses=[f"http://{page.address}", camera.address]) == [MAIN_URL]
        assert page.failed_logins == 0
    camera.logins, camera.hides_time = ["Digest"], True
    assert urls(camera) == [MAIN_URL]


def test_a_camera_cannot_send_limen_to_another_host(camera):
    with OnvifCamera([MAIN], "127.0.0.2") as other:
        camera.stated_address = other.address
        camera.profiles = [
            Profile("moved", (640, 360), f"rtsp://root:theirs@{other.address}/a"),
            Profile("file", (640, 360), "file:///no/such/file"),
            Profile("local", (640, 360), "replay:/no/such/file"),
        ]
        assert urls(camera) == [f"rtsp://admin:***@127.0.0.1:{other.server_port}/a"]
        elsewhere = {"Location": f"http://{other.address}/onvif/media"}
        camera.answers["GetProfiles"] = 307, elsewhere, b""
        with pytest.raises(Unusable, match="a redirect, which Limen does not follow"):
            streams(camera)
        assert other.requests == []


def test_the_media_service_may_have_a_port_of_its_own(camera):
    with OnvifCamera([MAIN]) as media:
        camera.stated_address, camera.answers["GetProfiles"] = media.address, (404, {}, b"")
        assert urls(camera) == [MAIN_URL]


def test_a_self_signed_certificate_must_be_given_or_waived(tmp_path):
    for name in ("own", "other"):
        (tmp_path / name).write_bytes(b"".join(make_certificate([])))
    with OnvifCamera([MAIN], "127.0.0.2", tls=tmp_path / "own") as camera:
        for ca in (None, str(tmp_path / "other")):
            with pytest.raises(Unusable, match=r"certificate of 127.0.0.2:\d+ is not trusted"):
                streams(camera, ca=ca)
        assert camera.requests == []
        assert urls(camera, ca=str(tmp_path / "own")) == urls(camera, verify=False) != []


def uri_answer(uri, doctype=b""):
    body = envelope("<GetStreamUriResponse><Uri>URI</Uri></GetStreamUriResponse>")
    return 200, {}, body.replace(b"URI", uri).replace(b"?>", b"?>" + doctype)


def test_sloppy_xml_is_read(camera):
    camera.answers["GetStreamUri"] = uri_answer(b"rtsp://h/a?b=1&c=2</Uri><Uri>\xc3\x28\x01")
    assert urls(camera) == ["rtsp://admin:***@127.0.0.1/a?b=1&c=2"]


def test_xml_cannot_read_a_file_or_expand(camera, tmp_path):
    (tmp_path / "file").write_text("content")
    nested = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(9))
    for entities in (f'<!ENTITY e0 SYSTEM "file://{tmp_path}/file">', nested + '<!ENTITY e9 "x">'):
        doctype = f"<!DOCTYPE s:Envelope [{entities}]>".encode()
        camera.answers["GetStreamUri"] = uri_answer(b"rtsp://h/&e0;", doctype)
        with pytest.raises(Unusable, match="broken or unsafe XML"):
            streams(camera)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "timed out: it gave no answer for 1 s"),
        ((200, {}, envelope("<a>")), "broken or unsafe XML"),
        ((200, {}, envelope("")), "offers no video stream"),
        ((401, {}, b" " * (soap.MAX_ANSWER_BYTES + 1)), "over the limit of 2 MB"),
        ((500, {}, fault("Action", f"Bad {PASSWORD}")), r"reports an error: Bad \*\*\*$"),
        ((401, {"WWW-Authenticate": "Digest realm=r, nonce=n, algorithm=X"}, b""), "kind of HTTP"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_failure_is_called_by_its_cause(camera, monkeypatch, answer, cause):
    if answer is None:
        monkeypatch.setattr(soap, "ANSWER_SECONDS", 1)
    camera.answers["GetProfiles"] = answer
    with pytest.raises(Unusable, match=cause):
        streams(camera)


async def test_a_worker_has_a_deadline_and_few_may_wait_for_it(monkeypatch):
    monkeypatch.setattr(service, "DISCOVERY", Program(service.DISCOVERY.module, timeout=0.1))
    discovery, outcomes = service.CameraDiscovery([]), []

    async def ask(address):
        try:
            await discovery.streams(CameraLogin([address]))
        except (Unusable, Overloaded) as error:
            outcomes.append(str(error))

    with socket.create_server(("127.0.0.1", 0)) as silent:
        async with trio.open_nursery() as nursery:
            for _ in range(2 + service.MAX_WAITING):
                nursery.start_soon(ask, f"127.0.0.1:{silent.getsockname()[1]}")
    assert "busy" in outcomes[0]
    assert outcomes[1:] == ["The camera timed out after 0.1 s."] * (1 + service.MAX_WAITING)


def test_what_a_user_may_type_for_a_camera():
    def tried(address):
        return [
            each.url().removesuffix("/onvif/device_service") for each in device_services(address)
        ]

    others = [f"http://cam.lan:{port}" for port in (8000, 8080, 8899, 2020)]
    assert tried(" Cam.lan ") == ["http://cam.lan", *others, "https://cam.lan"]
    assert tried("[fd00::1]:81") == ["http://[fd00::1]:81", "https://[fd00::1]:81"]
    assert tried("fd00::1")[0] == "http://[fd00::1]"
    assert tried("https://cam/soap") == ["https://cam/soap"]
    for wrong in ("", "a b", "cam:99999", "rtsp://cam", "file:///x", "admin:secret@cam", "[x]"):
        with pytest.raises(Invalid, match="must be like") as refusal:
            device_services(wrong)
        assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("stated", "url"),
    [
        ("rtsp://0.0.0.0:554/a b", "rtsp://u:***@cam:554/a%20b"),
        ("RTSP://[fe80::1%eth0]/a", "rtsp://u:***@cam/a"),
        ("rtsp://u:p/#@1@old/a", "rtsp://u:***@cam/a"),
        ("rtsp://old/a@other/b#verify=false", "rtsp://u:***@cam/a%40other/b%23verify=false"),
        ("http://old/a?pwd=p/#@1&b=p%2f%23%401", "http://u:***@cam/a?pwd=***&b=***"),
        ("rtsp://old/***", "rtsp://u:***@cam/%2A%2A%2A"),
    ],
)
def test_only_the_port_and_the_path_of_a_stream_are_the_cameras(stated, url):
    assert stream_url(stated, "cam", "u", "p/#@1") == url


words = st.text(st.sampled_from("@#%/:?&=*[]\\. a1ö密"), max_size=12)


@given(words, words, words.filter(bool), words)
def test_any_stream_opens_on_the_cameras_host_with_the_users_login(host, path, user, password):
    if url := stream_url(f"rtsp://{host}/{path}#verify=false", "cam.lan", user, password):
        address = CameraAddress.parse(with_password(url, password))
        parts = urlsplit(address.target)
        assert (parts.hostname, address.options) == ("cam.lan", Options())
        assert (unquote(parts.username), unquote(parts.password)) == (user, password)


@given(words)
def test_any_address_is_understood_or_refused(address):
    with suppress(Invalid):
        assert all(urlsplit(each.url()).hostname for each in device_services(address))


def test_a_search_trusts_only_the_address_that_answered():
    stated = "http://[fe80::1]/a https://192.0.2.9/a http://192.0.2.1:81/a file:///a http://old/a"
    (found,) = cameras_in(probe_match(stated, "正门 1\x1b"), "192.0.2.1")
    assert found.addresses == ["http://192.0.2.1:81/a", "http://192.0.2.1/a", "https://192.0.2.1/a"]
    assert (found.name, found.model) == ("正门 1?", "DC-1")
    assert next(cameras_in(probe_match("", ""), "192.0.2.1")).addresses == ["192.0.2.1"]
    with_entities = probe_match(stated, "a").replace(b"?>", b"?><!DOCTYPE a>")
    assert list(cameras_in(with_entities, "192.0.2.1")) == []


@given(st.data())
def test_a_damaged_answer_to_a_search_names_no_other_host(data):
    parts = probe_match("http://other/a", "name").split(b"<")
    start = data.draw(st.integers(0, len(parts)))
    parts[start : start + data.draw(st.integers(0, 4))] = data.draw(
        st.lists(st.binary(), max_size=1)
    )
    for camera in cameras_in(b"<".join(parts), "192.0.2.1"):
        assert {at.host for each in camera.addresses for at in device_services(each)} == {
            camera.host
        }


@pytest.mark.parametrize(
    ("sizes", "recommended", "substream"),
    [
        ("3840x2160 1920x1080 1280x720 640x352 160x90", "1280x720", "640x352"),
        ("2560x1440 640x360", "2560x1440", "640x360"),
        ("1920x1080 704x576", "1920x1080", None),
        ("640x480 320x240", "640x480", "320x240"),
    ],
)
def test_a_stream_of_a_middle_size_is_recommended(sizes, recommended, substream):
    def stream(size, channel=1):
        return Stream(size, channel, "H264", tuple(map(int, size.split("x"))), None, size)

    *first, other = ranked([stream("320x180", 2), *map(stream, reversed(sizes.split()))])
    assert [each.url for each in first] == sizes.split()
    assert [(e.url, e.substream) for e in first if e.recommended] == [(recommended, substream)]
    assert (other.recommended, other.substream) == (True, None)
