"""The one place that touches the TFLite interpreter."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    from ai_edge_litert.interpreter import Interpreter
except ImportError:
    from tflite_runtime.interpreter import Interpreter

Floats = NDArray[np.float32]
RUNTIME = "LiteRT" if Interpreter.__module__.startswith("ai_edge_litert") else "tflite_runtime"


_banner_lock, _banner_hidden = threading.Lock(), False


@contextmanager
def _without_banner() -> Iterator[None]:
    """TFLite writes a line to standard error when it sets up a process's first network."""
    global _banner_hidden
    with _banner_lock, ExitStack() as undo:
        if not _banner_hidden:
            _banner_hidden, saved = True, os.dup(2)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, 2)
            os.dup2(undo.enter_context(Path(os.devnull).open("w")).fileno(), 2)
        yield


class Network:
    """Runs a TFLite model whose input is one picture.

    Not thread-safe: create it where it is used.
    """

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FileNotFoundError(f"The model {path} is missing. Install Limen again.")
        self._interpreter = Interpreter(model_path=str(path), num_threads=1)
        details = self._interpreter.get_input_details()[0]
        self._input_index = details["index"]
        self.input_shape = tuple(map(int, details["shape"][1:]))
        with _without_banner():
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.tensor(self._input_index)
        self._outputs = [output["index"] for output in self._interpreter.get_output_details()]

    @property
    def is_one_float_function(self) -> bool:
        ends = self._interpreter.get_input_details() + self._interpreter.get_output_details()
        return [each["dtype"] for each in ends] == [np.float32, np.float32]

    def run(self, pixels: NDArray[Any], scale: float = 1.0) -> list[Floats]:
        """Runs on (h, w, 3) `pixels` times `scale`. The outputs have no batch axis."""
        if pixels.shape != self.input_shape:
            self._interpreter.resize_tensor_input(self._input_index, [1, *pixels.shape])
            self._interpreter.allocate_tensors()
            self.input_shape = pixels.shape
        self._input()[0] = pixels
        if scale != 1:
            self._input()[0] *= np.float32(scale)
        self._interpreter.invoke()
        return [self._interpreter.get_tensor(index)[0] for index in self._outputs]
