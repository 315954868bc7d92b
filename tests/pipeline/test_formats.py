"""One picture in each format of enrolment, and in each of its variants, decodes to the same."""

import io
import subprocess
import sys

import numpy as np
import pillow_heif
import pytest
from PIL import ExifTags, Image

from harness import faces
from harness.imports import image_of, saved
from pipeline.ipc.messages import PhotoFault
from pipeline.photos import formats, heic, jpeg, variants
from pipeline.photos.jpeg import PhotoRefused

PICTURE = image_of(faces.subject()[:, :200])
GREY = PICTURE.convert("L")
OTHER = PICTURE.rotate(180)
QUICK = {"enc_params": {"preset": "ultrafast"}, "quality": 70}
KINDS = ["PNG", "WEBP", "HEIF", "BMP", "TIFF"]


def error(data, expected=PICTURE):
    """The mean difference in grey levels. A wrong turn, page or depth gives over 30."""
    simple = Image.open(io.BytesIO(variants.simplified(data, formats.ENROLMENT)[0]))
    assert (simple.format, simple.size) == ("JPEG", expected.size)
    return np.abs(np.asarray(simple, float) - np.asarray(expected.convert("RGB"))).mean()


def deep(white, kind):
    return Image.fromarray((np.asarray(GREY) / 255 * white).astype(kind))


def ten_bit_heic():
    pixels = (np.asarray(PICTURE).astype(np.uint16) << 8).tobytes()
    pillow_heif.from_bytes("RGB;16", PICTURE.size, pixels).save(output := io.BytesIO(), **QUICK)
    return output.getvalue()


@pytest.mark.parametrize(
    ("kind", "mode", "options"),
    [
        *((kind, "RGB", {}) for kind in KINDS),
        *((kind, "P", {}) for kind in ("PNG", "BMP", "TIFF")),
        ("TIFF", "CMYK", {}),
        ("TIFF", "RGB", {"compression": "tiff_lzw"}),
        ("TIFF", "RGB", {"compression": "jpeg"}),
        ("WEBP", "RGB", {"lossless": True}),
        ("HEIF", "L", QUICK),
        *(
            (kind, "RGB", {"save_all": True, "append_images": [OTHER]})
            for kind in ("PNG", "WEBP", "HEIF", "TIFF")
        ),
    ],
)
def test_each_colour_mode_and_the_first_page_is_read(kind, mode, options):
    image = PICTURE.convert(mode)
    assert error(saved(image, kind, **options), image) < 6


@pytest.mark.parametrize(
    ("kind", "white", "samples"),
    [
        ("PNG", 65535, "<u2"),
        ("TIFF", 65535, "<u2"),
        ("TIFF", 65535, ">u2"),
        ("TIFF", 4095, "<u2"),
        ("TIFF", 1, "<f4"),
    ],
)
def test_deep_greys_are_scaled_and_not_clipped(kind, white, samples):
    assert error(saved(deep(white, samples), kind), GREY) < 6


def test_a_heic_of_ten_bits_is_read():
    assert error(ten_bit_heic()) < 6


@pytest.mark.parametrize("kind", ["PNG", "WEBP", "HEIF", "TIFF"])
def test_what_is_transparent_becomes_white(kind):
    cut_out, expected = PICTURE.convert("RGBA"), PICTURE.copy()
    cut_out.paste((0, 0, 0, 0), (0, 0, 100, 250))
    expected.paste("white", (0, 0, 100, 250))
    assert error(saved(cut_out, kind), expected) < 6


@pytest.mark.parametrize("kind", ["PNG", "WEBP", "HEIF", "TIFF"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_each_orientation_is_obeyed_once(kind, orientation):
    undo = {6: 8, 8: 6}.get(orientation, orientation)
    (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
    stored = PICTURE.transpose(jpeg.TO_UPRIGHT[undo])
    assert error(saved(stored, kind, exif=exif.tobytes(), **QUICK if kind == "HEIF" else {})) < 6


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_is_cut_off_or_not_accepted_is_refused(kind):
    data = saved(PICTURE, kind)
    for length in 20, 100, len(data) // 2:
        with pytest.raises(PhotoRefused, match="cut off or damaged"):
            variants.simplified(data[:length], formats.ENROLMENT)
    with pytest.raises(PhotoRefused, match="Only JPEG"):
        variants.simplified(data, formats.JPEG_ONLY)


@pytest.mark.parametrize("kind", KINDS)
def test_too_many_pixels_are_refused(kind, monkeypatch):
    monkeypatch.setattr(formats, "MAX_OTHER_PIXELS", 1000)
    monkeypatch.setattr(heic, "MAX_PIXELS", 1000)
    with pytest.raises(PhotoRefused, match="megapixels") as refused:
        variants.simplified(saved(PICTURE, kind), formats.ENROLMENT)
    assert refused.value.fault is PhotoFault.TOO_LARGE


UNDER_THE_CAPS = """
import sys
from pipeline.photos import formats, image_tasks, image_worker
task = image_tasks.Simplify(data=sys.stdin.buffer.read(), accepted=formats.ENROLMENT)
answer = next(image_worker.answer(task))
sys.stdout.buffer.write(getattr(answer, "jpeg", b"") or sys.exit(answer.reason))
"""


def test_a_phones_heic_of_48_megapixels_is_decoded_within_the_workers_caps():
    large = PICTURE.resize((8064, 6048), Image.Resampling.NEAREST)
    data = saved(large, "HEIF", tile_size=1024, **QUICK)
    run = subprocess.run([sys.executable, "-c", UNDER_THE_CAPS], input=data, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert error(run.stdout, large.reduce(5)) < 6
