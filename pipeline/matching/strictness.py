"""The named thresholds of verification."""

from enum import Enum

from pipeline.matching import scoring

# One photo gets this share of a named rate. The rest is for the further frames of a visit.
PHOTO_SHARE = 1 / 3


class Strictness(Enum):
    """A level of security for verification. Its value is the false accept rate (FAR)."""

    LOW = 1e-3
    NORMAL = 1e-4
    HIGH = 1e-5

    def at_least(self, minimum: "Strictness") -> "Strictness":
        return Strictness(min(self.value, minimum.value))

    def threshold(self, photos: int, resemblance: float, share: float = 1.0) -> float:
        """Each photo is a chance for an impostor, so they divide their `share` of the rate."""
        rate = PHOTO_SHARE * share * self.value / max(photos, 1)
        return scoring.pair_threshold(rate) + resemblance
