"""Scores a face by all the frames of a visit, so that one lucky frame lets no impostor in."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.matching import scoring
from pipeline.matching.constants import (
    CLEAR_MARGIN,
    FIRST_FRAME_PENALTY,
    SAME_VISIT,
    SPREAD_PENALTY,
)
from pipeline.matching.embedder import Embedder
from pipeline.models.network import Floats

_FORGET_SECONDS = 30.0
_MAX_TRACKS = 64


class Probe:
    """A face that is to be compared with templates: a photo, or the newest frame of a visit."""

    def __init__(
        self,
        embedder: Embedder,
        embedding: Floats,
        mean: Floats | None = None,
        frames: int = 1,
        penalty: float = 0.0,
    ) -> None:
        """`mean` is that of the visit's `frames` embeddings, of which `embedding` is the last."""
        self.frames, self.penalty = frames, penalty
        self._both = embedder.normalised(np.array([embedding, embedding if mean is None else mean]))
        self.newest: Floats = self._both[0]

    def scores(self, templates: Floats) -> Floats:
        """Against normalised (n, d + 1) `templates`: the mean's score, less the penalty.

        It is never above the newest frame's own, so a newcomer gains nothing from who stood there
        before. Nor is it far below, so a poor start locks nobody out.
        """
        own, mean = scoring.scores(self._both, templates)
        return np.asarray(np.clip(mean - self.penalty, own - CLEAR_MARGIN, own), np.float32)


@dataclass(frozen=True)
class _EmbeddingSum:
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

    def __init__(self, embedder: Embedder) -> None:
        self.embedder = embedder
        self._by_track: dict[int, _EmbeddingSum] = {}  # the most recently seen comes last

    def add(self, track: int, embedding: Floats, now: float) -> Probe:
        """`embedding` has a length of one."""
        recent = {t: s for t, s in self._by_track.items() if now - s.seen_at < _FORGET_SECONDS}
        embedder = self.embedder
        direction, similarity = embedder.directions(embedding), embedder.calibration.similarity
        alike = [
            s
            for t, s in recent.items()
            if t == track or similarity(float(s.direction @ direction)) >= SAME_VISIT
        ]
        origin, total, frames = track, embedding, 1
        if earlier := max(alike, key=lambda s: s.frames, default=None):
            origin, total, frames = earlier.origin, earlier.total + embedding, earlier.frames + 1
        recent.pop(track, None)
        recent[track] = _EmbeddingSum(origin, total, frames, embedder.directions(total), now)
        self._by_track = dict(list(recent.items())[-_MAX_TRACKS:])

        mean = total / np.float32(frames)
        faces = len({s.origin for s in recent.values()})
        return Probe(embedder, embedding, mean, frames, _penalty(mean, frames, faces))


def _penalty(mean: Floats, frames: int, faces: int) -> float:
    """What is taken off a score, to allow for the chances that an impostor has had.

    It shrinks as frames are added. It grows with the number of recent `faces`, as they may all be
    one person in several disguises. And it grows as the frames differ, because their mean then
    wanders.
    """
    early = FIRST_FRAME_PENALTY * (1 + math.log(faces) / 2) / math.sqrt(frames)
    return early + SPREAD_PENALTY * (1 - float(np.linalg.norm(mean)))
