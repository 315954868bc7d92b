import io
import itertools

import cv2
import numpy as np
import pytest
from PIL import Image

from drivers import open_camera
from drivers.address import CameraAddress
from drivers.frame import CameraError
from harness import faces
from pipeline.frames import FrameReader
from pipeline.ring import RingWriter
from provisioning.sample import portrait


def play(path, count):
    ring, reader = RingWriter("c"), FrameReader()
    frames = open_camera(CameraAddress.parse(f"replay:{path}?fps=240"))
    pictures = [reader.copy(ring.write(frame, 0)) for frame in itertools.islice(frames, count)]
    return [picture.scaled(picture.size) for picture in pictures]


def difference(one, other):
    return np.abs(one.astype(int) - other).mean()


def test_a_video_is_looped_in_its_true_colours():
    frames = play(faces.source("carphone"), 122)
    assert difference(frames[7], faces.carphone()[7]) < 2.5
    assert np.array_equal(frames[121], frames[1])


def test_a_gif_is_a_video(tmp_path):
    colours = [(200, 30, 30), (30, 200, 30)]
    first, second = (Image.new("RGB", (65, 49), colour) for colour in colours)
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second], duration=50)
    shown = [frame[20, 20, ::-1].tolist() for frame in play(tmp_path / "a.gif", 2)]
    assert shown == [pytest.approx(colour, abs=3) for colour in colours]


def test_an_image_of_odd_size_is_shown_upright(tmp_path):
    upright = portrait()[:301, :255]
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(upright[..., ::-1])).save(tmp_path / "a.JPG", exif=exif, quality=98)
    assert difference(play(tmp_path / "a.JPG", 1)[0], upright) < 4


def test_a_folder_is_played_in_order_and_its_bad_files_are_passed_over(tmp_path):
    for name, size in (("1.png", 40), ("3.jpg", 400)):
        cv2.imwrite(str(tmp_path / name), np.zeros((size, size, 3), np.uint8))
    (tmp_path / "2.jpg").write_bytes(b"not a picture")
    (tmp_path / "notes.txt").write_text("nor this")
    assert [len(frame) for frame in play(tmp_path, 4)] == [40, 400, 40, 400]


def test_a_huge_still_is_scaled_down(tmp_path):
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
def test_a_bad_source_is_named_with_its_cause(tmp_path, name, content, cause):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(CameraError, match=f"{name}.*{cause}"):
        play(tmp_path / name, 1)
