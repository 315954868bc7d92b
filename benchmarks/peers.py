"""The baselines to compare Limen with: OpenCV with the same weights as floats, and dlib."""

import importlib.util
from pathlib import Path
from typing import Any, Protocol

import cv2
import numpy as np
import onnx

from benchmarks.clips import FPS
from benchmarks.site import PEOPLE, SCRATCH
from harness import faces
from pipeline.conversion.onnx_graph import OnnxGraph
from pipeline.faces.finder import MIN_SCORE
from pipeline.geometry import Box, fitted
from pipeline.pictures import Pixels

_GALLERY = np.random.default_rng(0).standard_normal((PEOPLE, 128), np.float32)


class Peer(Protocol):
    """Another face recogniser, which a benchmark times on the same pictures as Limen."""

    def recognise(self, pixels: Pixels) -> list[int]:
        """The best match of each face."""


class OpenCv:
    """The baseline of OpenCV's own YuNet and SFace classes, run on the whole of every frame."""

    def __init__(self) -> None:
        self._detector = cv2.FaceDetectorYN.create(_as_floats("yunet"), "", (640, 360), MIN_SCORE)
        self._recogniser = cv2.FaceRecognizerSF.create(_as_floats("sface"), "")

    def detect(self, pixels: Pixels) -> list[Any]:
        """A row for each face, which starts with its left, top, width and height."""
        size = fitted((pixels.shape[1], pixels.shape[0]), (640, 640))
        if size != self._detector.getInputSize():
            self._detector.setInputSize(size)
        found: Any = self._detector.detect(cv2.resize(pixels, size))[1]
        return [] if found is None else list(found * (pixels.shape[1] / size[0]))

    def recognise(self, pixels: Pixels) -> list[int]:
        return [self._best_match(pixels, face) for face in self.detect(pixels)]

    def _best_match(self, pixels: Pixels, face: Any) -> int:
        feature = self._recogniser.feature(self._recogniser.alignCrop(pixels, face))[0]
        return int((_GALLERY @ feature).argmax())


class ThriftyOpenCv(OpenCv):
    """The same with a motion gate, and with one embedding for each track in each second."""

    def __init__(self) -> None:
        super().__init__()
        self._reference: Any = np.zeros((90, 160), np.uint8)
        self._tracks: list[tuple[Box, int, int]] = []  # with its match, and the frame of that
        self._frame = 0

    def recognise(self, pixels: Pixels) -> list[int]:
        self._frame += 1
        small = cv2.resize(pixels, (160, 90), interpolation=cv2.INTER_AREA)
        thumbnail = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY)
        if (cv2.absdiff(thumbnail, self._reference) > 8).any():
            self._reference = thumbnail
            self._tracks = [self._tracked(pixels, face) for face in self.detect(pixels)]
        return [match for _, match, _ in self._tracks]

    def _tracked(self, pixels: Pixels, face: Any) -> tuple[Box, int, int]:
        box = Box(face[0], face[1], face[0] + face[2], face[1] + face[3])
        for known, match, frame in self._tracks:
            if known.iou(box) > 0.3 and self._frame - frame < FPS:
                return box, match, frame
        return box, self._best_match(pixels, face), self._frame


class Dlib:
    """The dlib baseline: HOG detection on the whole frame, five landmarks, and the ResNet."""

    def __init__(self) -> None:
        import dlib

        # Found, not imported: its __init__ needs the long-gone pkg_resources.
        package = importlib.util.find_spec("face_recognition_models")
        assert package is not None
        models = Path(str(package.origin)).parent / "models"
        self._detector = dlib.get_frontal_face_detector()
        self._points = dlib.shape_predictor(str(models / "shape_predictor_5_face_landmarks.dat"))
        self._network = dlib.face_recognition_model_v1(
            str(models / "dlib_face_recognition_resnet_model_v1.dat")
        )

    def recognise(self, pixels: Pixels) -> list[int]:
        rgb = cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
        shapes = [self._points(rgb, box) for box in self._detector(rgb)]
        features = [np.array(self._network.compute_face_descriptor(rgb, s)) for s in shapes]
        return [int((_GALLERY @ feature.astype(np.float32)).argmax()) for feature in features]


def _as_floats(name: str) -> str:
    source, target = faces.source(name), SCRATCH / f"{name}.onnx"
    folded, model = OnnxGraph(source.read_bytes()), onnx.load(source)
    nodes = [node for node in model.graph.node if node.output[0] not in folded.constants]
    used = sorted({name for node in nodes for name in node.input} & folded.constants.keys())
    graph = onnx.helper.make_graph(
        nodes,
        name,
        [each for each in model.graph.input if each.name == folded.input],
        model.graph.output,
        [onnx.numpy_helper.from_array(folded.constants[name], name) for name in used],
    )
    opsets, version = model.opset_import, model.ir_version
    onnx.save(onnx.helper.make_model(graph, opset_imports=opsets, ir_version=version), target)
    return str(target)
