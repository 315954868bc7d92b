"""Reads an ONNX file into plain nodes, with its quantised weights folded to floats."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

Weights = NDArray[Any]


@dataclass(frozen=True)
class Node:
    """One ONNX operation, with the names of its tensors and its decoded attributes."""

    kind: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class OnnxGraph:
    """An ONNX model in a form that is easy to walk backwards from an output.

    `nodes` are the operations on activations, in order; `constants` is all the rest.
    """

    def __init__(self, path: Path) -> None:
        graph = onnx.load(path).graph
        self.constants: dict[str, Weights] = {
            tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer
        }
        # SFace lists its weights as inputs too.
        self.input: str = next(i.name for i in graph.input if i.name not in self.constants)
        self.nodes: list[Node] = []
        for raw in graph.node:
            attributes = {a.name: onnx.helper.get_attribute_value(a) for a in raw.attribute}
            self._add(Node(raw.op_type, list(raw.input), raw.output[0], attributes))

    def producer(self, tensor: str) -> Node:
        return next(node for node in self.nodes if node.output == tensor)

    def weights_and_bias(self, node: Node) -> tuple[Weights, Weights]:
        """Of a Conv or Gemm; output channels come first."""
        weights = self.constants[node.inputs[1]]
        if len(node.inputs) > 2:
            return weights, self.constants[node.inputs[2]]
        return weights, np.zeros(len(weights), np.float32)

    def gain_and_offset(self, norm: Node) -> tuple[Weights, Weights]:
        """A BatchNormalization as `gain * x + offset` for each channel."""
        scale, bias, mean, variance = (self.constants[name] for name in norm.inputs[1:])
        gain = scale / np.sqrt(variance + norm.attributes["epsilon"])
        return gain, bias - mean * gain

    def _add(self, node: Node) -> None:
        if node.kind == "Constant":
            self.constants[node.output] = onnx.numpy_helper.to_array(node.attributes["value"])
        elif node.kind == "DequantizeLinear":
            self.constants[node.output] = self._dequantise(node)
        elif node.kind == "Reshape" and node.inputs[0] in self.constants:
            values, shape = (self.constants[name] for name in node.inputs)
            self.constants[node.output] = values.reshape(shape)
        else:
            self.nodes.append(node)

    def _dequantise(self, node: Node) -> Weights:
        values, scale, zero = (self.constants[name].astype(np.float32) for name in node.inputs)
        block, axis = node.attributes["block_size"], node.attributes["axis"]
        result: Weights = (values - zero.repeat(block, axis)) * scale.repeat(block, axis)
        return result
