"""The liveness model that vision is to use, and whether it can."""

import logging
from collections.abc import Callable
from pathlib import Path

import trio

from appliance.support.signals import Signal
from pipeline.ipc.messages import LivenessModelLoaded, LoadLivenessModel

log = logging.getLogger(__name__)

NO_MODEL = "This device has no liveness model. Add one with `limen model add`."
_LOADING_SECONDS = 20


class LivenessModel:
    """Tells each run of vision which file to load, and keeps the result of its self-test."""

    def __init__(self, send: Callable[[LoadLivenessModel], None]) -> None:
        self.path: Path | None = None
        self.fault: str | None = None
        self.changed = Signal()
        self._send = send
        self._request = 0
        self._loaded = trio.Event()

    @property
    def problem(self) -> str | None:
        """Why no face can be judged live."""
        return self.fault if self.path else NO_MODEL

    def use(self, path: Path | None) -> None:
        self.path, self.fault = path, self.fault if path else None
        self.load()
        self.changed.emit()

    def load(self) -> None:
        self._request += 1
        if self._loaded.is_set():
            self._loaded = trio.Event()
        self._send(LoadLivenessModel(self._request, str(self.path) if self.path else None))

    async def wait_until_loaded(self) -> None:
        with trio.move_on_after(_LOADING_SECONDS):
            await self._loaded.wait()

    def take(self, answer: LivenessModelLoaded) -> None:
        if answer.request != self._request:
            return
        if answer.problem not in (None, self.fault):
            log.error("Nobody passes a liveness check. %s", answer.problem)
        self.fault = answer.problem
        self._loaded.set()
        self.changed.emit()
