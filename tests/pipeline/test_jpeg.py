import io
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from harness import faces, heavy_pictures
from pipeline.photos import formats, jpeg, variants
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
