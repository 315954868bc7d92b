"""Analysis of photos whose pixels are turned, with no EXIF to say so."""

import numpy as np
import pytest

from harness import faces
from harness.sockets import picture
from pipeline.pictures import to_jpeg

SCENE = faces.room(
    (faces.subject(), 20, 60), (faces.enlarged(faces.orl(2), 1.5), 400, 30), size=(600, 340)
)


@pytest.fixture(scope="module")
def service(plain_service):
    plain_service.enrol("known", faces.subject_jpeg())
    return plain_service


def turned(pixels, turns):
    return np.ascontiguousarray(np.rot90(pixels, turns))


def marked(face, shape):
    """A picture with 1 in the face's box, and 2 at its eyes."""
    marks = np.zeros(shape[:2], int)
    marks[face["top"] : face["bottom"], face["left"] : face["right"]] = 1
    for eye in ("leftEye", "rightEye"):
        marks[face[f"{eye}Top"], face[f"{eye}Left"]] = 2
    return marks


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_face_is_named_where_it_lies_in_the_picture_as_sent(service, turns):
    upright = service.analyse(to_jpeg(SCENE, 95))
    found = service.analyse(to_jpeg(pixels := turned(SCENE, turns), 95), detect_face="jpeg")
    names = [each["identification"].get("personId") for each in found]
    assert names == [each["identification"].get("personId") for each in upright]
    assert sorted(names, key=bool) == [None, "known"]
    for before, after in zip(upright, found, strict=True):
        face = after["detect"]["face"]
        assert face["leftEyeLeft"] <= face["rightEyeLeft"]
        wanted = marked(before["detect"]["face"], SCENE.shape)
        real = turned(marked(face, pixels.shape), -turns)
        assert ((wanted > 0) & (real > 0)).sum() > 0.85 * ((wanted + real) > 0).sum()
        eyes = [sorted(np.argwhere(each.T == 2).tolist()) for each in (wanted, real)]
        assert np.abs(np.subtract(*eyes)).max() <= 4

    # The crop is upright, and has coordinates of its own.
    cutting = found[0]["detect"]["cutting"]
    assert abs(cutting["leftEyeTop"] - cutting["rightEyeTop"]) < 10
    assert cutting["leftEyeTop"] < picture(cutting["detectedFace"]).shape[0] / 2


def test_turning_finds_no_face_in_a_picture_without_one(service):
    noise = np.random.default_rng(0).integers(0, 256, (240, 320, 3), np.uint8)
    for pixels in (faces.blurred(noise, 2), faces.subject()[200:], faces.room()):
        assert service.analyse(to_jpeg(pixels, 95)) == []
