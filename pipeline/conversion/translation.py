"""Translates the operations of an ONNX graph into those of TFLite."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.conversion import Unconvertible
from pipeline.conversion.onnx_graph import FOLDED, Node, OnnxGraph, Weights, fold
from pipeline.conversion.tflite_writer import Tensor, TfliteWriter, Window

_LINEAR = ("Conv", "Gemm", "MatMul")
_TO_CHANNELS_FIRST = [0, 3, 1, 2]


class Translation:
    """Converts one ONNX graph to TFLite.

    It walks back from an output, and writes each tensor that it needs once. What is
    (1, c, h, w) in ONNX is (1, h, w, c) here, and a vector (1, c) is (1, 1, 1, c).
    """

    def __init__(self, graph: OnnxGraph, input_shape: tuple[int, ...], *, int8: bool) -> None:
        self.writer = TfliteWriter(input_shape)
        self._graph = graph
        self._int8 = int8
        self._written = {graph.input: self.writer.input}
        self._vectors: set[str] = set()
        self._operators: dict[str, Callable[[Node], Tensor]] = {
            **dict.fromkeys((*_LINEAR, "BatchNormalization", "Relu"), self._layer),
            **dict.fromkeys(("Add", "Sub", "Mul", "Div"), self._arithmetic),
            **dict.fromkeys(("PRelu", "LeakyRelu", "Clip", "HardSigmoid"), self._activation),
            **dict.fromkeys(("Sigmoid", "HardSwish", "Softmax"), self._activation),
            **dict.fromkeys(("GlobalAveragePool", "ReduceMean", "ReduceL2"), self._reduction),
            **dict.fromkeys(("Flatten", "Reshape", "Squeeze"), self._reshape),
            **dict.fromkeys(("Identity", "Dropout", "Expand", "Transpose"), self._unchanged),
            **dict.fromkeys(("MaxPool", "AveragePool"), self._pool),
            "Concat": self._concatenation,
        }

    def whole(self) -> bytes:
        """The file of a network whose one output is a vector."""
        graph = self._graph
        kinds = {node.kind for node in graph.nodes.values()}
        if unknown := sorted(kinds - self._operators.keys() - FOLDED - {"Shape"}):
            noun = "operators" if unknown[1:] else "operator"
            raise Unconvertible(f"Limen cannot convert its {noun} {', '.join(unknown[:20])}.")
        if len(graph.outputs) != 1:
            raise Unconvertible(f"It has {len(graph.outputs)} outputs, and must have one.")
        result = self.tensor(graph.outputs[0])
        if result.shape[1:3] != (1, 1):
            raise Unconvertible("Its output is a picture, and must be a list of numbers.")
        return self.writer.finish([self.writer.reshape(result, (1, result.shape[3]))])

    def tensor(self, name: str) -> Tensor:
        if name not in self._written:
            node = self._graph.nodes[name]
            try:
                self._written[name] = self._operators[node.kind](node)
            except (LookupError, ValueError):
                raise _unsupported(node, "in the way that this network uses it") from None
            is_reshaped = self._operators[node.kind] == self._reshape
            if not is_reshaped and self._vectors.intersection(node.inputs):
                self._vectors.add(name)
        return self._written[name]

    def fold_batch_norm(
        self, weights: Weights, bias: Weights, norm: Node
    ) -> tuple[Weights, Weights]:
        gain, offset = self._graph.gain_and_offset(norm)
        return weights * gain.reshape(-1, *[1] * (weights.ndim - 1)), bias * gain + offset

    def _layer(self, last: Node) -> Tensor:
        """A linear layer, a BatchNormalization and a Relu as one, or as many as there are."""
        graph, chain = self._graph, [last]
        for kinds in (("Relu",), ("BatchNormalization",)):
            before = graph.nodes.get(chain[0].inputs[0])
            if (
                chain[0].kind in kinds
                and before
                and before.kind in (*_LINEAR, "BatchNormalization")
            ):
                chain.insert(0, before)
        first, relu = chain[0], last.kind == "Relu"
        if first.kind not in _LINEAR:
            x = self.tensor(last.inputs[0])
            if relu:
                return self.writer.unary("RELU", x)
            gain, offset = graph.gain_and_offset(last)
            return self.writer.binary("Add", self.writer.binary("Mul", x, gain), offset)

        x = self.tensor(first.inputs[0])
        weights, bias = graph.weights_and_bias(first)
        for norm in (node for node in chain if node.kind == "BatchNormalization"):
            weights, bias = self.fold_batch_norm(weights, bias, norm)
        if first.kind != "Conv":
            if first.inputs[0] not in self._vectors or first.attributes.get("transA"):
                raise _unsupported(first, "on anything but a list of numbers")
            self._vectors.add(last.output)
            weights = weights[..., None, None]
        if weights.shape[1] not in (1, x.shape[3]):
            raise _unsupported(first, "with groups of several channels")
        # With few channels, quantising the activations costs more than int8 saves.
        int8 = self._int8 and weights.shape[2] == 1 and weights.shape[1] > 32
        window = _window(first, weights.shape[2:], x)
        return self.writer.convolve(x, weights, bias, window, relu=relu, int8=int8)

    def _arithmetic(self, node: Node) -> Tensor:
        constants = self._graph.constants
        tensors = {name: self.tensor(name) for name in node.inputs if name not in constants}
        is_vector = not self._vectors.isdisjoint(tensors)
        x, y = (tensors.get(n) or _channels_last(constants[n], is_vector) for n in node.inputs)
        return self.writer.binary(node.kind, x, y)

    def _activation(self, node: Node) -> Tensor:
        x, writer, given = self.tensor(node.inputs[0]), self.writer, node.attributes
        match node.kind:
            case "PRelu":
                return writer.prelu(x, self._graph.constants[node.inputs[1]])
            case "LeakyRelu":
                return writer.prelu(x, np.array(given.get("alpha", 0.01)))
            case "Clip":
                limits = self._argument(node, 1, "min"), self._argument(node, 2, "max")
                return writer.clip(x, *limits)
            case "HardSigmoid":
                x = writer.binary("Mul", x, np.array(given.get("alpha", 0.2)))
                return writer.clip(writer.binary("Add", x, np.array(given.get("beta", 0.5))), 0, 1)
            case "Softmax":
                return writer.softmax(x)
        return writer.unary({"Sigmoid": "LOGISTIC", "HardSwish": "HARD_SWISH"}[node.kind], x)

    def _reduction(self, node: Node) -> Tensor:
        x, writer, axes = self.tensor(node.inputs[0]), self.writer, self._argument(node, 1, "axes")
        if node.kind == "ReduceL2" and x.shape[1:3] == (1, 1):
            return writer.unary("SQRT", writer.reduce("SUM", writer.binary("Mul", x, x), (3,)))
        if node.kind != "GlobalAveragePool" and sorted(a % 4 for a in axes or ()) != [2, 3]:
            raise _unsupported(node, "over these axes")
        if node.kind == "ReduceL2":
            raise _unsupported(node, "on anything but a list of numbers")
        if not node.attributes.get("keepdims", 1):
            self._vectors.add(node.output)
        return writer.reduce("MEAN", x, (1, 2))

    def _reshape(self, node: Node) -> Tensor:
        x = self.tensor(node.inputs[0])
        length = math.prod(x.shape)
        shape = self._constant(node.inputs[1]).tolist() if node.kind == "Reshape" else [1, length]
        if node.kind == "Squeeze" and length != x.shape[3]:
            raise _unsupported(node, "on anything but a list of numbers")
        if shape[1] not in (-1, 0, length) or shape[2:] not in ([], [1, 1]):
            raise _unsupported(node, "to anything but a list of numbers")
        if len(shape) == 2:
            self._vectors.add(node.output)
        if length == x.shape[3]:
            return x
        return self.writer.reshape(self.writer.transpose(x, _TO_CHANNELS_FIRST), (1, 1, 1, length))

    def _unchanged(self, node: Node) -> Tensor:
        """Expand is left to broadcasting, and a Transpose of the input to our own layout."""
        x = self.tensor(node.inputs[0])
        if node.kind == "Transpose" and (
            node.attributes["perm"] != _TO_CHANNELS_FIRST or x.shape[3] != 3
        ):
            raise _unsupported(node, "anywhere but on the input")
        return x

    def _pool(self, node: Node) -> Tensor:
        x = self.tensor(node.inputs[0])
        window = _window(node, node.attributes["kernel_shape"], x)
        if node.attributes.get("ceil_mode"):
            raise _unsupported(node, "with ceil_mode")
        return self.writer.pool(x, window, average=node.kind == "AveragePool")

    def _concatenation(self, node: Node) -> Tensor:
        if node.attributes["axis"] != 1:
            raise _unsupported(node, "along any axis but the channels")
        return self.writer.concatenate([self.tensor(name) for name in node.inputs])

    def _constant(self, name: str) -> Weights:
        """Also what the graph computes from the shapes of tensors, which are fixed here."""
        if name in self._graph.constants:
            return self._graph.constants[name]
        node = self._graph.nodes[name]
        if node.kind == "Shape":
            _, height, width, channels = self.tensor(node.inputs[0]).shape
            shape = (1, channels, height, width)[: 2 if node.inputs[0] in self._vectors else 4]
            return np.array(shape[node.attributes.get("start", 0) : node.attributes.get("end")])
        if node.kind not in FOLDED:
            raise _unsupported(node, "where it computes a shape")
        return fold(node, [self._constant(each) for each in node.inputs])

    def _argument(self, node: Node, position: int, attribute: str) -> Any:
        """What old versions of ONNX give as an attribute, and new ones as an optional input."""
        if any(node.inputs[position : position + 1]):
            return self._constant(node.inputs[position]).tolist()
        return node.attributes.get(attribute)


def _unsupported(node: Node, how: str) -> Unconvertible:
    return Unconvertible(f"Limen cannot convert its operator {node.kind} {how}.")


def _channels_last(values: Weights, is_vector: bool) -> Weights:
    if is_vector or values.size == 1:
        return values.ravel()
    return values.reshape((1,) * (4 - values.ndim) + values.shape).transpose(0, 2, 3, 1)


def _window(node: Node, size: tuple[int, ...], x: Tensor) -> Window:
    given = node.attributes
    strides, dilations = (tuple(given.get(key, (1, 1))) for key in ("strides", "dilations"))
    top, left, bottom, right = given.get("pads", (0, 0, 0, 0))
    window = Window(tuple(size), strides, dilations, ((top, bottom), (left, right)))
    if (automatic := given.get("auto_pad")) == b"SAME_LOWER":
        raise _unsupported(node, "with auto_pad=SAME_LOWER")
    return window.padded_as_same(x) if automatic == b"SAME_UPPER" else window
