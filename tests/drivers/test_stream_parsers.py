"""The parsers of what cameras send, and the judge of lag."""

import itertools
from contextlib import suppress
from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.frame import CameraError
from drivers.network import formats, login, mjpeg, rtsp_messages
from drivers.network.lag import FallenBehind, on_time
from harness import faces
from pipeline.pictures import to_jpeg

JPEG = to_jpeg(faces.orl(1)[:16, :16])
cuts = st.lists(st.integers(0, 3000), max_size=8)


def soup(*words):
    return st.lists(st.sampled_from(words) | st.binary(max_size=3), max_size=20).map(b"".join)


def in_pieces(data, cuts):
    return [data[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), None])]


@given(st.lists(st.binary(max_size=30).filter(lambda gap: b"\xd8" not in gap), max_size=4), cuts)
def test_pictures_are_found_whatever_lies_between_them_and_however_they_arrive(gaps, cuts):
    data = b"".join(gap + JPEG for gap in gaps)
    assert list(mjpeg.pictures(in_pieces(data, cuts))) == [JPEG] * len(gaps)


@given(soup(b"\xff\xd8\xff", b"\xff\xd9", b"\xff\xda\0\2", b"\xff\xe1", b"\xff", b"\0", JPEG), cuts)
def test_any_bytes_give_the_same_pictures_however_they_arrive(data, cuts):
    whole = list(mjpeg.pictures([data]))
    assert list(mjpeg.pictures(in_pieces(data, [cut % 40 for cut in cuts]))) == whole
    assert all(picture.startswith(mjpeg.START) and picture in data for picture in whole)


@given(st.lists(st.sampled_from([0, 0, 0, -9, -2, 2, 40]), max_size=6), cuts)
def test_a_wrong_length_among_right_ones_loses_no_picture(errors, cuts):
    heads = [b"--b\r\nContent-Length: %d\r\n\r\n" % (len(JPEG) + each) for each in [*errors, 0]]
    data = b"".join(head + JPEG for head in heads)
    assert list(mjpeg.pictures(in_pieces(data, cuts))) == [JPEG] * len(heads)


def test_a_picture_that_never_ends_is_refused():
    with pytest.raises(CameraError, match="over 16 MB"):
        next(mjpeg.pictures(itertools.chain([JPEG[:-2]], itertools.repeat(bytes(1 << 20)))))


@given(soup(b"FLV\1", b"#EXTM3U", b"<", b"Content-Type: video/", b"\0\0\1", b"ffconcat", JPEG))
def test_no_sample_chooses_a_demuxer_that_opens_other_urls(sample):
    with suppress(CameraError):
        harmless = ("mjpeg", "flv", "mpegts", "mov", "matroska", "h264", "hevc")
        assert formats.demuxer_for(sample, "x/y") in harmless


REPLY = rtsp_messages.Message("RTSP/1.0 200 OK", [("CSeq", "2"), ("Content-Length", "3")], b"$\0\0")


@given(st.lists(st.none() | st.binary(max_size=9), max_size=6), cuts)
def test_rtsp_replies_and_packets_are_told_apart_however_they_arrive(contents, cuts):
    packets = [rtsp_messages.packet(0, each) for each in contents if each is not None]
    data = b"".join(
        REPLY.encode() + b"\r\n" if each is None else rtsp_messages.packet(0, each)
        for each in contents
    )
    parser = rtsp_messages.Parser()
    items = [i for piece in in_pieces(data, [cut % 90 for cut in cuts]) for i in parser.feed(piece)]
    assert b"".join(each for each in items if each != REPLY) == b"".join(packets)
    assert items.count(REPLY) == contents.count(None)


@given(soup(b"$", b"RTSP/1.0 200", b"\r\n", b"Content-Length:", b"-1", b"99999", b"A_BC * RTSP/1"))
def test_any_bytes_on_an_rtsp_connection_are_parsed_or_refused(data):
    with suppress(CameraError):
        items = rtsp_messages.Parser().feed(data)
        assert all(each in data for each in items if isinstance(each, bytes))
        for message in (each for each in items if not isinstance(each, bytes)):
            assert message.status is None or 0 <= message.status <= 999
            assert message.encode().endswith(b"\r\n\r\n" + message.body)


