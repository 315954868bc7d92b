"""The named thresholds of verification."""

from enum import Enum

from pipeline import scoring


class Strictness(Enum):
    """The value is the share of impostors' photos that are let through."""

    LOW = 1e-3
    NORMAL = 1e-4
    HIGH = 1e-5

    def threshold(self, photos: int, resemblance: float) -> float:
        """An impostor has a chance with each of the person's photos, so they share the rate."""
        return scoring.pair_threshold(self.value / max(photos, 1)) + resemblance
