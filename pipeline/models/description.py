"""What a site says about a model that it adds, because the network's file does not say it."""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from pipeline.models.network import Floats
from pipeline.pictures import Pixels

Use = Literal["liveness", "embedder"]
_PerChannel = float | tuple[float, float, float]


class Input(Struct, frozen=True, forbid_unknown_fields=True):
    """The square picture that the network takes: `(pixel - mean) * scale`, of pixels 0 to 255."""

    size: Annotated[int, Meta(ge=16, le=512)]
    channels: Literal["bgr", "rgb"]
    mean: _PerChannel = 0.0
    scale: _PerChannel = 1.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, np.append(self.mean, self.scale))):
            raise ValueError("mean and scale must be ordinary numbers")

    def prepare(self, pixels: Pixels) -> Floats:
        """(size, size, 3) BGR to the same shape, as the network takes it."""
        ordered = pixels if self.channels == "bgr" else pixels[..., ::-1]
        return np.asarray((ordered - np.asarray(self.mean, float)) * self.scale, np.float32)


class Output(Struct, frozen=True, forbid_unknown_fields=True):
    """Which class of an anti-spoofing model means live, and from which probability it counts."""

    live_class: Annotated[int, Meta(ge=0)]
    threshold: Annotated[float, Meta(gt=0, lt=1)]


class Description(Struct, frozen=True, forbid_unknown_fields=True):
    """How a model is used. `crop` is a multiple of the face's box, or the ArcFace alignment."""

    use: Use
    crop: Annotated[float, Meta(ge=1, le=8)] | Literal["arcface"]
    input: Input
    output: Output | None = None

    def __post_init__(self) -> None:
        if self.use == "embedder" and (self.crop != "arcface" or self.output):
            raise ValueError('an embedder needs crop = "arcface", and has no table [output]')
        if self.use == "liveness" and (self.crop == "arcface" or not self.output):
            raise ValueError("a liveness model needs a number as its crop, and a table [output]")
