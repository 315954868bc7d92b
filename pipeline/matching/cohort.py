"""Statistics of many faces, which tell how high strangers will score against a given one.

The cohort is made of populations, such as East Asian women, children, or faces in sunglasses. Of
each, only a mean and a covariance are kept. `benchmarks/calibrate.py` makes them.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from pipeline.models.network import Floats

COHORT_FILE = Path(__file__).with_name("cohort.npz")

_DEVIATIONS = 3.7  # above the mean, which one stranger in 10,000 reaches
_SHARPNESS = 40.0  # of the soft maximum over the populations
_WEIGHT = 0.9  # Both offsets of a pair count what the faces share, so neither applies in full.


@dataclass(frozen=True)
class Cohort:
    """A model of the impostors, with which embeddings are whitened and scores are normalised.

    It has `p` populations, of embeddings of `d` numbers. Each covariance is stored as `r` principal
    axes, and one variance for all other directions.
    """

    centre: Floats  # (d,) the mean embedding
    whitening: Floats | None  # (d, d) damps the directions that tell groups apart, and not people
    means: Floats  # (p, d), of whitened embeddings of length one
    axes: Floats  # (p * r, d)
    variances: Floats  # (p,)

    @classmethod
    def load(cls) -> Self:
        with np.load(COHORT_FILE) as arrays:
            return cls(**{name: values.astype(np.float32) for name, values in arrays.items()})

    @classmethod
    def of_means(cls, centre: Floats, means: Floats) -> Self:
        """One that knows only where its populations lie, and not how they spread."""
        return cls(centre, None, means, np.zeros_like(means), np.zeros(len(means), np.float32))

    def save(self) -> None:
        arrays = {name: values.astype(np.float16) for name, values in asdict(self).items()}
        np.savez_compressed(COHORT_FILE, **arrays)

    def whitened(self, embeddings: Floats) -> Floats:
        centred = embeddings - self.centre
        return centred if self.whitening is None else centred @ self.whitening

    def offsets(self, faces: Floats) -> Floats:
        """For (..., d) whitened faces of length one: how high their likeliest strangers score."""
        along = (faces @ self.axes.T).reshape(*faces.shape[:-1], len(self.means), -1)
        deviations = np.sqrt(np.einsum("...r,...r", along, along) + self.variances)
        highs = faces @ self.means.T + np.float32(_DEVIATIONS) * deviations
        soft_maximum = np.logaddexp.reduce(np.float32(_SHARPNESS) * highs, axis=-1) / _SHARPNESS
        return np.asarray(_WEIGHT * soft_maximum, np.float32)
