"""The enrolled templates, in memory."""

import threading

import numpy as np
from numpy.typing import NDArray

from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.evidence import Probe
from pipeline.matching.resemblance import measure_resemblance
from pipeline.models.network import Floats

_BLOCK = 4000  # templates
_GROUP = 50  # scores, of which a search first looks only at the highest; divides _BLOCK


class Gallery:
    """Holds the enrolled templates of one embedder, and finds the people who best match a face.

    Thread-safe. `revision` grows with every change.

    Templates are the columns of fixed blocks. Columns multiply faster than rows, adding never
    copies what is there, and removing moves the last column into the gap.
    """

    def __init__(self, threshold: float | None = None, embedder: Embedder = SFACE) -> None:
        self.embedder = embedder
        self.revision = 0
        self._fixed_threshold = threshold
        self._lock = threading.Lock()
        self._blocks: list[Floats] = []
        self._keys: list[NDArray[np.int64]] = []  # for each block: person and photo, (_BLOCK, 2)
        self._index_of: dict[int, int] = {}
        self._resemblance: float | None = 0.0

    def __len__(self) -> int:
        return len(self._index_of)

    @property
    def threshold(self) -> float:
        return self._fixed_threshold or (
            scoring.identification_threshold(len(self)) + self.resemblance
        )

    @property
    def resemblance(self) -> float:
        """How much more alike the people here score than people in general.

        Photos from one camera or studio, or of one family, share what the cohort cannot know of,
        and so will the strangers of that site. Every threshold is raised by this much.
        """
        if (known := self._resemblance) is None:
            with self._lock:
                known = measure_resemblance(self.embedder, len(self), self._template_at)
                self._resemblance = known
        return known

    def add(self, persons: list[int], photos: list[int], templates: Floats) -> None:
        """`templates` are (n, d). No photo may be here already."""
        if not photos:
            return
        # In pieces, as normalising takes ten times the memory of its result.
        pieces = np.array_split(templates, -(-len(templates) // 500))
        columns = np.concatenate([self.embedder.normalised(piece) for piece in pieces]).T
        keys = np.column_stack([persons, photos])
        with self._lock:
            done = 0
            while done < len(photos):
                start = len(self)
                block, at = divmod(start, _BLOCK)
                if block == len(self._blocks):
                    self._blocks.append(np.zeros((len(columns), _BLOCK), np.float32))
                    self._keys.append(np.zeros((_BLOCK, 2), np.int64))
                count = min(_BLOCK - at, len(photos) - done)
                self._blocks[block][:, at : at + count] = columns[:, done : done + count]
                self._keys[block][at : at + count] = keys[done : done + count]
                indices = range(start, start + count)
                self._index_of.update(zip(photos[done : done + count], indices, strict=True))
                done += count
            self._changed()

    def remove(self, photos: list[int]) -> None:
        with self._lock:
            for photo in photos:
                if (index := self._index_of.pop(photo, None)) is not None:
                    self._fill_gap(index)
            self._changed()

    def search(self, probe: Probe, count: int) -> list[Match]:
        """The best photo of each of the `count` most similar people, the best first."""
        with self._lock:
            size = len(self)
            scores = np.full(-(-size // _GROUP) * _GROUP, -np.inf, np.float32)
            for block, start in zip(self._blocks, range(0, size, _BLOCK), strict=True):
                used = min(_BLOCK, size - start)
                scores[start : start + used] = scoring.scores(probe.newest, block[:, :used].T)
            wanted = 2 * count
            while len(best := self._best_people(probe, scores, wanted)) < count and wanted < size:
                wanted *= 8
            return best[:count]

    def _best_people(self, probe: Probe, scores: Floats, photos: int) -> list[Match]:
        """Takes the `photos` highest `scores`, and ranks their people by the whole visit."""
        if not (photos := min(photos, len(self))):
            return []
        floor = np.finfo(np.float32).min
        if photos * _GROUP < len(scores):
            # The n best groups hold n scores at least this high, so nothing lower can count.
            floor = np.partition(scores.reshape(_GROUP, -1).max(axis=0), -photos)[-photos]
        indices = np.flatnonzero(scores >= floor)
        indices = indices[np.argsort(-scores[indices], kind="stable")[:photos]]
        candidates = [divmod(index, _BLOCK) for index in indices.tolist()]
        visit_scores = probe.scores(np.array([self._blocks[b][:, at] for b, at in candidates]))
        best: dict[int, Match] = {}
        for number in np.argsort(-visit_scores, kind="stable").tolist():
            block, at = candidates[number]
            person, photo = self._keys[block][at].tolist()
            if person not in best:
                best[person] = Match(person, photo, float(visit_scores[number]))
        return list(best.values())

    def _fill_gap(self, index: int) -> None:
        (block, at), (last_block, last) = divmod(index, _BLOCK), divmod(len(self), _BLOCK)
        if index != len(self):
            self._blocks[block][:, at] = self._blocks[last_block][:, last]
            self._keys[block][at] = self._keys[last_block][last]
            self._index_of[int(self._keys[block][at, 1])] = index
        self._blocks[last_block][:, last] = 0
        if last == 0:
            del self._blocks[-1], self._keys[-1]

    def _changed(self) -> None:
        self._resemblance = None
        self.revision += 1

    def _template_at(self, index: int) -> tuple[int, Floats]:
        block, at = divmod(index, _BLOCK)
        return int(self._keys[block][at, 0]), self._blocks[block][:, at]
