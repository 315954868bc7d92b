"""Finds the mistakes of enrolment: several people under one id, and one face under two."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.constants import DUPLICATE_MARGIN, STRANGER_LINK_RATE
from pipeline.matching.embedder import Embedder
from pipeline.matching.resemblance import measure_resemblance
from pipeline.models.network import Floats

Indices = NDArray[np.int64]
_TILE = 1000  # photos along each side of the scores that are held at one time


class MistakeKind(Enum):
    """What seems to be wrong with some of a person's photos."""

    UNLIKE_OTHERS = "unlikeOthers"
    SEVERAL_PEOPLE = "severalPeople"
    SAME_AS_OTHER = "sameAsOther"


class Suspicion(Struct, frozen=True, array_like=True):
    """Photos that should not be enrolled for `person`. All are named by their keys.

    `score` is their best with the other person for `SAME_AS_OTHER`, and else the best between the
    faces that differ. `own` is the closest of the person's photos that are not in doubt, and
    `other` the closest photo of another person who seems to have the same face.
    """

    kind: MistakeKind
    person: int
    photos: list[int]
    score: float
    own: int | None = None
    other: Match | None = None


@dataclass(frozen=True)
class Thresholds:
    """The scores from which two photos count as one face, at a site with so many `photos`."""

    photos: int
    resemblance: float
    link_rate: float = STRANGER_LINK_RATE
    margin: float = DUPLICATE_MARGIN

    def within_person(self, others: int) -> float:
        """Each of the person's `others` is a chance for a stranger's photo to pass as theirs."""
        return scoring.pair_threshold(self.link_rate / others) + self.resemblance

    @property
    def between_persons(self) -> float:
        return scoring.identification_threshold(self.photos) + self.resemblance + self.margin


