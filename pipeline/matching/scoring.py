"""What a score is, and how high it must be. `benchmarks/calibrate.py` measures the constants.

A score is the cosine of two whitened embeddings, less an offset for each face. The offset is large
for a face that many strangers resemble, so a threshold means the same for every face.
"""

from pathlib import Path
from statistics import NormalDist

import msgspec
import numpy as np

from pipeline.matching.cohort import Cohort
from pipeline.models import TEMPLATE_LENGTH
from pipeline.models.network import Floats

CALIBRATION_FILE = Path(__file__).with_name("calibration.json")
NORMALISED_LENGTH = TEMPLATE_LENGTH + 1

# Identification aims at this false accept rate (FAR), which leaves room under the stated 1%.
_TARGET_FAR = 0.009
# The threshold is set as if the gallery held this many more photos. That makes a small gallery
# stricter, and costs few identifications.
_SMALL_GALLERY_ALLOWANCE = 700


class Calibration(msgspec.Struct, frozen=True):
    """The measured distribution of impostor scores, from which thresholds are computed.

    `shift` is added to every score. The high end of the impostor scores follows a normal curve,
    whose mean is a little off their median.
    """

    credit: str
    shift: float
    impostor_mean: float
    impostor_deviation: float
    impostor_median: float


CALIBRATION = msgspec.json.decode(CALIBRATION_FILE.read_bytes(), type=Calibration)
_COHORT = Cohort.load()


def normalised(embeddings: Floats) -> Floats:
    """From (..., 128) to the (..., 129) that `scores` takes: the direction, and the offset."""
    faces = directions(embeddings)
    offsets = _COHORT.offsets(faces) - np.float32(CALIBRATION.shift / 2)
    return np.concatenate([faces, offsets[..., None]], axis=-1)


def scores(probes: Floats, templates: Floats) -> Floats:
    """(..., n), of normalised (..., 129) `probes` against normalised (n, 129) `templates`."""
    weights = probes.copy()
    weights[..., -1] = -1
    return np.minimum(weights @ templates.T - probes[..., -1:], np.float32(1))


def score(one: Floats, other: Floats) -> float:
    """The score of two raw embeddings."""
    return scores(normalised(one), normalised(other)[None]).item()


def similarity(one: Floats, other: Floats) -> float:
    """How alike two embeddings are, without offsets: for views of a face that are moments apart."""
    return float(directions(one) @ directions(other))


def directions(embeddings: Floats) -> Floats:
    """Whitened, and of length one. A similarity is the dot product of two."""
    return unit(_COHORT.whitened(unit(embeddings)))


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
    impostors = NormalDist(CALIBRATION.impostor_mean, CALIBRATION.impostor_deviation)
    return impostors.inv_cdf(1 - false_accept_rate)


def identification_threshold(photos: int) -> float:
    """Each photo in the gallery is one more chance for a stranger."""
    return pair_threshold(_TARGET_FAR / (photos + _SMALL_GALLERY_ALLOWANCE))
