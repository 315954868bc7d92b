from contextlib import suppress
from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from drivers.address import CameraAddress, Options, without_password
from drivers.frame import CameraError
from drivers.network.connection import Endpoint
from drivers.network.login import Login


@pytest.mark.parametrize(
    ("url", "target", "fps"),
    [
        ("replay:clip.mp4", "clip.mp4", None),
        ("replay:/a b/c#1.mp4?fps=12.5", "/a b/c#1.mp4", 12.5),
        ("replay:who?.mp4", "who?.mp4", None),
    ],
)
def test_replay_urls(url, target, fps):
    address = CameraAddress.parse(url)
    assert (address.kind, address.target, address.options.fps) == ("replay", target, fps)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("clip.mp4", "must start with"),
        ("rtsp:host/a", "must look like"),
        ("rtsp://u:secret@/a", "must look like"),
        ("http://host:99999/", "must look like"),
        ("picamera2:front", "camera's number"),
        ("v4l2:0", "path of a device"),
        ("v4l2:/dev/video0?size=big", "like 1280x720"),
        ("rtsp://h/a#rotation=45", "0, 90, 180 or 270"),
        ("rtsp://h/a#aspect=wide", "like 16:9"),
        ("rtsp://h/a#sleep=often", "true, keyframes or false"),
        ("https://a..b/", "empty or too long"),
        ("replay:", "needs the path"),
        ("replay:a?fps=0", "from 0.5 to 240"),
        ("replay:a?fps=nan", "from 0.5 to 240"),
        ("replay:a?speed=2", "unknown camera option 'speed'"),
    ],
)
def test_bad_urls_name_their_fault(url, cause):
    with pytest.raises(ValueError, match=cause):
        CameraAddress.parse(url)


@given(st.text("a/?=&.19fps#", max_size=16))
def test_any_replay_url_is_parsed_to_a_usable_address_or_refused(rest):
    with suppress(ValueError):
        address = CameraAddress.parse(f"replay:{rest}")
        assert address.target
        assert rest.startswith(address.target)
        assert address.options.fps is None or 0.5 <= address.options.fps <= 240


URL_PARTS = [
    *"[]:@/?#%.-_ a1\u00df\u05d0\u2100\u3002",
    "::1",
    "xn--",
    "\u00e9" * 60,
    "fps=",
    "99999",
]
URL_TEXT = st.lists(st.sampled_from(URL_PARTS) | st.characters(), max_size=8).map("".join)


@given(st.sampled_from(["rtsp", "https", "rtmp"]), URL_TEXT, st.none() | URL_TEXT)
@example("rtsp", "a\u05d0", None)
@example("rtsp", "\u00e9" * 60, None)
@example("rtsp", "[:]", None)
def test_a_network_url_that_is_accepted_can_be_used_by_its_driver(scheme, rest, small):
    url = f"{scheme}://{rest}"
    assert without_password(url).startswith(scheme)
    try:
        address = CameraAddress.parse(url, substream=small and f"{scheme}://{small}")
    except ValueError as error:
        assert type(error) is ValueError  # noqa: PT017 - a library's own may quote the URL
        return
    for each in filter(None, (address, address.substream)):
        endpoint = Endpoint.of(each.target)
        assert endpoint.host
        assert endpoint.url.isascii()
        assert Login(each.target).headers("GET", "/") == {}


@given(st.sampled_from(["", "/", "//", "http://", "https://", "http://camera"]), URL_TEXT)
def test_any_redirect_stays_on_the_camera_or_is_refused(start, rest):
    with suppress(CameraError):
        target = Endpoint.of("http://camera/a").redirected(start + rest)
        assert target.origin in ("http://camera:80", "https://camera:443")
        assert all(" " < character < "\x7f" for character in target.path)


@pytest.mark.parametrize(
    ("url", "target", "shown"),
    [
        ("rtsp://u:p@ss#1@h:554/a", "rtsp://u:p%40ss%231@h:554/a", "rtsp://u:***@h:554/a"),
        ("rtsp://u:p%40ss@h/a?b=c", "rtsp://u:p%40ss@h/a?b=c", "rtsp://u:***@h/a?b=c"),
        ("rtsp://u:12/?x@[::1]/a", "rtsp://u:12%2F%3Fx@[::1]/a", "rtsp://u:***@[::1]/a"),
        ("rtsp://cam.lan:554/a@1", "rtsp://cam.lan:554/a@1", "rtsp://cam.lan:554/a@1"),
        (
            "http://h/v?user=u&pwd=x&n=1",
            "http://h/v?user=u&pwd=x&n=1",
            "http://h/v?user=u&pwd=***&n=1",
        ),
    ],
)
def test_network_urls_are_escaped_for_use_and_masked_for_show(url, target, shown):
    assert (CameraAddress.parse(url).target, without_password(url)) == (target, shown)


def test_options_come_from_the_url_and_settings_override_them():
    expected = Options((640, 480), 5, 270, True)
    tail = "size=640x480&fps=5&rotation=90&mirror=true"
    for url in (f"v4l2:/dev/video0?{tail}", f"rtsp://u:a#b=c@h/a?x=1#{tail}"):
        assert CameraAddress.parse(url, {"rotation": "270"}).options == expected


@given(st.text("@#/:?&=. 1a[", max_size=8), st.sampled_from(["h", "10.0.0.1:554/a/b", "h/a?b=c"]))
def test_any_password_as_typed_reaches_the_camera_and_is_never_shown(odd, place):
    password = f"{odd}SECRET{odd}"
    url = f"rtsp://admin:{password}@{place}"
    address = CameraAddress.parse(url)
    assert unquote(urlsplit(address.target).password) == password
    assert without_password(url) == f"rtsp://admin:***@{place}"
    assert "SECRET" not in repr(address)


@pytest.mark.parametrize(
    ("substream", "target"),
    [
        ("rtsp://h:8554/b", "rtsp://u:p%40@h:8554/b"),
        ("http://v:q@h/b", "http://v:q@h/b"),
        ("rtsp://other/b", "rtsp://other/b"),
    ],
)
def test_a_substream_takes_the_login_only_on_the_cameras_own_host(substream, target):
    small = CameraAddress.parse("rtsps://u:p@@h/a#verify=false", None, substream).substream
    assert (small.target, small.options.verify) == (target, False)


def test_options_after_a_hidden_parameter_are_still_shown():
    assert without_password("http://h/v?pwd=a#b#rotation=90") == "http://h/v?pwd=***#rotation=90"
