import io

import cv2
import numpy as np
import pytest
from PIL import Image

from drivers.frame import CameraError
from harness import faces
from provisioning.demo.sample import portrait


@pytest.fixture
def play(watch):
    return lambda path, count, options="": watch(f"replay:{path}?fps=240{options}", count)


def difference(one, other):
    return np.abs(one.astype(int) - other).mean()


def test_a_video_is_looped_in_its_true_colours(play):
    frames = play(faces.source("carphone"), 122)
    assert difference(frames[7], faces.carphone()[7]) < 2.5
    assert np.array_equal(frames[121], frames[1])


def test_a_gif_is_a_video(play, tmp_path):
    colours = [(200, 30, 30), (30, 200, 30)]
    first, second = (Image.new("RGB", (65, 49), colour) for colour in colours)
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second], duration=50)
    shown = [frame[20, 20, ::-1].tolist() for frame in play(tmp_path / "a.gif", 2)]
    assert shown == [pytest.approx(colour, abs=3) for colour in colours]


def test_an_image_of_odd_size_is_shown_upright(play, tmp_path):
    upright = portrait()[:301, :255]
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(upright[..., ::-1])).save(tmp_path / "a.JPG", exif=exif, quality=98)
    assert difference(play(tmp_path / "a.JPG", 1)[0], upright) < 4


def test_a_folder_is_played_in_order_and_its_bad_files_are_passed_over(play, tmp_path):
    for name, size in (("1.png", 40), ("3.jpg", 400)):
        cv2.imwrite(str(tmp_path / name), np.zeros((size, size, 3), np.uint8))
    (tmp_path / "2.jpg").write_bytes(b"not a picture")
    (tmp_path / "notes.txt").write_text("nor this")
    assert [len(frame) for frame in play(tmp_path, 4)] == [40, 400, 40, 400]


def test_a_huge_still_is_scaled_down(play, tmp_path):
    buffer = io.BytesIO()
    Image.new("RGB", (6000, 4000)).save(buffer, "JPEG")
    (tmp_path / "a.jpg").write_bytes(buffer.getvalue())
    assert play(tmp_path / "a.jpg", 1)[0].shape == (1280, 1920, 3)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.mp4", None, "does not exist"),
        ("bad.mp4", b"junk", "cannot be played"),
        ("bad.jpg", b"junk", "no picture that can be read"),
    ],
)
def test_a_bad_source_is_named_with_its_cause(play, tmp_path, name, content, cause):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(CameraError, match=f"{name}.*{cause}"):
        play(tmp_path / name, 1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("rotation=90", lambda pixels: np.rot90(pixels, -1)),
        ("rotation=180", lambda pixels: np.rot90(pixels, 2)),
        ("rotation=270&mirror=true", lambda pixels: np.rot90(pixels)[:, ::-1]),
        ("size=88x88&rotation=90", lambda pixels: np.rot90(faces.enlarged(pixels, 0.5), -1)),
        ("size=640x480", lambda pixels: pixels),
    ],
)
def test_size_rotation_and_mirror(play, options, expected):
    (shown,) = play(faces.source("carphone"), 1, f"&{options}")
    assert difference(shown, expected(faces.carphone()[0])) < 3.5


def test_a_phone_video_is_turned_as_it_asks(play, tmp_path):
    data = bytearray(faces.source("carphone").read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = np.array([0, 1 << 16, 0, -1 << 16, 0], ">i4").tobytes()
    (tmp_path / "a.mp4").write_bytes(data)
    assert difference(play(tmp_path / "a.mp4", 1)[0], np.rot90(faces.carphone()[0], -1)) < 3.5
