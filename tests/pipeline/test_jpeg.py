import io
from contextlib import suppress

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from harness import faces
from pipeline.photos import jpeg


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
