"""The correlate stage: embeds faces, and ranks them against the gallery.

Embedding is the dearest step, so its result is reused, but only on frames in which the face still
looks the same. A face that does not is embedded again before it gets any match. That is why a
newcomer can never inherit a name. Scores rest on all the embeddings of a visit: see `Evidence`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pipeline.faces import quality
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import Demand, Flaw, Match, Observation, Reading, Scene
from pipeline.ipc.ring_reader import FrameReader
from pipeline.matching import scoring
from pipeline.matching.evidence import Evidence, Probe
from pipeline.matching.gallery import Gallery
from pipeline.models.network import Floats
from pipeline.pictures import Picture
from pipeline.stages.appearance import Look
from pipeline.stages.identify import MIN_MATCHES

MOST_EMBEDDINGS = 3  # for each frame; faces beyond that take turns
_REFRESH_SECONDS = 2.0
_RETRY_SECONDS = (0.0, 0.1, 0.1, 0.2, 0.2, 0.4)  # after so many looks that matched nobody
_FORGET_SECONDS = 2.0
_NEAR = 0.08  # below the threshold, yet worth a look at every change
_ANOTHER_PERSON = 0.35  # between two embeddings of one track, moments apart
_LOOKS_IN_DOUBT = 25  # a face that only the doubt keeps from a name is embedded on every frame


@dataclass
class _Memory:
    """What is known of one track."""

    number: int
    seen_at: float = 0.0
    read_at: float = -math.inf
    look: Look | None = None
    flaw: Flaw | None = None
    reading: Reading | None = None
    embedding: Floats | None = None
    probe: Probe | None = None
    in_doubt: bool = False
    matches: list[Match] = field(default_factory=list)
    ranked_for: tuple[int, int] | None = None  # the gallery's revision, and the count
    misses: int = 0


class Correlate:
    """Renumbers tracks, so that a track ends when its face turns out to be another person's."""

    def __init__(
        self, gallery: Gallery, demands: Mapping[str, Demand], numbers: Iterator[int]
    ) -> None:
        self._demands = demands
        self._gallery = gallery
        self._recogniser = Recogniser()
        self._numbers = numbers
        self._memories: dict[str, dict[int, _Memory]] = {}
        self._evidence: defaultdict[str, Evidence] = defaultdict(Evidence)

    def step(self, scene: Scene, frames: FrameReader, *, is_behind: bool = False) -> Scene | None:
        """Returns None if the frame was overwritten before it could be read.

        A stage that `is_behind` embeds one face only, as that is better than losing frames.
        """
        camera, now = scene.frame.camera, scene.frame.captured_at
        demand = self._demands.get(camera) or Demand(camera)
        memories = self._recall(scene)
        scene.threshold, scene.resemblance = self._gallery.threshold, self._gallery.resemblance

        pairs = [(seen, memories[seen.track]) for seen in scene.faces]
        if not pairs:
            return scene
        if (picture := frames.borrow(scene.frame)) is None:
            return None
        unchanged = {
            seen.track
            for seen, memory in pairs
            # A flawed face that is not yet up for another look has nothing to lose or gain.
            if not (memory.flaw and not _may_retry(memory, now))
            and memory.look
            and memory.look.matches(picture, seen.face)
        }
        if not frames.intact(scene.frame):
            return None
        due = [(s, m) for s, m in pairs if _is_due(m, s.track in unchanged, demand, now)]
        if due:
            if (copy := frames.copy(scene.frame)) is None:
                return None
            # First those that may be losing a name, then those that have waited longest.
            due.sort(key=lambda p: (p[0].track in unchanged or p[1].misses > 0, p[1].read_at))
            if demand.poses:  # The person who is posing is the largest, and may miss no frame.
                due.sort(key=lambda p: p[0] is not scene.faces[0])
            for seen, memory in due[: 1 if is_behind else MOST_EMBEDDINGS]:
                self._read(copy, seen, memory, demand, now)

        for seen, memory in pairs:
            if not memory.flaw and (memory.read_at == now or seen.track in unchanged):
                seen.matches = self._ranked(memory, max(demand.matches, MIN_MATCHES))
            if seen.matches and seen.matches[0].score > scene.threshold - _NEAR:
                memory.misses = 0
            memory.in_doubt = _is_in_doubt(memory.probe, seen.matches, scene.threshold)
            seen.track, seen.flaw = memory.number, memory.flaw
            seen.reading = memory.reading if demand.poses else None
        return scene

    def forget(self, camera: str) -> None:
        self._memories.pop(camera, None)
        self._evidence.pop(camera, None)

    def _recall(self, scene: Scene) -> dict[int, _Memory]:
        now = scene.frame.captured_at
        known = self._memories.get(scene.frame.camera, {})
        memories = {track: m for track, m in known.items() if now - m.seen_at < _FORGET_SECONDS}
        for seen in scene.faces:
            memory = known.get(seen.track) or _Memory(next(self._numbers))
            memory.seen_at, memories[seen.track] = now, memory
        self._memories[scene.frame.camera] = memories
        return memories

    def _read(
        self, picture: Picture, seen: Observation, memory: _Memory, demand: Demand, now: float
    ) -> None:
        memory.read_at, memory.look = now, Look(picture, seen.face)
        memory.misses += 1
        memory.flaw = quality.plain_flaw(seen.face, quality.TO_NAME)
        if memory.flaw and not demand.poses:
            return
        aligned = self._recogniser.align(picture, seen.face)
        memory.flaw = aligned.flaw
        memory.reading = None
        if demand.poses:
            memory.reading = self._recogniser.read(
                picture, seen.face, aligned, mirrored=demand.mirrored
            )
        if aligned.flaw:
            return
        before, memory.embedding = memory.embedding, self._recogniser.embed(aligned)
        memory.ranked_for = None
        if before is not None and scoring.similarity(before, memory.embedding) < _ANOTHER_PERSON:
            memory.number, memory.misses = next(self._numbers), 1
        memory.probe = self._evidence[demand.camera].add(memory.number, memory.embedding, now)
        seen.fresh = True
        if demand.embeddings:
            seen.embedding = scoring.pack(memory.embedding)

    def _ranked(self, memory: _Memory, count: int) -> list[Match]:
        wanted = self._gallery.revision, count
        if memory.probe and memory.ranked_for != wanted:
            memory.matches, memory.ranked_for = self._gallery.search(memory.probe, count), wanted
        return memory.matches


def _is_in_doubt(probe: Probe | None, matches: list[Match], threshold: float) -> bool:
    if probe is None or not matches or probe.frames >= _LOOKS_IN_DOUBT:
        return False
    return threshold - probe.doubt <= matches[0].score < threshold


def _is_due(memory: _Memory, unchanged: bool, demand: Demand, now: float) -> bool:
    if demand.embeddings or demand.poses or memory.in_doubt:
        return True
    if unchanged:
        return now - memory.read_at >= _REFRESH_SECONDS
    return bool(demand.matches and not memory.flaw) or _may_retry(memory, now)


def _may_retry(memory: _Memory, now: float) -> bool:
    return now - memory.read_at >= _RETRY_SECONDS[min(memory.misses, len(_RETRY_SECONDS) - 1)]