@given(soup(b"RTSP/1.0 200", b"\r\n", b"\n", b"Content-Length: 3", b"A: b"), st.booleans())
def test_an_rtsp_message_is_the_same_when_it_arrives_byte_by_byte(middle, has_body):
    data = b"RTSP/1.0 200 OK\r\n" + middle + b"\r\n\r\n" + b"abc" * has_body
    parser = rtsp_messages.Parser()
    dripped = [item for byte in data for item in parser.feed(bytes([byte]))]
    assert dripped[:1] == rtsp_messages.Parser().feed(data)[:1]


@pytest.mark.parametrize("start", [b"", b"Content-Length: 70000\r\n\r\n"])
def test_an_rtsp_message_that_never_ends_is_refused(start):
    parser = rtsp_messages.Parser()
    with pytest.raises(CameraError, match="over 64 kB"):
        list(map(parser.feed, [b"RTSP/1.0 200 OK\r\n" + start, *[b"a" * 1000] * 66]))


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_digest_gives_the_answers_of_rfc_7616(monkeypatch, algorithm, response):
    cnonce = SimpleNamespace(hex=lambda: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ")
    monkeypatch.setattr(login, "os", SimpleNamespace(urandom=lambda _: cnonce))
    client = login.Login("http://Mufasa:Circle%20of%20Life@camera/")
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    realm = 'realm="http-auth@example.org", qop="auth, auth-int"'
    client.challenged([f'Digest {realm}, algorithm={algorithm}, nonce="{nonce}"'])
    assert f'response="{response}"' in client.headers("GET", "/dir/index.html")["Authorization"]


@given(
    soup(b"Digest ", b"Basic", b"nonce=", b"algorithm=", b"qop=auth", b'"', b"\\", b",", b"\r\n")
)
def test_any_challenge_is_answered_in_one_line_or_refused(header):
    client = login.Login("http://user:secret@camera/")
    with suppress(CameraError):
        client.challenged([header.decode("latin-1")])
        answer = client.headers("GET", "/")["Authorization"]
        assert not {"\r", "\n"} & set(answer)
        assert "secret" not in answer


def seconds_until_behind(stamp, *, waiting=0.04, decoding=0.0):
    """For a stream of ten minutes, or None. `waiting` and `decoding` are seconds for each frame."""
    now = 0.0

    def packets():
        nonlocal now
        for number in range(15_000):
            now += waiting(number) if callable(waiting) else waiting
            yield SimpleNamespace(dts=round(1000 * stamp(number)), time_base=Fraction(1, 1000))

    judged = on_time(packets(), lambda: now)
    try:
        for _ in judged:
            now += decoding
    except FallenBehind:
        return now
    return None


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: n * 0.04 / 1.001,
        lambda n: n * 0.04 + 7200 * (n % 20 == 0),
        lambda n: n * 0.04 - 7200 * (n % 20 == 0),
        lambda n: n * 0.04 - 3 * (n // 100),
        lambda n: n * 0.04 + 3 * (n % 20 == 0),
        lambda n: (n + [0, 2, -1, -1][n % 4]) * 0.04,
        lambda n: 0,
    ],
    ids=["drift", "ahead", "back", "reset", "spike", "reordered", "frozen"],
)
def test_a_stream_that_is_on_time_is_never_behind_whatever_its_timestamps(stamp):
    assert seconds_until_behind(stamp) is None


def test_a_stream_that_is_really_late_is_behind():
    def jumping(n):
        return n * 0.04 + 7200 * (n % 20 == 0)

    assert 10 < seconds_until_behind(jumping, waiting=0, decoding=0.05) < 13
    assert seconds_until_behind(jumping, waiting=lambda n: 2.5 if n == 10 else 0.04) < 3
    # A camera that has slowed down for the night looks like this, too.
    assert 60 < seconds_until_behind(jumping, waiting=0.05) < 150
