"""Shares the stages' work for all cameras among any number of threads."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

_HEAD_START_SECONDS = 0.2


@dataclass(frozen=True)
class Stage:
    """One step of the work on a frame. What `step` returns, unless None, is for the next stage.

    Only the `newest` few items of a camera wait. One whose frame is over `late_seconds` old is
    skipped if a newer one is waiting. So a short burst of work loses no frame, and lasting overload
    adds little delay.
    """

    step: Callable[[Any], Any]
    newest: int
    late_seconds: float


@dataclass
class _Queue:
    """What waits for one stage of one camera: each item with the time of its frame."""

    items: deque[tuple[float, Any]]
    waiting_since: float


class Scheduler:
    """A stage takes a camera's frames in order, and one at a time. All else runs side by side.

    The queue that has waited longest goes first. That of an urgent camera has a head start, which
    is short enough not to starve the others.
    """

    def __init__(self, stages: Sequence[Stage], is_urgent: Callable[[str], bool]) -> None:
        self._stages, self._is_urgent = stages, is_urgent
        self._queues: dict[tuple[str, int], _Queue] = {}  # by camera and stage; none is empty
        self._running: set[tuple[str, int]] = set()
        self._lock = threading.Lock()
        self._idle: list[threading.Lock] = []  # each held until its thread is to go on
        self.busy_since: dict[int, float] = {}  # by thread

    def put(self, camera: str, captured_at: float, item: object) -> None:
        with self._lock:
            self._enqueue((camera, 0), captured_at, item)
            self._rouse()

    def work(self) -> None:
        """For ever. Call it in each thread."""
        me, bell = threading.get_ident(), threading.Lock()
        bell.acquire()
        self._lock.acquire()
        while True:
            if not (ready := self._ready()):
                self._idle.append(bell)
                self._lock.release()
                bell.acquire()
                self._lock.acquire()
                continue
            camera, number = key = min(ready, key=self._rank)
            captured_at, item = self._take(key)
            self._running.add(key)
            self._rouse()
            self._lock.release()
            self.busy_since[me] = time.monotonic()
            result = self._stages[number].step(item)
            del self.busy_since[me]
            self._lock.acquire()
            self._running.remove(key)
            if result is not None and number + 1 < len(self._stages):
                self._enqueue((camera, number + 1), captured_at, result)

    def _enqueue(self, key: tuple[str, int], captured_at: float, item: object) -> None:
        if key not in self._queues:
            self._queues[key] = _Queue(deque(maxlen=self._stages[key[1]].newest), captured_at)
        self._queues[key].items.append((captured_at, item))

    def _ready(self) -> list[tuple[str, int]]:
        return [key for key in self._queues if key not in self._running]

    def _rouse(self) -> None:
        """The thread that worked last goes first, as its caches are the warmest."""
        if self._idle and self._ready():
            self._idle.pop().release()

    def _rank(self, key: tuple[str, int]) -> float:
        return self._queues[key].waiting_since - _HEAD_START_SECONDS * self._is_urgent(key[0])

    def _take(self, key: tuple[str, int]) -> tuple[float, Any]:
        queue, now = self._queues[key], time.monotonic()
        taken = queue.items.popleft()
        while queue.items and now - taken[0] > self._stages[key[1]].late_seconds:
            taken = queue.items.popleft()
        if queue.items:
            queue.waiting_since = queue.items[0][0]
        else:
            del self._queues[key]
        return taken
