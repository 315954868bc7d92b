"""Reads an ONNX file into plain nodes, with its quantised weights folded to floats."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from pipeline.conversion import Unconvertible

Weights = NDArray[Any]
# Exporters use these to rearrange weights, and to compute the argument of a Reshape.
FOLDED = {"Cast", "Concat", "DequantizeLinear", "Gather", "Identity", "Reshape", "Unsqueeze"}


@dataclass(frozen=True)
class Node:
    """One ONNX operation, with the names of its tensors and its decoded attributes."""

    kind: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class OnnxGraph:
    """An ONNX model in a form that is easy to walk backwards from an output.

    `nodes` are the operations on activations, by their outputs; `constants` is all the rest.
    """

    def __init__(self, content: bytes) -> None:
        graph = onnx.load_from_string(content).graph
        self.constants = {tensor.name: _values(tensor) for tensor in graph.initializer}
        self.outputs: list[str] = [each.name for each in graph.output]
        self.nodes: dict[str, Node] = {}
        for raw in graph.node:
            attributes = {a.name: onnx.helper.get_attribute_value(a) for a in raw.attribute}
            kind = raw.op_type if raw.domain in ("", "ai.onnx") else f"{raw.domain}.{raw.op_type}"
            node = Node(kind, list(raw.input), raw.output[0], attributes)
            if kind == "Constant":
                (value,) = attributes.values()
                is_tensor = isinstance(value, onnx.TensorProto)
                self.constants[node.output] = _values(value) if is_tensor else np.array(value)
            elif kind in FOLDED and all(name in self.constants for name in node.inputs):
                self.constants[node.output] = fold(node, [self.constants[n] for n in node.inputs])
            else:
                self.nodes[node.output] = node
        # SFace lists its weights as inputs too, and also some that it no longer has.
        used = {name for node in self.nodes.values() for name in node.inputs} - set(self.constants)
        inputs = [each for each in graph.input if each.name in used]
        if len(inputs) != 1:
            raise Unconvertible(f"It has {len(inputs)} inputs, and must have one picture.")
        self.input: str = inputs[0].name
        # A length that the file leaves open is 0.
        self.input_shape = tuple(max(d.dim_value, 0) for d in inputs[0].type.tensor_type.shape.dim)

    def weights_and_bias(self, node: Node) -> tuple[Weights, Weights]:
        """Of a Conv, Gemm or MatMul; output channels come first."""
        weights, given = self.constants[node.inputs[1]], node.attributes
        if node.kind != "Conv":
            weights = (weights if given.get("transB") else weights.T) * given.get("alpha", 1)
        if any(node.inputs[2:]):
            return weights, self.constants[node.inputs[2]].ravel() * given.get("beta", 1)
        return weights, np.zeros(len(weights), np.float32)

    def gain_and_offset(self, norm: Node) -> tuple[Weights, Weights]:
        """A BatchNormalization as `gain * x + offset` for each channel."""
        scale, bias, mean, variance = (self.constants[name] for name in norm.inputs[1:])
        gain = scale / np.sqrt(variance + norm.attributes.get("epsilon", 1e-5))
        return gain, bias - mean * gain


def fold(node: Node, operands: list[Weights]) -> Weights:
    """The result of one of the `FOLDED` operations on constants."""
    first, *others = operands
    match node.kind:
        case "Concat":
            return np.concatenate(operands, node.attributes["axis"])
        case "DequantizeLinear":
            return _dequantise(node, *(each.astype(np.float32) for each in operands))
        case "Gather":
            return np.asarray(first.take(others[0], node.attributes.get("axis", 0)))
        case "Reshape":
            return first.reshape(others[0])
        case "Unsqueeze":
            return np.expand_dims(first, tuple(node.attributes.get("axes") or others[0]))
    return first


def _dequantise(node: Node, values: Weights, scale: Weights, zero: Weights | int = 0) -> Weights:
    axis, zero = node.attributes.get("axis", 1), np.broadcast_to(zero, scale.shape)
    if block := node.attributes.get("block_size"):
        scale, zero = scale.repeat(block, axis), zero.repeat(block, axis)
    elif scale.size > 1:
        along_axis = (-1, *[1] * (values.ndim - 1 - axis % values.ndim))
        scale, zero = scale.reshape(along_axis), zero.reshape(along_axis)
    result: Weights = (values - zero) * scale
    return result


def _values(tensor: onnx.TensorProto) -> Weights:
    # The library would open whatever path the file names.
    if tensor.data_location == onnx.TensorProto.EXTERNAL:
        raise Unconvertible("Its weights are in another file. Export it as one file.")
    return onnx.numpy_helper.to_array(tensor)