class Comparison:
    """Compares photos with each other, and with the `settled` ones, which are never in doubt.

    It holds the templates at half precision, and the scores of one tile at a time.
    """

    def __init__(self, embedder: Embedder) -> None:
        self.suspicions: list[Suspicion] = []
        self._embedder, self._settled = embedder, 0
        self._values, self._keys = bytearray(), bytearray()  # These grow without a copy.

    def add(
        self, persons: list[int], photos: list[int], templates: Floats, *, settled: bool = False
    ) -> Self:
        """`templates` are (n, d). All settled photos must be added first."""
        if photos:
            self._values += self._embedder.normalised(templates).astype(np.float16).tobytes()
            self._keys += np.column_stack([persons, photos]).astype(np.int64).tobytes()
            self._settled += len(photos) * settled
        return self

    def run(self, **constants: float) -> Iterator[float]:
        """Yields the share that is done, and at the end fills `suspicions`.

        `constants` replace those of `Thresholds`, for measuring.
        """
        self._faces = np.frombuffer(self._values, np.float16).reshape(-1, self._embedder.length + 1)
        self._persons, self._photos = np.frombuffer(self._keys, np.int64).reshape(-1, 2).T
        count = len(self._faces)
        resemblance = measure_resemblance(
            self._embedder, count, lambda at: (int(self._persons[at]), self._faces[at])
        )
        thresholds = Thresholds(count, resemblance, **constants)

        # A photo that is out of place casts no doubt on the person whom it really shows.
        self._is_kept = np.ones(count, bool)
        within = [
            each for members in self._by_person() for each in self._sort_out(members, thresholds)
        ]
        self._best, self._nearest = np.full(count, -np.inf, np.float32), np.zeros(count, np.int64)
        for start in range(self._settled, count, _TILE):
            yield (start**2 - self._settled**2) / (count**2 - self._settled**2)
            self._compare(np.arange(start, min(start + _TILE, count)), thresholds.between_persons)

        self.suspicions = [self._suspicion(*each) for each in within]
        has_twin = self._is_kept & np.isfinite(self._best)
        for members in self._by_person(np.isin(self._persons, self._persons[has_twin])):
            doubted = members[self._is_kept[members] & (members >= self._settled)]
            if has_twin[doubted].any():
                score = float(self._best[doubted].max())
                self.suspicions.append(self._suspicion(MistakeKind.SAME_AS_OTHER, doubted, score))

    def _by_person(self, among: NDArray[np.bool_] | None = None) -> Iterator[Indices]:
        """The photos of each person, in the order in which they were added."""
        indices = np.arange(len(self._persons)) if among is None else np.flatnonzero(among)
        indices = indices[np.argsort(self._persons[indices], kind="stable")]
        _, starts, counts = np.unique(self._persons[indices], return_index=True, return_counts=True)
        return (indices[start : start + n] for start, n in zip(starts, counts, strict=True))

    def _sort_out(
        self, members: Indices, thresholds: Thresholds
    ) -> Iterator[tuple[MistakeKind, Indices, float, int | None]]:
        """Keeps the face of the settled photos, or else that of most photos, or else none."""
        if len(members) < 2 or members[-1] < self._settled:
            return
        faces = self._faces[members].astype(np.float32)
        scores = scoring.scores(faces, faces)
        cluster = _clusters(scores >= thresholds.within_person(len(members) - 1))
        if members[0] < self._settled:
            is_kept = np.isin(cluster, cluster[members < self._settled])
        else:
            is_kept = np.bincount(cluster)[cluster] > len(members) / 2
        self._is_kept[members] = is_kept
        if not is_kept.any():
            score = scores[cluster[:, None] != cluster].max()
            yield MistakeKind.SEVERAL_PEOPLE, members, float(score), None
            return
        for stray in np.unique(cluster[~is_kept]):
            to_kept = scores[cluster == stray][:, is_kept].max(axis=0)
            own = int(self._photos[members[is_kept][to_kept.argmax()]])
            yield MistakeKind.UNLIKE_OTHERS, members[cluster == stray], float(to_kept.max()), own

    def _compare(self, rows: Indices, threshold: float) -> None:
        """Scores these photos against each other, and against all that come before them."""
        faces, end = self._faces[rows].astype(np.float32), int(rows[-1]) + 1
        for start in range(0, end, _TILE):
            columns = np.arange(start, min(start + _TILE, end))
            scores = scoring.scores(faces, self._faces[columns].astype(np.float32))
            if (hit := scores.max(axis=1) >= threshold).any():
                scores, some = scores[hit], rows[hit]
                is_own = self._persons[some, None] == self._persons[columns]
                scores[is_own | (scores < threshold)] = -np.inf
                self._note_nearest(some, columns, scores)
                self._note_nearest(columns, some, scores.T)

    def _note_nearest(self, rows: Indices, columns: Indices, scores: Floats) -> None:
        scores = np.where(self._is_kept[columns], scores, np.float32(-np.inf))
        best = scores.max(axis=1)
        is_better = best > self._best[rows]
        self._best[rows[is_better]] = best[is_better]
        self._nearest[rows[is_better]] = columns[scores[is_better].argmax(axis=1)]

    def _suspicion(
        self, kind: MistakeKind, doubted: Indices, score: float, own: int | None = None
    ) -> Suspicion:
        closest, other = doubted[self._best[doubted].argmax()], None
        if np.isfinite(best := self._best[closest]):
            at = self._nearest[closest]
            other = Match(int(self._persons[at]), int(self._photos[at]), float(best))
        person, photos = int(self._persons[closest]), self._photos[doubted].tolist()
        return Suspicion(kind, person, photos, score, own, other)


def _clusters(linked: NDArray[np.bool_]) -> Indices:
    """For each photo, the first one that a chain of links leads to, as through the years."""
    cluster = np.arange(len(linked))
    while (cluster > (lowest := np.where(linked | linked.T, cluster, len(linked)).min(1))).any():
        cluster = np.minimum(cluster, lowest)
    return cluster
