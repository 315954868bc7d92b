"""H.264 clips that the benchmarks make for themselves."""

from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np

from benchmarks.site import SCRATCH
from pipeline.pictures import Pixels

FPS = 25


def encode(name: str, frames: Iterable[Pixels], bit_rate: int = 2_000_000) -> Path:
    """720p at a constant rate with a key frame every two seconds, as IP cameras are set."""
    path = SCRATCH / f"{name}.mp4"
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", FPS, {"preset": "veryfast", "bf": "0", "g": "50"})
        stream.width, stream.height, stream.bit_rate = 1280, 720, bit_rate
        for pixels in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="bgr24")))
        container.mux(stream.encode())
    return path


def with_sensor_noise(pixels: Pixels, count: int) -> Iterable[Pixels]:
    random = np.random.default_rng(0)
    for _ in range(count):
        noise = 3 * random.standard_normal((*pixels.shape[:2], 1), np.float32)
        yield np.clip(pixels + noise, 0, 255).astype(np.uint8)
