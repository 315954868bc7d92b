"""Writes a TFLite file, one operation at a time. Activations are NHWC and float."""

from dataclasses import dataclass
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from buildtools.onnx_graph import Weights

_Op = schema.BuiltinOperator
_TYPES = {
    "float32": schema.TensorType.FLOAT32,
    "int32": schema.TensorType.INT32,
    "int8": schema.TensorType.INT8,
}


@dataclass(frozen=True)
class Tensor:
    """A handle on a tensor that has been written, to pass to later operations."""

    index: int
    shape: tuple[int, ...]


def _table(kind: str, **fields: object) -> Any:
    table = getattr(schema, f"{kind}T")()
    for name, value in fields.items():
        if not hasattr(table, name):
            raise AttributeError(f"The TFLite schema has no {kind}.{name}")
        setattr(table, name, value)
    return table


def operator_code(code: int, version: int) -> Any:
    return _table("OperatorCode", builtinCode=code, deprecatedBuiltinCode=code, version=version)


def packed(model: Any) -> bytes:
    builder = flatbuffers.Builder(0)
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def _activation(relu: bool) -> int:
    kinds = schema.ActivationFunctionType
    return int(kinds.RELU if relu else kinds.NONE)


class TfliteWriter:
    """Builds a TFLite graph. Each operation returns its output, and `finish` gives the file."""

    def __init__(self, input_shape: tuple[int, ...]) -> None:
        self._buffers = [_table("Buffer")]
        self._tensors: list[Any] = []
        self._operators: list[Any] = []
        self._codes: list[tuple[int, int]] = []  # with their versions
        self.input = self._tensor(input_shape)

    def convolve(
        self, x: Tensor, weights: Weights, bias: Weights, *, stride: int, relu: bool, int8: bool
    ) -> Tensor:
        """`weights` are (out, in, h, w); with one input channel each, it is depthwise."""
        channels, inputs, size, _ = weights.shape
        shape = (1, x.shape[1] // stride, x.shape[2] // stride, channels)
        padding = schema.Padding.SAME
        if stride > 1:
            # At stride 2, SAME pads after the picture only; ONNX pads on both sides.
            x, padding = self._pad(x, size // 2), schema.Padding.VALID
        options: dict[str, Any] = {
            "padding": padding,
            "strideW": stride,
            "strideH": stride,
            "fusedActivationFunction": _activation(relu),
        }
        if inputs == 1:
            operands = [x, self._floats(weights.transpose(1, 2, 3, 0)), self._floats(bias)]
            options["depthMultiplier"] = 1
            return self._op(_Op.DEPTHWISE_CONV_2D, operands, shape, "DepthwiseConv2D", **options)
        kernel = (self._int8 if int8 else self._floats)(weights.transpose(0, 2, 3, 1))
        operands = [x, kernel, self._floats(bias)]
        # Version 5 brought a scale for each channel. A runtime that lacks it refuses the file.
        version = 5 if int8 else 1
        return self._op(_Op.CONV_2D, operands, shape, "Conv2D", version, **options)

    def dense(self, x: Tensor, weights: Weights, bias: Weights, *, int8: bool) -> Tensor:
        """`weights` are (out, h * w * c), in the order in which `x` lies in memory."""
        # As a 1x1 convolution. Given a scale for each channel, the FULLY_CONNECTED of
        # tflite_runtime 2.14 reports no error, and returns its bias for every input.
        x = self._reshape(x, (1, 1, 1, weights.shape[1]))
        x = self.convolve(x, weights[..., None, None], bias, stride=1, relu=False, int8=int8)
        return self._reshape(x, (1, len(weights)))

    def prelu(self, x: Tensor, slopes: Weights) -> Tensor:
        return self._op(_Op.PRELU, [x, self._floats(slopes.reshape(1, 1, -1))], x.shape)

    def add(self, x: Tensor, y: Tensor) -> Tensor:
        return self._op(_Op.ADD, [x, y], x.shape, "Add")

    def offset(self, x: Tensor, amount: Weights) -> Tensor:
        return self.add(x, self._floats(amount))

    def scale(self, x: Tensor, factor: Weights) -> Tensor:
        return self._op(_Op.MUL, [x, self._floats(factor)], x.shape, "Mul")

    def halve(self, x: Tensor) -> Tensor:
        """A 2x2 max pool."""
        _, height, width, channels = x.shape
        window: dict[str, Any] = {"strideW": 2, "strideH": 2, "filterWidth": 2, "filterHeight": 2}
        shape = (1, height // 2, width // 2, channels)
        return self._op(
            _Op.MAX_POOL_2D, [x], shape, "Pool2D", padding=schema.Padding.VALID, **window
        )

    def double(self, x: Tensor) -> Tensor:
        """Nearest-neighbour upsampling that, unlike RESIZE, holds no output size."""
        _, height, width, channels = x.shape
        copies = self._op(
            _Op.CONCATENATION, [x] * 4, (1, height, width, channels * 4), "Concatenation", axis=3
        )
        shape = (1, height * 2, width * 2, channels)
        return self._op(_Op.DEPTH_TO_SPACE, [copies], shape, "DepthToSpace", blockSize=2)

    def finish(self, outputs: list[Tensor]) -> bytes:
        graph = _table(
            "SubGraph",
            tensors=self._tensors,
            operators=self._operators,
            inputs=[self.input.index],
            outputs=[tensor.index for tensor in outputs],
        )
        codes = [operator_code(*each) for each in self._codes]
        model = _table(
            "Model", version=3, operatorCodes=codes, subgraphs=[graph], buffers=self._buffers
        )
        return packed(model)

    def _reshape(self, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        return self._op(_Op.RESHAPE, [x, self._constant(np.array(shape, np.int32))], shape)

    def _pad(self, x: Tensor, by: int) -> Tensor:
        amounts = self._constant(np.array([[0, 0], [by, by], [by, by], [0, 0]], np.int32))
        _, height, width, channels = x.shape
        return self._op(_Op.PAD, [x, amounts], (1, height + 2 * by, width + 2 * by, channels))

    def _op(
        self,
        code: int,
        inputs: list[Tensor],
        shape: tuple[int, ...],
        options_kind: str | None = None,
        version: int = 1,
        **options: object,
    ) -> Tensor:
        if (code, version) not in self._codes:
            self._codes.append((code, version))
        output = self._tensor(shape)
        operator = _table(
            "Operator",
            opcodeIndex=self._codes.index((code, version)),
            inputs=[tensor.index for tensor in inputs],
            outputs=[output.index],
        )
        if options_kind:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options_kind}Options")
            operator.builtinOptions = _table(f"{options_kind}Options", **options)
        self._operators.append(operator)
        return output

    def _floats(self, values: Weights) -> Tensor:
        return self._constant(values.astype(np.float32))

    def _int8(self, values: Weights) -> Tensor:
        """Symmetric int8 with a scale for each output channel, which needs no calibration."""
        peak = np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True)
        scales = np.maximum(peak, 1e-12) / 127
        quantisation = _table(
            "QuantizationParameters",
            scale=scales.ravel().astype(np.float32),
            zeroPoint=np.zeros(len(values), np.int64),
        )
        return self._constant(np.rint(values / scales).astype(np.int8), quantization=quantisation)

    def _constant(self, values: Weights, **fields: object) -> Tensor:
        self._buffers.append(_table("Buffer", data=np.frombuffer(values.tobytes(), np.uint8)))
        buffer = len(self._buffers) - 1
        return self._tensor(values.shape, type=_TYPES[values.dtype.name], buffer=buffer, **fields)

    def _tensor(self, shape: tuple[int, ...], **fields: object) -> Tensor:
        index = len(self._tensors)
        self._tensors.append(_table("Tensor", name=f"t{index}", shape=list(shape), **fields))
        return Tensor(index, tuple(shape))
