"""Measures false accept and false reject rates among embedded subjects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.evaluation.samples import Subject
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.gallery import Gallery
from pipeline.models.network import Floats

_BINS = 1000  # scores are counted in steps of 0.001, from 0 to 1
_CHUNK = 512
_MAX_DRAWS = 200
_OFFSET_OF_NO_FACE = 0.5  # so that such a photo scores below 0 against everyone

People = NDArray[np.int64]


class Scores:
    """A histogram of scores, from which rates are read. A trial with no score counts as 0."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS + 1, np.int64)

    def __len__(self) -> int:
        return int(self._counts.sum())

    def add(self, scores: Floats) -> None:
        bins = np.clip(scores * _BINS, 0, _BINS).astype(int)
        self._counts += np.bincount(bins, minlength=_BINS + 1)

    def share_from(self, threshold: float) -> float:
        """The share that reaches `threshold`; not a number if there are none."""
        return float(self._counts[round(threshold * _BINS) :].sum()) / (len(self) or math.nan)

    def threshold_for(self, share: float) -> float:
        """The lowest threshold that at most `share` of the scores reach."""
        reaching = self._counts[::-1].cumsum()[::-1]
        return int(np.count_nonzero(reaching > share * len(self))) / _BINS


@dataclass(frozen=True)
class Identification:
    """The outcome of 1:N identification trials at one gallery size.

    `strangers_named` is the false accept rate (FAR). Each random gallery is tried at its own
    threshold, and `threshold` is the mean of those.
    """

    enrolled: int
    threshold: float
    strangers_named: float
    named_rightly: float
    named_wrongly: float
    strangers: Scores  # the best score of each stranger
    members: Scores  # that of each enrolled person, or 0 if someone else's was better


class Trials:
    """Runs genuine and impostor comparisons between the subjects' photos and templates.

    A person is referred to by their index in `names`.
    """

    def __init__(self, subjects: Sequence[Subject], embedder: Embedder = SFACE) -> None:
        self._embedder = embedder
        enrolled = [(s, s.template) for s in subjects if s.template is not None]
        self.names = [subject.name for subject, _ in enrolled]
        self._raw_templates = np.array([template for _, template in enrolled], np.float32)
        no_face = np.zeros(embedder.length + 1, np.float32)
        no_face[-1] = _OFFSET_OF_NO_FACE
        rows = [
            (number, is_probe, no_face if embedding is None else embedder.normalised(embedding))
            for number, (subject, _) in enumerate(enrolled)
            for is_probe, embeddings in ((False, [subject.first]), (True, subject.probes))
            for embedding in embeddings
        ]
        owners, is_probe, photos = zip(*rows, strict=True)
        self._owners, self._is_probe = np.array(owners), np.array(is_probe)
        self._photos = np.array(photos)
        self._templates = np.array([embedder.normalised(each) for each in self._raw_templates])
        self._everyone = np.arange(len(self.names))

    @property
    def photos(self) -> int:
        return len(self._photos)

    @property
    def probes(self) -> int:
        return int(self._is_probe.sum())

    def gallery(self, members: Sequence[int] | None = None) -> Gallery:
        keys = list(range(len(self.names)) if members is None else members)
        gallery = Gallery(embedder=self._embedder)
        gallery.add(keys, keys, self._raw_templates[keys])
        return gallery

    def pairs(self, among: People | None = None) -> tuple[Scores, Scores]:
        """Scores each photo against each template. Returns the genuine and impostor scores."""
        genuine, impostor = Scores(), Scores()
        among = self._everyone if among is None else among
        for scores, is_genuine, is_probe in self._score_chunks(among, among):
            genuine.add(scores[is_genuine & is_probe[:, None]])
            impostor.add(scores[~is_genuine])
        return genuine, impostor

    def identification(self, enrolled: int, tried: People | None = None) -> Identification:
        """Over seeded random galleries of this size, with the photos of all or of those `tried`.

        Every photo serves as a stranger too, by leaving its own person out of the gallery.
        """
        people = len(self.names)
        draws = 1 if enrolled == people else min(_MAX_DRAWS, math.ceil(8 * people / enrolled))
        rng = np.random.default_rng(enrolled)
        tried = self._everyone if tried is None else tried
        strangers, members = Scores(), Scores()
        thresholds, false_accepts, right, wrong = [], 0, 0, 0
        for _ in range(draws):
            chosen = np.sort(rng.choice(people, enrolled, replace=False))
            thresholds.append(threshold := self.gallery(chosen.tolist()).threshold)
            for scores, is_genuine, is_probe in self._score_chunks(chosen, tried):
                best_other = np.where(is_genuine, -1, scores).max(axis=1)
                strangers.add(best_other)
                false_accepts += int((best_other >= threshold).sum())
                is_member = is_genuine.any(axis=1) & is_probe
                own_score = np.where(is_genuine, scores, -1).max(axis=1)[is_member]
                best_other = best_other[is_member]
                members.add(np.where(own_score > best_other, own_score, 0))
                right += int(((own_score > best_other) & (own_score >= threshold)).sum())
                wrong += int(((own_score <= best_other) & (best_other >= threshold)).sum())
        genuine_trials = len(members) or math.nan
        rates = false_accepts / len(strangers), right / genuine_trials, wrong / genuine_trials
        return Identification(enrolled, float(np.mean(thresholds)), *rates, strangers, members)

    def lookalikes(self, threshold: float) -> list[tuple[str, str, float]]:
        """Pairs of names whose enrolled photos reach `threshold`, the most alike first."""
        found = []
        for one, template in enumerate(self._templates):
            scores = scoring.scores(template, self._templates[:one])
            for other in np.flatnonzero(scores >= threshold).tolist():
                found.append((self.names[other], self.names[one], float(scores[other])))
        return sorted(found, key=lambda pair: -pair[2])

    def _score_chunks(
        self, chosen: People, tried: People
    ) -> Iterator[tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]]:
        """For each chunk of photos: the scores, which are genuine, and which photos are probes."""
        templates, photos = self._templates[chosen], np.flatnonzero(np.isin(self._owners, tried))
        for start in range(0, len(photos), _CHUNK):
            rows = photos[start : start + _CHUNK]
            is_genuine = self._owners[rows, None] == chosen
            yield scoring.scores(self._photos[rows], templates), is_genuine, self._is_probe[rows]
