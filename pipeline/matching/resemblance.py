"""How much more alike the people of one site score than people in general."""

import math
from collections.abc import Callable

import numpy as np

from pipeline.matching import scoring
from pipeline.matching.constants import (
    MAX_RESEMBLANCE,
    MEDIAN_ERROR_OF_A_PAIR,
    MEDIAN_ERROR_OF_A_PERSON,
    RESEMBLANCE_GAIN,
)
from pipeline.matching.embedder import Embedder
from pipeline.models.network import Floats

_SAMPLE = 64  # templates


def measure_resemblance(
    embedder: Embedder, count: int, template_at: Callable[[int], tuple[int, Floats]]
) -> float:
    """From a sample of `count` templates. `template_at` gives one's person and its normal form."""
    spread = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(int).tolist()
    by_person = dict(map(template_at, spread))
    if len(by_person) < 5:
        return 0.0
    sample = np.array(list(by_person.values()), np.float32)
    scores = scoring.scores(sample, sample)[np.triu_indices(len(sample), 1)]
    # Chance alone should raise nothing, so two standard errors are taken off the median. They
    # come from the pairs, and from each person, who is in many pairs.
    error = math.hypot(
        MEDIAN_ERROR_OF_A_PAIR / math.sqrt(len(scores)),
        MEDIAN_ERROR_OF_A_PERSON / math.sqrt(len(sample)),
    )
    excess = float(np.median(scores)) - 2 * error - embedder.calibration.impostor_median
    return min(max(RESEMBLANCE_GAIN * excess, 0.0), MAX_RESEMBLANCE)
