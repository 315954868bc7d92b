"""Delivers a camera's frames to each client, through a small queue of its own."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import trio

from appliance.cameras.frame import Frame
from appliance.monitoring.metrics import Metrics
from pipeline.ipc.messages import CHECKING, FrameAnalysis, Observation, Requirements, Verdict

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class AnalysedFrame:
    """A frame with what vision saw in it. `is_passive` is true if that is its camera's rule."""

    frame: Frame
    analysis: FrameAnalysis
    is_passive: bool = False

    def liveness_of(self, observation: Observation) -> Verdict | None:
        """What an identification says. Other cameras say nothing, even during a verification."""
        return (observation.liveness or CHECKING) if self.is_passive else None


class Watcher(Protocol):
    """Receives every analysed frame of one camera, and says what vision must compute for it."""

    @property
    def requirements(self) -> Requirements: ...

    def offer(self, analysed: AnalysedFrame) -> None:
        """Called for every frame. It must not block, as it would hold up all the others."""

    @property
    def mailbox(self) -> "Mailbox[AnalysedFrame]":
        """Its reader is told if `offer` fails."""


class Mailbox(Generic[T]):
    """A bounded queue for one reader, which keeps the newest `depth` items. Putting never waits."""

    def __init__(self, depth: int, metrics: Metrics) -> None:
        self._items: deque[T] = deque(maxlen=depth)
        self._metrics = metrics
        self._arrival = trio.Event()
        self._failure: Exception | None = None

    def fail(self, error: Exception) -> None:
        """Make the reader raise."""
        self._failure = error
        self._arrival.set()

    def put(self, item: T) -> None:
        if len(self._items) == self._items.maxlen:
            self._metrics.messages_dropped.inc()
        self._items.append(item)
        self._arrival.set()

    def wake(self) -> None:
        """Make `get_or_wake` return, with None if nothing is waiting."""
        self._arrival.set()

    async def get_or_wake(self) -> T | None:
        await self._arrival.wait()
        if self._failure:
            raise self._failure
        item = self._items.popleft() if self._items else None
        if not self._items:
            self._arrival = trio.Event()
        return item

    async def get(self) -> T:
        while (item := await self.get_or_wake()) is None:
            pass
        return item


class FrameRateLimiter:
    """Lets through `per_second` frames a second on average, evenly spread; with None, all."""

    def __init__(self, per_second: int | None) -> None:
        self._interval = 1 / per_second if per_second else 0.0
        self._due = -math.inf

    def admits(self, frame: Frame) -> bool:
        now = frame.notice.captured_at
        if now < self._due:
            return False
        # Counting from when it was due keeps the average; after a pause, count from now.
        self._due = (self._due if now - self._due < self._interval else now) + self._interval
        return True


class Feed:
    """The `Watcher` that queues analysed frames for one client, filtered and rate-limited.

    A client that falls behind loses the oldest frames, and holds up nobody.
    """

    def __init__(
        self,
        requirements: Requirements,
        per_second: int | None,
        metrics: Metrics,
        wanted: Callable[[AnalysedFrame], bool] = lambda _: True,
    ) -> None:
        self.requirements = requirements
        self.mailbox = Mailbox[AnalysedFrame](
            1 if per_second else 2 if requirements.pixels else 8, metrics
        )
        self._limiter, self._wanted = FrameRateLimiter(per_second), wanted

    def offer(self, analysed: AnalysedFrame) -> None:
        if self._wanted(analysed) and self._limiter.admits(analysed.frame):
            if self.requirements.pixels:
                analysed.frame.keep()
            self.mailbox.put(analysed)
