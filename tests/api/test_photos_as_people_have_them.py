import base64
import io
import itertools
from contextlib import closing

import cv2
import numpy as np
import pytest
from PIL import Image

from harness import faces
from harness import heavy_pictures as heavy
from harness.april import April
from harness.library import Library
from harness.sockets import decoded, raw_request
from pipeline.pictures import to_jpeg
from provisioning.demo.sample import portrait

UPRIGHT = Image.fromarray(portrait()[:400, :, ::-1])
T = Image.Transpose
# How each EXIF orientation stores an upright picture.
STORED = {2: T.FLIP_LEFT_RIGHT, 3: T.ROTATE_180, 4: T.FLIP_TOP_BOTTOM, 5: T.TRANSPOSE}
STORED |= {6: T.ROTATE_90, 7: T.TRANSVERSE, 8: T.ROTATE_270}
numbers = itertools.count()


def saved(image, kind="JPEG", **options):
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def oriented(orientation):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "secret maker"
    image = UPRIGHT.transpose(STORED[orientation]) if orientation in STORED else UPRIGHT
    return saved(image, exif=exif, quality=95)


def claiming(width, height, **options):
    data = bytearray(saved(UPRIGHT, **options))
    at = data.index(b"\xff\xc2\x00\x11" if options else b"\xff\xc0\x00\x11") + 5
    data[at : at + 4] = height.to_bytes(2) + width.to_bytes(2)
    return bytes(data)


@pytest.fixture(scope="module")
def service(plain_service):
    plain_service.enrol("her", saved(UPRIGHT))
    plain_service.http.put("/api/persons/trial")
    return plain_service


def offer(service, data):
    """Enrols and withdraws a photo. Returns the answer, and the JPEG that was stored."""
    path = f"/api/persons/trial/photos/{next(numbers)}"
    answer = service.http.put(path, files={"photo": ("photo.jpg", data, "image/jpeg")})
    stored = service.http.get(f"{path}/jpeg").content
    service.http.delete(path)
    return answer, stored


def box(service, data):
    (face,) = service.analyse(data)
    assert face["identification"].get("personId") == "her"
    return face["detect"]["face"]


@pytest.mark.parametrize("orientation", range(10))
def test_every_exif_orientation_gives_the_same_person_and_upright_box(service, orientation):
    assert box(service, oriented(orientation)) == pytest.approx(box(service, oriented(1)), abs=2)
    _, stored = offer(service, oriented(orientation))
    assert np.abs(decoded(stored) - portrait()[:400].astype(int)).mean() < 5
    assert b"Exif" not in stored
    assert b"secret" not in stored


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(saved(UPRIGHT, progressive=True), id="progressive"),
        pytest.param(saved(UPRIGHT.convert("L")), id="greyscale"),
        pytest.param(saved(UPRIGHT.convert("CMYK")), id="cmyk"),
        pytest.param(saved(UPRIGHT, keep_rgb=True), id="rgb"),
        pytest.param(saved(UPRIGHT, restart_marker_rows=1), id="restart markers"),
        pytest.param(
            saved(UPRIGHT, "MPO", save_all=True, append_images=[Image.fromarray(faces.orl(1))]),
            id="mpo",
        ),
        pytest.param(saved(UPRIGHT) + b"\0\0\0\x18ftypmp42" + bytes(9999), id="trailer"),
        pytest.param(saved(UPRIGHT, exif=b"Exif\0\0II*\0\xff\xff\xff\x7fjunk"), id="broken exif"),
    ],
)
def test_every_kind_of_jpeg_gives_the_same_person(service, data):
    assert box(service, data) == pytest.approx(box(service, saved(UPRIGHT)), abs=8)
    answer, stored = offer(service, data)
    assert answer.status_code == 201
    assert service.who(stored) == ["her"]
    assert offer(service, stored)[1] == stored


@pytest.mark.parametrize("crop", [np.s_[60:180, 163:283], np.s_[72:172, 175:272]])
def test_a_face_that_fills_the_picture_is_found(service, crop):
    data = to_jpeg(cv2.resize(portrait()[crop], (1024, 1024), interpolation=cv2.INTER_CUBIC))
    assert service.who(data) == ["her"]
    assert offer(service, data)[0].status_code == 201


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_turned_pixels_without_exif_are_enrolled_upright(service, turns):
    answer, stored = offer(service, saved(UPRIGHT.rotate(90 * turns, expand=True), quality=95))
    assert answer.status_code == 201
    assert np.abs(decoded(stored) - portrait()[:400].astype(int)).mean() < 5


def test_a_48_megapixel_photo_gives_coordinates_in_its_own_pixels(service):
    data = to_jpeg(cv2.resize(portrait()[:384], (8000, 6000)))
    expected = {key: value * 8000 / 512 for key, value in box(service, saved(UPRIGHT)).items()}
    assert box(service, data) == pytest.approx(expected, abs=130)
    assert decoded(offer(service, data)[1]).shape == (1200, 1600, 3)


