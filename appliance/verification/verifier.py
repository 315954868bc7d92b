"""Starts verifications. A camera has one at a time: the newest."""

from collections.abc import Iterator
from contextlib import contextmanager

from appliance.cameras.camera import Camera
from appliance.metrics import Metrics
from appliance.verification.attempt import Attempt


class Verifier:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._current: dict[str, Attempt] = {}

    @contextmanager
    def running(self, camera: Camera, attempt: Attempt) -> Iterator[None]:
        if earlier := self._current.get(camera.id):
            earlier.terminate()
        self._current[camera.id] = attempt
        try:
            with camera.watched_by(attempt):
                yield
        finally:
            if self._current.get(camera.id) is attempt:
                del self._current[camera.id]
            outcome = type(attempt.outcome).__name__.lower() if attempt.outcome else "abandoned"
            self._metrics.verifications.labels(outcome).inc()
