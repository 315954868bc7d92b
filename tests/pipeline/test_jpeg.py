import io
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from harness import faces, heavy_pictures
from pipeline.photos import formats, jpeg, jpeg_cost, variants
from pipeline.photos.image_tasks import Normalise, Simplify


def with_metadata():
    buffer, exif = io.BytesIO(), Image.Exif()
    exif[0x010F], exif[0x0112] = "secret maker", 1
    Image.fromarray(faces.orl(1)).save(buffer, "JPEG", exif=exif, comment="secret remark")
    return buffer.getvalue()


def test_stripping_metadata_changes_no_pixel():
    data = with_metadata() + b"secret trailer"
    bare = jpeg.without_metadata(data)
    assert b"secret" not in bare
    assert np.array_equal(jpeg.decode(bare).picture.pixels, jpeg.decode(data).picture.pixels)


def test_a_large_photo_is_decoded_at_a_reduced_scale():
    buffer = io.BytesIO()
    Image.new("L", (8000, 6000)).save(buffer, "JPEG")
    photo = jpeg.decode(buffer.getvalue())
    assert (photo.size, photo.picture.size) == ((8000, 6000), (2000, 1500))


@pytest.mark.parametrize(
    ("mode", "subsampling", "size", "tasks"),
    [
        ("RGB", "4:2:0", (8160, 6120), [Simplify, Normalise]),
        ("RGB", "4:4:4", (8064, 6048), [Simplify]),
        ("CMYK", "4:4:4", (7360, 4912), [Simplify]),
    ],
)
def test_the_scans_of_a_large_progressive_photo_are_admitted(mode, subsampling, size, tasks):
    buffer = io.BytesIO()
    Image.new(mode, (16, 16)).save(buffer, "JPEG", progressive=True, subsampling=subsampling)
    data = buffer.getvalue().replace(b"\x08\0\x10\0\x10", struct.pack("!BHH", 8, *size[::-1]))
    for task in tasks:
        assert task(data=data).unpacked_bytes() >= 3 * size[0] * size[1]


def test_the_public_may_ask_for_less_memory_than_the_door():
    data = heavy_pictures.scan_per_component((6000, 6000), 3)
    assert Simplify(data=data).unpacked_bytes() == 216_000_000
    with pytest.raises(jpeg.PhotoRefused, match="too many"):
        Normalise(data=data).unpacked_bytes()


def test_vision_gets_a_small_picture_of_one_scan_without_metadata():
    data, size = variants.simplified(heavy_pictures.with_scans((3000, 2000), 3), formats.JPEG_ONLY)
    cost = jpeg.judge(data)
    assert (size, cost.scans, cost.samples_held) == ((3000, 2000), 1, 0)
    assert 5_000_000 < cost.size[0] * cost.size[1] <= variants.MAX_SIMPLE_PIXELS
    plain = with_metadata()
    assert variants.simplified(plain, formats.JPEG_ONLY)[0] == jpeg.without_metadata(plain)


@given(
    st.lists(st.tuples(st.integers(2, 760), st.integers(0, 255)), max_size=4), st.integers(0, 4000)
)
def test_a_mangled_file_is_decoded_or_refused(changes, length):
    data = bytearray(with_metadata())
    for position, value in changes:
        data[position] = value
    data = bytes(data[:length])
    with suppress(jpeg.PhotoRefused):
        picture = jpeg.decode(data).picture
        assert picture.pixels.shape == (picture.size[1], picture.size[0], 3)
        assert len(jpeg.without_metadata(data) or b"") <= len(data)


def small(kind, mode="RGB", **options):
    buffer = io.BytesIO()
    Image.fromarray(faces.orl(1)[:24, :24]).convert(mode).save(buffer, kind, **options)
    return buffer.getvalue()


SAMPLES = [with_metadata(), small("JPEG", progressive=True), small("JPEG", "CMYK")]
SAMPLES += [small("PNG", "RGBA"), small("WEBP"), small("GIF", "P")]


@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 2), st.binary(max_size=2)), max_size=3),
)
def test_a_mangled_picture_of_any_format_is_simplified_or_refused(data, changes):
    for at, cut, noise in changes:
        data = data[:at] + noise + data[at + cut :]
    with suppress(jpeg.PhotoRefused):
        size = variants.examine(data, formats.LIBRARY).size
        simple, original_size = variants.simplified(data, formats.LIBRARY)
        assert original_size == size
        assert jpeg.decode(simple).plain or max(size) >= 2 * jpeg.WORKING_SIDE


SEGMENTS = st.builds(
    heavy_pictures.segment,
    st.sampled_from([0xC0, 0xC2, 0xC4, 0xC8, 0xCA, 0xDA, 0xE1]),
    st.sampled_from([b"\x08\xff\xff\0\x09\1\1\x11\0", b"\1\1\0\0\x3f\0"]) | st.binary(max_size=12),
)
JUNK = st.sampled_from([b"\xff", b"\xff\0", b"\xff\xd0", b"\xff\xd8", b"\xff\xd9", b"\xff\xe1\0"])


@given(st.lists(SEGMENTS | JUNK, max_size=8).map(b"".join), st.integers(2, 80))
def test_the_start_of_a_file_is_never_judged_more_harshly_than_the_whole(rest, length):
    data = b"\xff\xd8" + rest
    assert len(jpeg.without_metadata(data) or b"") <= len(data)
    with suppress(jpeg.PhotoRefused):
        whole = jpeg.judge(data)
        start = jpeg_cost.measure(data[:length])
        assert start.samples_scanned <= whole.samples_scanned
        assert start.samples_held <= whole.samples_held
        assert start == whole or not start.is_complete


@given(
    st.integers(1, 100), st.sampled_from([b"", b"\xff", b"\xff\0", b"\xff\xd3", b"\xff\1", b"a"])
)
def test_no_padding_hides_a_scan(scans, padding):
    data = heavy_pictures.with_scans((16, 16), scans).replace(b"\xff\xda", padding + b"\xff\xda")
    assert jpeg.judge(data).samples_scanned == scans * 256
