"""Model files that load and run, and give wrong answers."""

import shutil
from pathlib import Path

import numpy as np
from ai_edge_litert import schema_py_generated as schema

import pipeline
from buildtools.sources import write_atomically
from pipeline.conversion.tflite_writer import packed
from pipeline.models import FILES

_TYPES = {
    schema.TensorType.FLOAT32: np.float32,
    schema.TensorType.FLOAT16: np.float16,
    schema.TensorType.INT8: np.int8,
}


def private_models(site: Path) -> Path:
    """The folder of models that a process uses when it has `site` as its PYTHONPATH."""
    shutil.copytree(Path(pipeline.__file__).parent, site / "pipeline")
    return site / "pipeline/models/files"


def write_wrong(path: Path, *, lost: float) -> None:
    """The shipped model of that name, with the share `lost` of its last kernel's weights at 0.

    With all of them lost, an output is the same for every input.
    """
    model = schema.ModelT.InitFromPackedBuf((FILES / path.name).read_bytes(), 0)
    *_, kernel = (
        tensor
        for tensor in model.subgraphs[0].tensors
        if len(tensor.shape) == 4 and model.buffers[tensor.buffer].data is not None
    )
    buffer = model.buffers[kernel.buffer]
    buffer.data = buffer.data.copy()
    weights = buffer.data.view(_TYPES[kernel.type])
    weights[np.random.default_rng(0).permutation(weights.size)[: round(lost * weights.size)]] = 0
    write_atomically(path, packed(model))
