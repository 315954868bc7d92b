"""The kinds of stream that sites have, and the true cause of each failure, on loopback."""

import io
import itertools
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache

import cv2
import pytest
from PIL import Image

from drivers import open_camera
from drivers.address import CameraAddress
from drivers.frame import CameraError, CameraTimeout
from harness import encoding, faces
from harness.mjpeg_camera import MULTIPART, MjpegCamera, part
from harness.rtsp_camera import RtspCamera, description
from harness.service import eventually, free_port
from pipeline.pictures import to_jpeg

SCENE = faces.visitor(1, 3)
JPEG = to_jpeg(SCENE, 95)
QUICK = {"fps": 50, "key_interval": 5, "preset": "ultrafast"}


@cache
def recording(codec="h264"):
    return encoding.record([SCENE] * 5, codec, **QUICK)


@pytest.fixture
def plays(watch):
    def plays(url, count=2):
        pictures = watch(url, count)
        return len(pictures) == count and abs(pictures[-1] - SCENE.astype(int)).mean() < 3

    return plays


def cause_of(url, seconds=8):
    frames = open_camera(replace(CameraAddress.parse(url), start_timeout=seconds))
    with pytest.raises(CameraError) as caught:
        next(frames)
    assert "w0rd" not in str(caught.value)
    return str(caught.value)


def camera_of(scheme, logins=("MD5",), tls=None):
    if scheme == "rtsp":
        return RtspCamera(recording(), logins, tls)
    return MjpegCamera(JPEG, logins, tls=tls)


@contextmanager
def serving(body, headers=(), status=200):
    with MjpegCamera(JPEG) as camera:
        camera.pages["/video"] = status, dict(headers), body
        yield camera


both = pytest.mark.parametrize("scheme", ["rtsp", "http"])


@both
@pytest.mark.parametrize(
    "logins",
    [[], ["SHA-256"], ["SHA-512-256"], ["MD5-sess"], ["SHA-256", "MD5"], ["MD5", "Basic"]],
    ids=str,
)
def test_each_kind_of_login(plays, scheme, logins):
    with camera_of(scheme, logins) as camera:
        assert plays(camera.url)


@both
def test_of_several_challenges_the_one_that_works_is_found(plays, scheme):
    with camera_of(scheme, ["MD5"]) as camera:
        camera.offered = ["Negotiate", "SHA-256", "Basic", "MD5"]
        assert plays(camera.url)


@both
def test_a_refused_login_is_named_by_its_method(scheme):
    with camera_of(scheme, ["SHA-256", "Basic"]) as camera:
        wrong = camera.url.replace("#w", "#")
        assert cause_of(wrong) == "it refuses the user name or password, by Digest with SHA-256"
        assert "login by Digest with SHA-256 or Basic; put USER" in cause_of(
            f"{camera.origin}/video"
        )
        camera.offered = ["NTLM"]
        assert "login by NTLM, which Limen does not have" in cause_of(camera.url)


def test_an_rtsp_session_outlives_its_nonce():
    with RtspCamera(recording(), ["SHA-256"]) as camera:
        camera.session_seconds = 1  # FFmpeg then sends a keep-alive with every frame.
        frames = open_camera(CameraAddress.parse(camera.url))
        next(frames)
        camera.nonce = "d4e5f6"
        for _ in itertools.islice(frames, 10):
            camera.served.clear()
        assert any("OPTIONS" in camera.served for _ in itertools.islice(frames, 200))
        assert camera.connections == 1


def test_an_rtsp_session_is_torn_down(plays):
    with RtspCamera(recording()) as camera:
        assert plays(camera.url)
        eventually(lambda: "TEARDOWN" in camera.served)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize("transport", ["tcp", "udp", "stubborn"])
def test_rtsp_plays_over_whichever_transport_the_camera_has(plays, codec, transport):
    with RtspCamera(recording(codec)) as camera:
        camera.transport = transport
        assert plays(camera.url, 7)
        assert camera.connections == 1


