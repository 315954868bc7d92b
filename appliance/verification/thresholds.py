"""The named thresholds of verification."""

from enum import Enum

from pipeline import scoring


class Strictness(Enum):
    """The value is the share of impostors' photos that are let through."""

    LOW = 1e-3
    NORMAL = 1e-4
    HIGH = 1e-5

    def at_least(self, minimum: "Strictness") -> "Strictness":
        return Strictness(min(self.value, minimum.value))

    def threshold(self, photos: int, resemblance: float, share: float = 1.0) -> float:
        """Each photo is a chance for an impostor, so they divide their `share` of the rate."""
        return scoring.pair_threshold(share * self.value / max(photos, 1)) + resemblance