@pytest.mark.parametrize(
    ("data", "at_enrolment", "at_analysis", "cause"),
    [
        (b"", 400, 400, "empty"),
        (saved(UPRIGHT)[:9000], 400, 422, "cut off"),
        (saved(UPRIGHT)[:100], 400, 422, "cut off"),
        (saved(UPRIGHT, progressive=True)[:20000], 400, 422, "cut off"),
        (saved(UPRIGHT, "PNG"), 400, 422, "this is a PNG"),
        (saved(UPRIGHT, "WEBP"), 400, 422, "this is a WebP"),
        (b"\0\0\0\x18ftypheic" + bytes(99), 400, 422, "this is a HEIC"),
        (b"hello", 400, 422, "Only JPEG"),
        (heavy.with_scans((64, 64), 1, heavy.LOSSLESS), 400, 422, "lossless"),
        (claiming(12000, 10001), 413, 413, "limit is 120 megapixels"),
        (claiming(65500, 65500), 413, 413, "limit is 120 megapixels"),
        (claiming(11000, 10000, progressive=True), 413, 413, "progressive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(service, data, at_enrolment, at_analysis, cause):
    enrolment, _ = offer(service, data)
    analysis = service.http.post("/api/photo_analysis", files={"photo": data})
    assert (enrolment.status_code, analysis.status_code) == (at_enrolment, at_analysis)
    assert cause in enrolment.text
    assert cause in analysis.text


@pytest.fixture(scope="module")
def april(service):
    with closing(April.admin(service)) as april:
        yield april


def behind_comments(data):
    """Its cost shows only beyond the part of a file that main reads."""
    return data[:2] + heavy.segment(0xFE, bytes(60_000)) * 5 + data[2:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (heavy.scan_per_component((10944, 10944), 4), "several scans"),
        (heavy.with_scans((8000, 8000), 5000), "more than 100 scans"),
        (behind_comments(heavy.with_scans((8000, 8000), 5000)), "more than 100 scans"),
        (heavy.with_scans((8000, 8000), 90), "take too long"),
        (heavy.with_scans((8000, 8000), 9, heavy.ARITHMETIC), "take too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_dear_to_decode_is_refused_on_every_route(service, april, data, cause):
    upload = {"name": "a.jpg", "data": base64.b64encode(data).decode()}
    for answer in (
        offer(service, data)[0],
        service.http.post("/api/photo_analysis", content=data),
        april.post("/images", files={"image": data}),
        Library(service).request("POST", "/images", json=upload),
    ):
        assert (answer.status_code, cause in answer.text) == (413, True), answer.text


@pytest.mark.parametrize("path", ["/api/photo_analysis", "/api/persons/trial/photos"])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_over_32_mb_gets_413(service, path, chunked):
    chunks = [saved(UPRIGHT), *[bytes(1 << 20)] * 40]
    answer = service.http.post(path, content=iter(chunks) if chunked else b"".join(chunks))
    assert (answer.status_code, answer.text) == (413, "The request body is over 32 MB.")


def test_an_announced_oversize_body_is_refused_before_it_is_sent(service):
    with raw_request(service, "POST /api/photo_analysis", "Content-Length: 99999999") as connection:
        assert b" 413 " in connection.recv(100)


def tiny():
    return cv2.GaussianBlur(
        cv2.resize(faces.orl(1), (28, 34), interpolation=cv2.INTER_AREA), (3, 3), 0
    )


@pytest.mark.parametrize(
    ("pixels", "reason"),
    [
        (lambda: portrait()[280:, :330], "No face."),
        (lambda: faces.room(size=(1, 1)), "No face."),
        (lambda: faces.room(size=(3000, 2)), "No face."),
        (lambda: faces.room((tiny(), 100, 100)), "The face is too small"),
        (lambda: faces.enlarged(tiny(), 8), "The face is too blurred."),
        (lambda: faces.room((faces.orl(1), 100, 80), (faces.orl(2), 290, 80)), "Several faces"),
    ],
)
def test_an_unusable_face_is_refused_with_the_reason(service, pixels, reason):
    answer, _ = offer(service, to_jpeg(pixels()))
    assert (answer.status_code, answer.text[: len(reason)]) == (422, reason)


def test_enrolment_takes_the_dominant_face(service):
    service.enrol(
        "main",
        to_jpeg(faces.room((faces.orl(8), 5, 5), (faces.enlarged(faces.orl(9), 1.4), 175, 55))),
    )
    assert service.who(faces.orl_jpeg(9, 2)) + service.who(faces.orl_jpeg(8)) == ["main", None]
