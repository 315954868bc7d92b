"""The faces that a camera has seen lately, as numbers in memory, for judging its aim."""

import math
import time
from collections import deque
from dataclasses import dataclass, field

from pipeline.ipc.messages import AimSample, FrameAnalysis, Observation

MAX_VISITS = 25
_MAX_AGE_SECONDS = 24 * 3600
_MAX_SAMPLES, _SAMPLE_SECONDS = 16, 0.3  # so the last five seconds or so of each visit are kept
_IN_VIEW_SECONDS = 3.0


@dataclass
class _Visit:
    """The samples of one track, at even intervals."""

    sampled_at: float = -math.inf
    samples: deque[AimSample] = field(default_factory=lambda: deque(maxlen=_MAX_SAMPLES))


class RecentFaces:
    """Keeps a few samples of each of the last visits. A visit counts once, however long it is."""

    def __init__(self) -> None:
        self._visits: dict[int, _Visit] = {}  # by track, the latest last
        self._latest: FrameAnalysis | None = None

    def add(self, analysis: FrameAnalysis) -> None:
        self._latest, now = analysis, analysis.frame.captured_at
        for observation in analysis.faces:
            if observation.aim is None:
                continue
            visit = self._visits.pop(observation.track, None) or _Visit()
            if now - visit.sampled_at >= _SAMPLE_SECONDS:
                visit.sampled_at = now
                visit.samples.append(observation.aim)
            self._visits[observation.track] = visit
            if len(self._visits) > MAX_VISITS:
                del self._visits[next(iter(self._visits))]

    def clear(self) -> None:
        self._visits.clear()
        self._latest = None

    @property
    def in_view(self) -> list[Observation] | None:
        """None unless frames are being analysed."""
        latest = self._latest
        return latest.faces if latest and latest.frame.age() < _IN_VIEW_SECONDS else None

    def visits(self) -> list[list[AimSample]]:
        """The nearer half of each visit, as everybody is small while they are still far away."""
        oldest = time.monotonic() - _MAX_AGE_SECONDS
        by_size = [
            sorted(visit.samples, key=lambda sample: sample.size)
            for visit in self._visits.values()
            if visit.sampled_at > oldest
        ]
        return [samples[len(samples) // 2 :] for samples in by_size]
