"""Replaces MediaPipe's custom operator, which tflite_runtime lacks, with TFLite's own."""

import struct
from pathlib import Path

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from pipeline.conversion.tflite_writer import operator_code, packed

_PADDINGS = {1: schema.Padding.SAME, 2: schema.Padding.VALID}  # by their numbers in the C API


def with_builtin_operators(path: Path) -> bytes:
    """The TFLite file, with each Convolution2DTransposeBias as a TRANSPOSE_CONV."""
    model = schema.ModelT.InitFromPackedBuf(path.read_bytes(), 0)
    (graph,) = model.subgraphs
    custom = [code.customCode for code in model.operatorCodes].index(b"Convolution2DTransposeBias")
    # Version 3 brought the bias.
    model.operatorCodes[custom] = operator_code(schema.BuiltinOperator.TRANSPOSE_CONV, version=3)
    for operator in graph.operators:
        if operator.opcodeIndex != custom:
            continue
        # The builtin operator takes the shape of its output as its first input.
        shape = np.array(graph.tensors[operator.outputs[0]].shape, "<i4")
        model.buffers.append(schema.BufferT(data=shape.view(np.uint8)))
        graph.tensors.append(
            schema.TensorT(shape=[4], type=schema.TensorType.INT32, buffer=len(model.buffers) - 1)
        )
        x, weights, bias = operator.inputs
        operator.inputs = [len(graph.tensors) - 1, weights, x, bias]

        padding, across, down = struct.unpack("<3i", bytes(operator.customOptions))
        operator.customOptions = None
        operator.builtinOptionsType = schema.BuiltinOptions.TransposeConvOptions
        operator.builtinOptions = schema.TransposeConvOptionsT(_PADDINGS[padding], across, down)
    return packed(model)
