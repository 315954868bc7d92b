"""What a score is, and how high it must be. `benchmarks/calibrate.py` measures the constants."""

import math
from pathlib import Path

import msgspec
import numpy as np

from pipeline.models import TEMPLATE_LENGTH
from pipeline.models.network import Floats

CALIBRATION_FILE = Path(__file__).with_name("calibration.json")

# Identification aims at this share of strangers named, which leaves room under the stated 1%.
_STRANGER_RATE = 0.0075
# A small gallery is held to the standard of one of this many more photos: that costs few names,
# and strangers before a camera get many tries.
_SMALL_GALLERY_ALLOWANCE = 700


class Calibration(msgspec.Struct, frozen=True):
    """`shared_directions` are mean embeddings: they say "a face" or "a child", not who it is."""

    score_at_one_in_10000: float
    score_per_decade: float
    shared_directions: list[list[float]]


CALIBRATION = msgspec.json.decode(CALIBRATION_FILE.read_bytes(), type=Calibration)


def basis(directions: list[list[float]]) -> Floats:
    return np.linalg.qr(np.array(directions).T)[0].astype(np.float32)


_SHARED = basis(CALIBRATION.shared_directions)


def comparable(embeddings: Floats, shared: Floats = _SHARED) -> Floats:
    """Remove what all faces share from (..., 128). A score is the dot product of two results."""
    return unit(embeddings - embeddings @ shared @ shared.T)


def score(one: Floats, other: Floats) -> float:
    return float(comparable(one) @ comparable(other))


def unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + np.float32(1e-12))
    return scaled


def unpack(templates: bytes) -> Floats:
    """(n, 128), from the form in which templates are sent and stored."""
    return np.frombuffer(templates, "<f4").reshape(-1, TEMPLATE_LENGTH)


def pack(templates: Floats) -> bytes:
    return templates.astype("<f4").tobytes()


def pair_threshold(false_accept_rate: float) -> float:
    """The score that photos of two different people reach this often."""
    decades = -math.log10(false_accept_rate) - 4
    return CALIBRATION.score_at_one_in_10000 + CALIBRATION.score_per_decade * decades


def identification_threshold(photos: int) -> float:
    """Each photo in the gallery is one more chance for a stranger."""
    return pair_threshold(_STRANGER_RATE / (photos + _SMALL_GALLERY_ALLOWANCE))
