"""Keeps an unforeseen failure of one part from stopping the door."""

import logging
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

import trio

from appliance.errors import refusal_in
from appliance.monitoring.metrics import Metrics
from appliance.support.fault_state import MAX_PAUSE_SECONDS
from pipeline.backoff import Backoff

log = logging.getLogger(__name__)


class Containment:
    """Counts every failure of a callback or a background task, and logs each kind once."""

    def __init__(self, metrics: Metrics) -> None:
        self._failures = metrics.internal_failures
        self._logged: set[object] = set()

    @contextmanager
    def of(self, part: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failures.labels(part).inc()
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (kind := (part, type(error), place.filename, place.lineno)) not in self._logged:
                self._logged.add(kind)
                refusal = refusal_in(error)
                cause = refusal or repr(error)
                log.error(
                    "Limen goes on after a failure of %s: %s", part, cause, exc_info=not refusal
                )

    async def run(self, part: str, task: Callable[[], Awaitable[object]]) -> None:
        """Starts the task again after each failure, until it returns."""
        backoff = Backoff(0.25, MAX_PAUSE_SECONDS)
        while True:
            with self.of(part):
                await task()
                return
            await trio.sleep(backoff.after_failure(trio.current_time()))

    def start_soon(
        self, nursery: trio.Nursery, part: str, task: Callable[[], Awaitable[object]]
    ) -> None:
        nursery.start_soon(self.run, part, task)

    async def start(
        self, nursery: trio.Nursery, part: str, task: Callable[..., Awaitable[object]]
    ) -> None:
        """Like `run`, for a task with a `task_status`. Returns once it has started, or failed."""
        tried = trio.Event()

        async def attempt() -> None:
            async with trio.open_nursery() as own:
                try:
                    await own.start(task)
                finally:
                    tried.set()

        self.start_soon(nursery, part, attempt)
        await tried.wait()
