"""Derives the self-test's answers with OpenCV DNN from the original files, without TFLite.

After a change of model, run `python -m buildtools.known_answers`, and commit the result.
"""

import json
from pathlib import Path

import cv2
import numpy as np
import onnx

from buildtools.sources import fetch, read_manifest
from pipeline.conversion.onnx_graph import OnnxGraph
from pipeline.models import self_test
from pipeline.models.network import Floats

_YUNET_HEADS = [
    [f"{head}_{stride}" for head in ("cls", "obj", "bbox", "kps")] for stride in (8, 16, 32)
]


def derive(check: self_test.Check) -> list[list[float]]:
    """The sketch of each output."""
    return [[float(f"{x:.6g}") for x in self_test.sketch(each)] for each in _outputs(check)]


def _outputs(check: self_test.Check) -> list[Floats]:
    """In the order and the layout of the shipped file's."""
    network, input_name = _load(fetch(read_manifest()[check.model]))
    face = self_test.drawn_face(check.height, check.width)
    network.setInput(cv2.dnn.blobFromImage(face, check.scale), input_name)
    names = network.getUnconnectedOutLayersNames()
    found = (np.asarray(each, np.float32) for each in network.forward(names))
    outputs = dict(zip(names, found, strict=True))
    if check is self_test.DETECTOR:
        return [np.dstack([outputs[name] for name in heads]) for heads in _YUNET_HEADS]
    return list(outputs.values())


def _load(path: Path) -> tuple[cv2.dnn.Net, str]:
    """The network, and the name of its input if it needs one."""
    if path.suffix == ".tflite":
        return cv2.dnn.readNetFromTFLite(str(path)), ""
    model = onnx.load(path)
    for node in model.graph.node:
        if node.op_type == "Sigmoid":  # The shipped YuNet gives logits.
            node.op_type = "Identity"
    content = np.frombuffer(model.SerializeToString(), np.uint8)
    return cv2.dnn.readNetFromONNX(content), OnnxGraph(path.read_bytes()).input


if __name__ == "__main__":
    lines = [f'  "{check.model}": {json.dumps(derive(check))}' for check in self_test.ALL]
    self_test.KNOWN_ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
