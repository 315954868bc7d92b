"""What a score is, and how high it must be. `benchmarks/calibrate.py` measures the constants.

A score is the cosine of two whitened embeddings, less an offset for each face. The offset is large
for a face that many strangers resemble, so a threshold means the same for every face. The scale is
SFace's, and the calibration of another embedder maps its scores onto it.
"""

from pathlib import Path
from statistics import NormalDist

import msgspec
import numpy as np

from pipeline.models.network import Floats

CALIBRATION_FILE = Path(__file__).with_name("calibration.json")

# Identification aims at this false accept rate (FAR), which leaves room under the stated 1%.
_TARGET_FAR = 0.009
# The threshold is set as if the gallery held this many more photos. That makes a small gallery
# stricter, and costs few identifications.
_SMALL_GALLERY_ALLOWANCE = 700


class Scale(msgspec.Struct, frozen=True):
    """The measured distribution of SFace's impostor scores, from which thresholds are computed.

    `shift` is added to every score. The high end of the impostor scores follows a normal curve,
    whose mean is a little off their median.
    """

    credit: str
    shift: float
    impostor_mean: float
    impostor_deviation: float
    impostor_median: float


SCALE = msgspec.json.decode(CALIBRATION_FILE.read_bytes(), type=Scale)


def scores(probes: Floats, templates: Floats) -> Floats:
    """(..., n), of normalised (..., d + 1) `probes` against normalised (n, d + 1) `templates`."""
    weights = probes.copy()
    weights[..., -1] = -1
    return np.minimum(weights @ templates.T - probes[..., -1:], np.float32(1))


def unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + np.float32(1e-12))
    return scaled


def pack(templates: Floats) -> bytes:
    return templates.astype("<f4").tobytes()


def pair_threshold(false_accept_rate: float) -> float:
    """The score that photos of two different people reach this often."""
    impostors = NormalDist(SCALE.impostor_mean, SCALE.impostor_deviation)
    return impostors.inv_cdf(1 - false_accept_rate)


def identification_threshold(photos: int) -> float:
    """Each photo in the gallery is one more chance for a stranger."""
    return pair_threshold(_TARGET_FAR / (photos + _SMALL_GALLERY_ALLOWANCE))