def test_timestamps_that_jump_by_hours_cost_no_session(plays):
    with RtspCamera(recording()) as camera:
        camera.timestamp = lambda n: n / 50 + 3 * 3600 * (n % 20 == 7) - 3600 * (n // 30)
        assert plays(camera.url, 70)
        assert camera.served.count("PLAY") == 1


def test_a_slow_start_is_a_timeout_at_first_and_plays_with_more_time(plays):
    with RtspCamera(recording()) as camera:
        camera.start_seconds = 1
        with pytest.raises(CameraTimeout, match=r"timeout: it sent no video within 0\.5 s"):
            next(open_camera(replace(CameraAddress.parse(camera.url), start_timeout=0.5)))
        assert plays(camera.url)


@pytest.mark.parametrize(
    ("method", "reply", "cause"),
    [
        ("DESCRIBE", ("200 OK", [], description("PCMA", "audio")), "offers no video"),
        ("DESCRIBE", ("200 OK", [], description("MxPEG")), "is in MxPEG, which Limen cannot"),
        ("DESCRIBE", ("403 Forbidden", [], ""), "forbids this user"),
        (
            "DESCRIBE",
            ("500 No \x1b[2Jway x?pwd=w0rd", [], ""),
            "refuses the request (500 No [2Jway)",
        ),
        ("SETUP", ("461 Unsupported Transport", [], ""), "neither over TCP nor over UDP"),
        ("PLAY", ("453 Not Enough Bandwidth", [], ""), "too many viewers"),
        ("DESCRIBE", ("200 OK", [], "x" * 70_000), "message of over 64 kB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_rtsp_refusal_is_named(method, reply, cause):
    with RtspCamera(recording()) as camera:
        camera.replies[method] = reply
        assert cause in cause_of(camera.url)


def test_an_rtsp_camera_without_options_plays(plays):
    with RtspCamera(recording()) as camera:
        camera.replies["OPTIONS"] = "501 Not Implemented", [], ""
        assert plays(camera.url)


def with_thumbnail(jpeg):
    thumbnail = b"Exif\0\0" + to_jpeg(SCENE[:32, :32])
    return jpeg[:2] + b"\xff\xe1" + (len(thumbnail) + 2).to_bytes(2) + thumbnail + jpeg[2:]


@pytest.mark.parametrize(
    ("headers", "piece"),
    [
        (MULTIPART, part(JPEG)[9:] + b"--frame\r\n"),
        (MULTIPART, part(JPEG).replace(b"image/jpeg", b"image/jpeg;size=1")),
        (MULTIPART, part(JPEG).replace(b"--frame", b"----other")),
        (MULTIPART, b"--frame\nContent-Length: 12\n\n" + JPEG),
        (MULTIPART, part(JPEG[:-2])),
        (MULTIPART, part(with_thumbnail(JPEG))),
        (MULTIPART, b"--frame\r\nContent-Type: text/plain\r\n\r\n" + b"ok " * 999 + part(JPEG)),
        (MULTIPART | {"Content-Length": "0"}, part(JPEG)),
        (MULTIPART | {"Transfer-Encoding": "chunked"}, part(JPEG)),
        ({"Content-Type": "text/plain"}, part(JPEG)),
        ({}, JPEG),
    ],
    ids=range(11),
)
def test_loosely_framed_mjpeg_plays(plays, headers, piece):
    with serving((time.sleep(0.01) or piece for _ in itertools.count()), headers) as camera:
        assert plays(camera.url, 3)
        assert camera.requests == 2  # the challenge, and the stream


@pytest.mark.parametrize(
    "body", [JPEG, JPEG + to_jpeg(SCENE[:40]), [JPEG], [part(JPEG)]], ids=range(4)
)
def test_a_snapshot_is_polled(plays, body):
    with serving(body, {"Content-Type": "image/jpeg"}) as camera:
        assert plays(f"{camera.url}#fps=50", 4)
        assert camera.requests >= 5
        assert (camera.connections == 1) == isinstance(body, bytes)


@pytest.mark.parametrize(
    ("container", "how"),
    [
        ("flv", {}),
        ("mpegts", {}),
        ("mpegts", {"codec": "hevc"}),
        ("matroska", {"live": "1"}),
        ("mp4", {"movflags": "frag_keyframe+empty_moov"}),
        ("h264", {}),
        ("hevc", {"codec": "hevc"}),
    ],
    ids=str,
)
def test_video_over_http_is_known_by_its_content(plays, container, how):
    data = encoding.encoded(container, [SCENE] * 10, **QUICK, **how)
    with serving([data], {"Content-Type": "application/octet-stream"}) as camera:
        assert plays(camera.url, 6)


def test_rtmp_plays_from_nginx(plays, needs, tmp_path):
    needs("nginx")
    port, stop = free_port(), threading.Event()
    url = f"rtmp://127.0.0.1:{port}/bcs/channel0_main.bcs?password=w0rd"
    assert cause_of(url) == "nothing listens at that address and port"
    (settings := tmp_path / "nginx.conf").write_text(
        "load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; daemon off; master_process off;"
        f"pid {tmp_path}/pid; events {{}} rtmp {{ access_log off;"
        f"server {{ listen 127.0.0.1:{port}; application bcs {{ live on; }} }} }}"
    )
    frames = (SCENE for _ in iter(lambda: stop.wait(0.02), True))
    publisher = threading.Thread(target=lambda: encoding.write(url, "flv", frames, **QUICK))
    with subprocess.Popen(["nginx", "-c", settings, "-e", tmp_path / "log"]) as server:
        try:
            eventually((tmp_path / "pid").exists)
            assert "check the port, the path" in cause_of(url.replace("/bcs/", "/other/"))
            publisher.start()
            assert plays(url, 7)
            stop.set()
            publisher.join()
        finally:
            stop.set()
            server.kill()


def png():
    Image.fromarray(SCENE).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\xef\xbb\xbf\n<!DOCTYPE html><html>Sign in", "sends a web page"),
        (b'[{"error": "please login first"}]', "sends JSON"),
        (b'<?xml version="1.0"?><ResponseStatus/>', "sends XML"),
        (png(), "sends a PNG picture"),
        (b"", "sends an empty answer"),
        (b"--b\r\nContent-Type: video/h264\r\n\r\n", "sends video/h264 in parts"),
        (b"\x01\x02" * 400, "sends x/y, which is no video"),
        (JPEG[:200], "no whole JPEG"),
        (b"FLV\x01\x04\0\0\0\x09\0\0\0\0", "ended the stream"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_video_is_called_by_its_name(body, cause):
    with serving(body, {"Content-Type": "x/y"}) as camera:
        assert cause in cause_of(camera.url)


def test_no_camera_makes_limen_open_another_url_or_a_file(tmp_path):
    encoding.write(file := tmp_path / "private.ts", "mpegts", [SCENE] * 5, **QUICK)
    with MjpegCamera(JPEG, []) as other, RtspCamera(recording()) as rtsp:
        for target in (f"{other.origin}/video", f"file://{file}"):
            playlists = {
                f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n": "an HLS playlist",
                f'<?xml version="1.0"?><MPD><BaseURL>{target}</BaseURL></MPD>': "a DASH playlist",
                f"ffconcat version 1.0\nfile {target}\n": "a description of a stream",
                description("H264"): "a description of a stream",
            }
            for body, name in playlists.items():
                with serving(body.encode()) as camera:
                    assert name in cause_of(camera.url)
            with serving(b"", {"Location": target}, 302) as camera:
                assert "follows no camera to another address" in cause_of(camera.url)
        for method in ("OPTIONS", "DESCRIBE", "SETUP", "PLAY"):
            elsewhere = f"rtsp://127.0.0.1:{other.port}"
            rtsp.replies = {method: ("302 Moved", [f"Location: {elsewhere}/a?pwd=w0rd"], "")}
            assert f"redirects to {elsewhere}, and" in cause_of(rtsp.url)
        assert other.connections == 0


def test_a_redirect_within_the_camera_is_followed_but_not_for_ever(plays):
    with MjpegCamera(JPEG, "Digest") as camera, RtspCamera(recording()) as rtsp:
        camera.pages = {"/old": (301, {"Location": "video"}, b"")}
        assert plays(camera.url.replace("/video", "/old"))
        camera.pages["/video"] = 302, {"Location": "/old"}, b""
        assert "in a circle" in cause_of(camera.url)
        rtsp.streams["/new"] = recording()
        rtsp.replies["DESCRIBE"] = "302 Moved", [f"Location: {rtsp.origin}/new"], ""
        assert plays(rtsp.url)


@pytest.fixture(scope="module")
def certificate(needs, folder):
    needs("openssl")

    @cache
    def certificate(name, address="DNS:unifi.local", signer=None):
        """A server's context, and the path of its certificate."""
        pem, key = folder / f"{name}.pem", folder / f"{name}.key"
        command = ["openssl", "req", "-x509", "-nodes", "-newkey", "ed25519"]
        command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName={address}"]
        if signer:
            command += ["-CA", certificate(signer)[1], "-CAkey", folder / f"{signer}.key"]
        subprocess.run([*command, "-out", pem, "-keyout", key], check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(pem, key)
        return context, pem

    return certificate


@both
def test_a_self_signed_certificate_is_refused_until_it_is_trusted(plays, certificate, scheme):
    context, own = certificate("camera")
    with camera_of(scheme, tls=context) as camera:
        assert "certificate is self-signed; give its certificate as" in cause_of(camera.url)
        assert "is not the one in" in cause_of(f"{camera.url}#ca={certificate('other')[1]}")
        assert plays(f"{camera.url}#ca={own}")
        assert plays(f"{camera.url}#verify=false", 12)


def test_a_certificate_from_the_sites_authority_must_name_the_camera(plays, certificate):
    authority = certificate("authority")[1]
    with camera_of("http", tls=certificate("right", "IP:127.0.0.1", "authority")[0]) as camera:
        assert plays(f"{camera.url}#ca={authority}")
        assert "authority that is not trusted" in cause_of(camera.url)
    with camera_of("http", tls=certificate("wrong", "IP:127.0.0.9", "authority")[0]) as camera:
        assert "is for another address" in cause_of(f"{camera.url}#ca={authority}")


def test_a_certificate_file_works_however_it_was_saved(plays, certificate, tmp_path):
    context, own = certificate("camera")
    text, file = own.read_text(), tmp_path / "the camera's.cer"
    with camera_of("http", tls=context) as camera:
        url = f"{camera.url}#ca={file}"
        assert "cannot be read (No such file" in cause_of(url)
        windows = f"Öffentlich\n{text}".replace("\n", "\r\n")
        for data in (ssl.PEM_cert_to_DER_cert(text), windows.encode(), windows.encode("utf-16")):
            file.write_bytes(data)
            assert plays(url, 1)
        for data in (b"", b"hello", text.replace("M", "!").encode()):
            file.write_bytes(data)
            assert "holds no certificate" in cause_of(url)


def test_a_url_with_the_wrong_protocol_says_which_is_right(certificate):
    with camera_of("http") as http, camera_of("rtsp") as rtsp:
        assert "speaks HTTP" in cause_of(http.url.replace("http", "rtsp").replace("/video", ""))
        assert "does not speak TLS" in cause_of(http.url.replace("http", "https") + "#verify=0")
        assert "speaks RTSP" in cause_of(rtsp.url.replace("rtsp", "http"))
        assert "gives no RTMP video" in cause_of(http.url.replace("http", "rtmp"))
    for scheme in ("http", "rtsp"):
        with camera_of(scheme, tls=certificate("camera")[0]) as camera:
            assert f"may need {scheme}s://" in cause_of(camera.url.replace("s://", "://"))


@pytest.mark.parametrize("scheme", ["rtsp", "http", "rtmp"])
def test_silence_is_called_a_timeout(scheme):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        cause = cause_of(f"{scheme}://127.0.0.1:{mute.getsockname()[1]}/a/b", 0.3)
    assert cause.startswith("timeout: it sent no")


@pytest.mark.parametrize("declared", [True, False])
def test_squeezed_pixels_are_stretched_back(plays, declared):
    squeezed = cv2.resize(SCENE, None, fx=0.5, fy=1, interpolation=cv2.INTER_AREA)
    aspect = Fraction(2) if declared else None
    with RtspCamera(encoding.record([squeezed] * 5, **QUICK, pixel_aspect=aspect)) as camera:
        assert plays(camera.url + "#aspect=16:9" * (not declared))


def test_sixteen_megapixels_are_scaled_down_and_far_more_are_refused_by_their_size(watch, plays):
    with MjpegCamera(to_jpeg(cv2.resize(SCENE, (5376, 3024)))) as camera:
        assert plays(f"{camera.url}#size=480x270", 1)
        assert watch(camera.url)[0].shape == (2231, 3966, 3)
        camera.jpeg = to_jpeg(cv2.resize(SCENE[..., 0], (6400, 3600)))
        assert "6400x3600 are over the limit of 21 megapixels" in cause_of(camera.url)
