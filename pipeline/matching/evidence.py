"""Scores a face by all that a visit has shown of it, so that a stranger's lucky frame is no use."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.matching import scoring
from pipeline.matching.constants import CLEAR_MARGIN, FIRST_DOUBT, SAME_VISIT, SPREAD_DOUBT
from pipeline.models.network import Floats

_FORGET_SECONDS = 30.0
_MAX_TRACKS = 64


class Probe:
    """A face that is to be compared with templates: a photo, or the newest frame of a visit."""

    def __init__(
        self, embedding: Floats, mean: Floats | None = None, frames: int = 1, doubt: float = 0.0
    ) -> None:
        """`mean` is that of the visit's `frames` embeddings, of which `embedding` is the last."""
        self.frames, self.doubt = frames, doubt
        self._both = scoring.normalised(np.array([embedding, embedding if mean is None else mean]))
        self.newest: Floats = self._both[0]

    def scores(self, templates: Floats) -> Floats:
        """Against normalised (n, 129) `templates`: the mean's score, less the doubt.

        It is never above the newest frame's own, so a newcomer gains nothing from who stood there
        before. Nor is it far below, so a poor start locks nobody out.
        """
        own, gathered = scoring.scores(self._both, templates)
        return np.asarray(np.clip(gathered - self.doubt, own - CLEAR_MARGIN, own), np.float32)


@dataclass(frozen=True)
class _Gathered:
    """The embeddings of one face, added up. `origin` is the track on which it was first seen."""

    origin: int
    total: Floats
    frames: int
    direction: Floats
    seen_at: float


class Evidence:
    """Gathers the embeddings of the faces before one camera.

    A face that leaves the picture, or breaks its track, goes on with the evidence that it had.
    Otherwise each return would give a stranger a new first try.
    """

    def __init__(self) -> None:
        self._by_track: dict[int, _Gathered] = {}  # the one that was seen last is the last

    def add(self, track: int, embedding: Floats, now: float) -> Probe:
        """`embedding` has a length of one."""
        recent = {t: g for t, g in self._by_track.items() if now - g.seen_at < _FORGET_SECONDS}
        direction = scoring.directions(embedding)
        alike = [
            g for t, g in recent.items() if t == track or g.direction @ direction >= SAME_VISIT
        ]
        origin, total, frames = track, embedding, 1
        if earlier := max(alike, key=lambda gathered: gathered.frames, default=None):
            origin, total, frames = earlier.origin, earlier.total + embedding, earlier.frames + 1
        recent.pop(track, None)
        recent[track] = _Gathered(origin, total, frames, scoring.directions(total), now)
        self._by_track = dict(list(recent.items())[-_MAX_TRACKS:])

        mean = total / np.float32(frames)
        faces = len({gathered.origin for gathered in recent.values()})
        return Probe(embedding, mean, frames, _doubt(mean, frames, faces))


def _doubt(mean: Floats, frames: int, faces: int) -> float:
    """What a score loses for the chances that a stranger has had.

    It shrinks as frames are added. It grows with the `faces` of late, as they may all be one person
    in several guises. And it grows as the frames differ, because their mean then wanders.
    """
    early = FIRST_DOUBT * (1 + math.log(faces) / 2) / math.sqrt(frames)
    return early + SPREAD_DOUBT * (1 - float(np.linalg.norm(mean)))
