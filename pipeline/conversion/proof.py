"""Makes an added model from a site's file, and proves that it computes what the original does."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from google.protobuf.message import DecodeError

from pipeline.conversion import Unconvertible
from pipeline.conversion.onnx_graph import OnnxGraph
from pipeline.conversion.translation import Translation
from pipeline.models import self_test
from pipeline.models.added import Record, pack, run_network
from pipeline.models.description import Description
from pipeline.models.network import Floats, Network
from pipeline.pictures import Pixels, resized

_TOLERANCE = 0.002
_TFLITE_TOLERANCE = 0.1  # It may hold int8 weights, which each runtime rounds in its own way.
_EMBEDDING_LENGTHS = range(16, 8193)
_NO_MODEL = "It is neither an ONNX nor a TFLite file, or it is damaged."


def make_model(content: bytes, description: Description, source: str, face: Pixels) -> bytes:
    """The file to store. Raises `Unconvertible`. `face` is a photo to try the network on.

    An ONNX file is converted, and compared with OpenCV DNN's run of the original. A TFLite file
    is kept as it is, so its known answer is the one that it gives now.
    """
    size, original = description.input.size, None
    if content[4:8] != b"TFL3":
        content, original = _convert(content, size)
    drawing = self_test.drawn_face(size, size)
    pictures = drawing, resized(face, (size, size)), 255 - drawing[::-1]
    inputs = [description.input.prepare(pixels) for pixels in pictures]
    network = _load(content, size)
    outputs = np.array([run_network(network, each) for each in inputs])
    expected = np.array([original(each) for each in inputs]) if original else outputs

    if not np.isfinite(expected).all() or (expected == expected[0]).all():
        raise Unconvertible("It gives no numbers, or the same numbers for every picture.")
    gives_probabilities = bool(expected.min() >= 0 and np.allclose(expected.sum(1), 1, atol=1e-3))
    _require_agreement(outputs, expected, gives_probabilities)
    _require_length(description, length := outputs.shape[1])
    record = Record(
        description,
        source,
        hashlib.sha256(content).hexdigest(),
        length,
        gives_probabilities,
        known_answer=self_test.sketch(expected[0]).tolist(),
        tolerance=_TOLERANCE if original else _TFLITE_TOLERANCE,
    )
    return pack(content, record)


def _convert(content: bytes, size: int) -> tuple[bytes, Callable[[Floats], Floats]]:
    """The TFLite file, and a function that runs the original."""
    if not content:
        raise Unconvertible("It is empty.")
    try:
        graph = OnnxGraph(content)
    except DecodeError:
        raise Unconvertible(_NO_MODEL) from None
    channels_last = _require_input(graph.input_shape[1:], size)
    converted = Translation(graph, (1, size, size, 3), int8=False).whole()
    reference = cv2.dnn.readNetFromONNX(np.frombuffer(content, np.uint8))

    def original(values: Floats) -> Floats:
        laid_out = values if channels_last else values.transpose(2, 0, 1)
        reference.setInput(np.ascontiguousarray(laid_out[None]), graph.input)
        return np.array(reference.forward(), np.float32).ravel()

    return converted, original


def _load(content: bytes, size: int) -> Network:
    with os.fdopen(os.memfd_create("model"), "wb") as file:
        file.write(content)
        file.flush()
        try:
            network = Network(Path(f"/proc/self/fd/{file.fileno()}"))
        except (ValueError, RuntimeError) as error:
            raise Unconvertible(f"TFLite cannot run it: {self_test.first_line(error)}.") from None
    _require_input(network.input_shape, size)
    if not network.is_one_float_function:
        raise Unconvertible("It must have one input and one output, both of float32.")
    return network


def _require_input(shape: tuple[int, ...], size: int) -> bool:
    """Returns whether the channels come last. A length of 0 fits any."""
    for wanted in ((3, size, size), (size, size, 3)):
        if len(shape) == 3 and all(n in (0, m) for n, m in zip(shape, wanted, strict=True)):
            return wanted[2] == 3
    found = "x".join(str(length or "N") for length in shape)
    raise Unconvertible(f"Its input is {found}, and the description says 3x{size}x{size}.")


def _require_agreement(outputs: Floats, expected: Floats, are_probabilities: bool) -> None:
    if are_probabilities:  # A softmax that is sure of one class would hide most errors.
        outputs, expected = np.log(outputs + 1e-12), np.log(expected + 1e-12)
    error = np.max(np.linalg.norm(outputs - expected, axis=1) / np.linalg.norm(expected, axis=1))
    if not error <= _TOLERANCE / 2:
        raise Unconvertible(f"After conversion, its answers are off by {error:.1%}.")


def _require_length(description: Description, length: int) -> None:
    if not description.output:
        if length not in _EMBEDDING_LENGTHS:
            raise Unconvertible(f"It gives {length} numbers, and an embedder gives 16 to 8192.")
    elif not 2 <= length <= 15:
        raise Unconvertible(f"It gives {length} numbers, and a liveness model has 2 to 15 classes.")
    elif description.output.live_class >= length:
        raise Unconvertible(f"Its classes are 0 to {length - 1}, so live_class cannot be higher.")
