"""Slow work in a thread, one piece at a time, so that it takes at most one core."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

import trio

from appliance.errors import Overloaded

T = TypeVar("T")


class SerialExecutor:
    """Runs blocking calls in a thread one after another, with a bounded queue of callers."""

    def __init__(self, what: str, max_waiting: int) -> None:
        self._what, self._max_waiting = what, max_waiting
        self._lock, self._thread = trio.Lock(), trio.CapacityLimiter(1)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Raises `Overloaded` if the queue is full."""
        if self._lock.statistics().tasks_waiting >= self._max_waiting:
            raise Overloaded(f"Too many {self._what} are waiting. Try again shortly.")
        async with self._lock:
            yield

    async def run(self, work: Callable[[], T]) -> T:
        """Work that is cancelled runs on, and the next piece waits for it."""
        async with self.turn():
            return await trio.to_thread.run_sync(work, limiter=self._thread, abandon_on_cancel=True)
