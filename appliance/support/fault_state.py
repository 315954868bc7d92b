"""Retries a task that fails, and keeps its current problem for the status page and the log."""

import logging
import random
from collections.abc import Awaitable, Callable

import trio

from appliance.errors import refusal_in
from pipeline.backoff import Backoff

log = logging.getLogger(__name__)

MAX_PAUSE_SECONDS = 10


class FaultState:
    """The current problem of one part of the device, or None while it works.

    An outage logs two lines, however long it lasts.
    """

    def __init__(self, subject: str) -> None:
        self.problem: str | None = None
        self._subject = subject

    def report(self, problem: object) -> None:
        text = str(problem).rstrip(".") or type(problem).__name__
        if self.problem is None:
            log.warning("%s has a problem: %s. Limen keeps trying.", self._subject, text)
        self.problem = text

    def clear(self) -> None:
        if self.problem is not None:
            log.info("%s works again.", self._subject)
        self.problem = None


async def keep_trying(attempt: Callable[[], Awaitable[None]], fault_state: FaultState) -> None:
    """Repeats `attempt` until cancelled. No failure, foreseen or not, may stop the device."""
    backoff = Backoff(0.25, MAX_PAUSE_SECONDS)
    while True:
        try:
            await attempt()
        except Exception as error:
            if not (refusal := refusal_in(error)) and fault_state.problem is None:
                log.exception("An unforeseen failure.")
            fault_state.report(refusal or repr(error))
        # With jitter, or a whole fleet would return to its broker in the same moment.
        await trio.sleep(backoff.after_failure(trio.current_time()) * random.uniform(0.5, 1))
