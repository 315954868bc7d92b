"""Turns the networks into TFLite files that every supported runtime can run."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from buildtools.custom_operators import with_builtin_operators
from buildtools.onnx_graph import Node, OnnxGraph, Weights
from buildtools.tflite_writer import Tensor, TfliteWriter


def yunet(path: Path) -> bytes:
    """Input: (1, h, w, 3) BGR, 0 to 255, where h and w are any multiples of 32.

    Outputs, for strides 8, 16 and 32: (1, h / stride, w / stride, 16). The channels are the
    class and object logits, four of the box, and ten of the five points.
    """
    translation = _Translation(OnnxGraph(path), (1, 96, 96, 3), int8=False)
    outputs = [
        translation.merged_heads([f"{head}_{stride}" for head in ("cls", "obj", "bbox", "kps")])
        for stride in (8, 16, 32)
    ]
    return translation.writer.finish(outputs)


def sface(path: Path, *, int8: bool = True) -> bytes:
    """Input: (1, 112, 112, 3) RGB, 0 to 255. Output: (1, 128), not normalised."""
    translation = _Translation(OnnxGraph(path), (1, 112, 112, 3), int8=int8)
    return translation.writer.finish([translation.embedding("fc1")])


RECIPES: dict[str, Callable[[Path], bytes]] = {
    "yunet": yunet,
    "sface": sface,
    "builtin_operators": with_builtin_operators,
}


class _Translation:
    """Converts one ONNX graph to TFLite.

    It walks back from an output, and writes each tensor that it needs once.
    """

    def __init__(self, graph: OnnxGraph, input_shape: tuple[int, ...], *, int8: bool) -> None:
        self.writer = TfliteWriter(input_shape)
        self._graph = graph
        self._int8 = int8
        self._written = {graph.input: self.writer.input}

    def merged_heads(self, outputs: list[str]) -> Tensor:
        """Sibling heads, each a 1x1 and then a depthwise convolution, as one wider pair."""
        seconds = [self._last_convolution(name) for name in outputs]
        firsts = [self._graph.producer(node.inputs[0]) for node in seconds]
        (shared,) = {node.inputs[0] for node in firsts}
        x = self._tensor(shared)
        for layer in (firsts, seconds):
            parts = zip(*map(self._graph.weights_and_bias, layer), strict=True)
            weights, bias = map(np.concatenate, parts)
            x = self.writer.convolve(x, weights, bias, stride=1, relu=False, int8=False)
        return x

    def embedding(self, output: str) -> Tensor:
        """BatchNormalization, Dropout, Flatten, Gemm and BatchNormalization, as one layer."""
        graph = self._graph
        after = graph.producer(output)
        before = gemm = graph.producer(after.inputs[0])
        while before.kind != "BatchNormalization":
            before = graph.producer(before.inputs[0])
        x = self._tensor(before.inputs[0])

        weights, bias = graph.weights_and_bias(gemm)
        # Flatten is channel-first, and our activations are channel-last.
        weights = weights.reshape(len(weights), x.shape[3], -1).transpose(0, 2, 1)
        gain, offset = graph.gain_and_offset(before)
        bias = bias + (weights * offset).sum(axis=(1, 2))
        weights, bias = self._fold_batch_norm(
            (weights * gain).reshape(len(weights), -1), bias, after
        )
        return self.writer.dense(x, weights, bias, int8=self._int8)

    def _last_convolution(self, tensor: str) -> Node:
        node = self._graph.producer(tensor)
        return node if node.kind == "Conv" else self._last_convolution(node.inputs[0])

    def _tensor(self, name: str) -> Tensor:
        if name not in self._written:
            self._written[name] = self._write(self._graph.producer(name))
        return self._written[name]

    def _write(self, node: Node) -> Tensor:
        if node.kind in ("Conv", "BatchNormalization", "Relu"):
            return self._fused_convolution(node)
        x, constants = self._tensor(node.inputs[0]), self._graph.constants
        match node.kind:
            case "PRelu":
                return self.writer.prelu(x, constants[node.inputs[1]])
            case "Sub":
                return self.writer.offset(x, -constants[node.inputs[1]])
            case "Mul":
                return self.writer.scale(x, constants[node.inputs[1]])
            case "Add":
                return self.writer.add(x, self._tensor(node.inputs[1]))
            case "MaxPool":
                return self.writer.halve(x)
            case "Resize":
                return self.writer.double(x)
        raise NotImplementedError(f"No translation for the ONNX operator {node.kind}")

    def _fused_convolution(self, last: Node) -> Tensor:
        """A Conv, with the BatchNormalization or Relu after it if `last` is one."""
        conv = last if last.kind == "Conv" else self._graph.producer(last.inputs[0])
        if conv.kind != "Conv":
            raise NotImplementedError(f"{last.kind} after {conv.kind} cannot be folded")
        weights, bias = self._graph.weights_and_bias(conv)
        if last.kind == "BatchNormalization":
            weights, bias = self._fold_batch_norm(weights, bias, last)
        return self.writer.convolve(
            self._tensor(conv.inputs[0]),
            weights,
            bias,
            stride=conv.attributes["strides"][0],
            relu=last.kind == "Relu",
            # With few channels, quantising the activations costs more than int8 saves.
            int8=self._int8 and weights.shape[2] == 1 and weights.shape[1] > 32,
        )

    def _fold_batch_norm(
        self, weights: Weights, bias: Weights, norm: Node
    ) -> tuple[Weights, Weights]:
        gain, offset = self._graph.gain_and_offset(norm)
        return weights * gain.reshape(-1, *[1] * (weights.ndim - 1)), bias * gain + offset
