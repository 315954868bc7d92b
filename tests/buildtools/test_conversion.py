"""Our TFLite files against OpenCV DNN running the original ONNX files."""

import cv2
import numpy as np
import pytest

from buildtools import recipes
from harness import faces
from pipeline.matching.scoring import unit
from pipeline.models.network import Network
from pipeline.models.sface import SFace, align
from pipeline.models.yunet import YuNet
from pipeline.pictures import BgrPicture
from provisioning.demo.sample import portrait


@pytest.mark.parametrize("size", [(512, 512), (640, 384), (160, 192)])
def test_yunet_finds_what_opencv_finds_at_any_size(size):
    pixels = cv2.resize(portrait(), size)
    reference = cv2.FaceDetectorYN.create(str(faces.source("yunet")), "", size, 0.7)
    (expected,) = reference.detect(pixels)[1]
    (face,) = YuNet().detect(pixels, 0.7)
    box = face.box
    found = [box.left, box.top, box.width, box.height, *np.ravel(face.points)]
    assert found == pytest.approx(expected[:14], abs=0.01)
    assert face.score == pytest.approx(expected[14], abs=1e-4)


@pytest.fixture(scope="module")
def aligned_and_expected():
    network = cv2.dnn.readNetFromONNX(str(faces.source("sface")))
    pairs = []
    for pixels in (portrait(), faces.carphone()[0], faces.orl(1), faces.orl(22)):
        aligned = align(BgrPicture(pixels), YuNet().detect(pixels, 0.7)[0].points)
        network.setInput(cv2.dnn.blobFromImage(aligned, swapRB=True), "data")
        pairs.append((aligned, network.forward()[0].copy()))
    return pairs


def test_sface_in_floats_equals_opencv(aligned_and_expected, tmp_path):
    path = tmp_path / "float.tflite"
    path.write_bytes(recipes.sface(faces.source("sface"), int8=False))
    network = Network(path)
    for aligned, expected in aligned_and_expected:
        assert network.run(aligned[..., ::-1])[0] == pytest.approx(expected, abs=2e-3)


def test_shipped_sface_with_int8_weights_agrees_with_opencv(aligned_and_expected):
    for aligned, expected in aligned_and_expected:
        assert unit(SFace().embed(aligned)) @ unit(expected) > 0.998


def test_alignment_equals_opencvs():
    pixels = portrait()
    (face,) = YuNet().detect(pixels, 0.7)
    reference = cv2.FaceRecognizerSF.create(str(faces.source("sface")), "")
    expected = reference.alignCrop(pixels, np.float32([0, 0, 0, 0, *np.ravel(face.points), 1]))
    assert np.abs(align(BgrPicture(pixels), face.points) - expected.astype(int)).mean() < 0.5
