"""What has been measured of an embedder, and the form in which it is stored."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.matching.cohort import Cohort
from pipeline.matching.scoring import SCALE
from pipeline.models.network import Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Maps one embedder's cosines onto SFace's scores and similarities.

    A score is `gain` times the cosine less both faces' offsets, plus `shift`. A similarity is read
    from a rising curve, whose points are the columns of `curve`.
    """

    cohort: Cohort
    gain: float
    shift: float
    impostor_median: float  # the score of two typical strangers
    curve: Floats | None = None  # (2, n): cosines, and their similarities. None changes nothing.

    @classmethod
    def of_sface(cls) -> Self:
        return cls(Cohort.load(), 1.0, SCALE.shift, SCALE.impostor_median)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        with np.load(io.BytesIO(data)) as arrays:
            cohort = Cohort.of_means(arrays["centre"], arrays["means"])
            gain, shift, median = arrays["scale"].tolist()
            return cls(cohort, gain, shift, median, arrays["curve"])

    def encode(self) -> bytes:
        """A NumPy archive. The database holds these, so every later release must read them."""
        assert self.curve is not None, "SFace's own is never stored"
        scale = np.array([self.gain, self.shift, self.impostor_median])
        data, cohort = io.BytesIO(), self.cohort
        np.savez(data, centre=cohort.centre, means=cohort.means, scale=scale, curve=self.curve)
        return data.getvalue()

    def similarity(self, cosine: float) -> float:
        if self.curve is None:
            return cosine
        return float(np.interp(cosine, self.curve[0], self.curve[1]))
