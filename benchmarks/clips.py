"""H.264 clips that the benchmarks make for themselves."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.site import SCRATCH
from harness import encoding, faces
from pipeline.pictures import Pixels

FPS = 25
_TILE_WIDTH, _TILE_HEIGHT, _TILED_FRAMES = 426, 360, 250
# Each clip, the left and top of its tile, and the frame at which each of its three tiles starts.
_TILES = (
    ("one-face-720p.mp4", 260, 60, (70, 125, 180)),
    ("close-up-360p.mp4", 200, 0, (0, 110, 220)),
)


def encode(name: str, frames: Iterable[Pixels]) -> Path:
    """At 2 Mbit/s with a key frame every two seconds, as IP cameras are set for 720p."""
    encoding.write(path := SCRATCH / f"{name}.mp4", "mp4", frames, fps=FPS)
    return path


@cache
def six_faces(data: Path) -> Path:
    """720p with six faces that look at the camera, talk and laugh, tiled from two clips."""
    frames = np.zeros((_TILED_FRAMES, 720, 1280, 3), np.uint8)
    for row, (clip, left, top, starts) in enumerate(_TILES):
        source = faces.clip_frames(data / "video" / clip)
        for column, start in enumerate(starts):
            tile = frames[:, row * _TILE_HEIGHT :, column * _TILE_WIDTH :]
            for target, pixels in zip(tile, source[start:], strict=False):
                part = pixels[top : top + _TILE_HEIGHT, left : left + _TILE_WIDTH]
                target[:_TILE_HEIGHT, :_TILE_WIDTH] = part
    return encode("six-faces-720p", frames)
