"""One run of the photo booth."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum

import trio

from appliance.booth.shots import Shot, ShotCollector, Subject
from appliance.cameras.camera import Camera
from appliance.cameras.feed import AnalysedFrame, Feed
from appliance.errors import Conflict, TimedOut, Unusable
from appliance.persons.roster import Roster
from appliance.processes.vision_link import VisionLink
from appliance.settings.booth_areas import Area
from pipeline.faces.head_pose import Position
from pipeline.ipc.messages import Requirements
from pipeline.matching.constants import SAME_IN_BOOTH, SAME_SHOT
from pipeline.matching.embedder import Embedder
from pipeline.photos.enrolment import prominence
from pipeline.pictures import to_jpeg


class Ending(Enum):
    """Why a booth session has ended. The values are sent to the client."""

    COMPLETE = "complete"
    TIME_LIMIT = "timeLimitExceeded"
    TERMINATED = "terminated"


@dataclass(frozen=True)
class Progress:
    """How much of each head pose has been collected, in per cent."""

    by_position: dict[Position, int]

    @property
    def percentage(self) -> int:
        return sum(self.by_position.values()) // len(self.by_position)


@dataclass(frozen=True)
class Done:
    """The outcome of a booth session, with the best JPEG of each pose that it has."""

    ending: Ending
    progress: Progress
    photos: list[bytes]


class BoothSession:
    """Watches a camera until it has a good photo of each pose, or the time is up.

    It is a `Watcher`, so it collects shots as frames arrive, however slowly the client reads.
    """

    requirements = Requirements(embeddings=True, poses=True)

    def __init__(
        self, area: Area, seconds: int, feed: Feed, vision: VisionLink, roster: Roster
    ) -> None:
        self.mailbox = feed.mailbox
        self._collector = ShotCollector(area.positions, roster.embedder)
        self._feed, self._vision, self._roster = feed, vision, roster
        self._started_at = time.monotonic()
        self._deadline = self._started_at + seconds
        self._reported: Progress | None = None
        self._terminated = False

    @property
    def is_sampling(self) -> bool:
        return not self._terminated and time.monotonic() < self._deadline

    def offer(self, analysed: AnalysedFrame) -> None:
        frame, faces = analysed.frame, analysed.analysis.faces
        if not self.is_sampling or frame.notice.captured_at < self._started_at:
            return
        embedder = self._roster.embedder
        if self._collector.embedder is not embedder:  # The device has switched.
            self._collector = ShotCollector(self._collector.positions, embedder)
        if analysed.analysis.model != embedder.model:
            return
        if any(observation.embedding for observation in faces):
            frame.keep()
        if picture := frame.picture:
            for observation in faces:
                self._collector.add(
                    picture, observation, prominence(observation.face, picture.size)
                )
        self._feed.offer(analysed)
        self.mailbox.wake()

    def start_again(self) -> None:
        """Drops the shots so far, as they lack a new privacy mask."""
        self._collector = ShotCollector(self._collector.positions, self._collector.embedder)

    def terminate(self) -> None:
        self._terminated = self._terminated or self.is_sampling
        self.mailbox.wake()

    async def next(self) -> AnalysedFrame | Progress | Done:
        while True:
            progress = Progress(self._collector.percentages)
            last = self._reported
            if last is None or (progress != last and progress.percentage >= last.percentage):
                self._reported = progress
                return progress
            if (progress.percentage == 100 or not self.is_sampling) and (done := await self._end()):
                return done
            with trio.move_on_after(max(0, self._deadline - time.monotonic())):
                if analysed := await self.mailbox.get_or_wake():
                    return analysed

    async def _end(self) -> Done | None:
        """None if a pose has turned out to lack a good photo, and there is still time."""
        collector = self._collector
        subject, positions, embedder = collector.subject, collector.positions, collector.embedder
        best = (
            [await self._best_photo(subject, position, embedder) for position in positions]
            if subject
            else []
        )
        if collector is not self._collector:
            return None
        photos = [jpeg for jpeg in best if jpeg]
        progress = Progress({p: subject.percentage(p) if subject else 0 for p in positions})
        if progress.percentage == 100 and len(photos) == len(positions):
            return Done(Ending.COMPLETE, progress, photos)
        if self.is_sampling:
            return None
        return Done(Ending.TERMINATED if self._terminated else Ending.TIME_LIMIT, progress, photos)

    async def _best_photo(
        self, subject: Subject, position: Position, embedder: Embedder
    ) -> bytes | None:
        for shot in list(subject.shots[position]):
            if await self._is_enrollable(shot, subject, embedder):
                return shot.jpeg
            subject.discard(position, shot)
        return None

    async def _is_enrollable(self, shot: Shot, subject: Subject, embedder: Embedder) -> bool:
        """Tries a real enrolment, which must find this very face, and not a neighbour's."""
        if embedder.similarity(shot.embedding, subject.reference) < SAME_IN_BOOTH:
            return False
        if shot.jpeg is None:
            jpeg = await trio.to_thread.run_sync(to_jpeg, shot.pixels, 95)
            try:
                enrolled = await self._vision.enrol_frame(jpeg, urgent=True)
            except (Unusable, TimedOut):
                return False
            if enrolled.model != embedder.model:
                return False
            if (
                embedder.similarity(embedder.unpack(enrolled.template)[0], shot.embedding)
                < SAME_SHOT
            ):
                return False
            shot.jpeg = enrolled.photo
        return True


class Booths:
    """Tracks the booth session of each camera, and refuses a second while one is collecting."""

    def __init__(self) -> None:
        self._current: dict[str, BoothSession] = {}

    @contextmanager
    def running(self, camera: Camera, session: BoothSession) -> Iterator[None]:
        if (earlier := self._current.get(camera.id)) and earlier.is_sampling:
            raise Conflict(f"Process already started from: {camera.id}")
        self._current[camera.id] = session
        if not camera.settings.active:
            session.terminate()
        try:
            with (
                camera.watched_by(session),
                camera.stopped.connected(session.terminate),
                camera.masks_changed.connected(session.start_again),
            ):
                yield
        finally:
            if self._current.get(camera.id) is session:
                del self._current[camera.id]
