"""Whether a camera delivers frames, and if not, why. An outage logs two lines, however long."""

import logging
import math

import trio

from pipeline.geometry import Size
from pipeline.ipc.messages import CameraReport

log = logging.getLogger(__name__)

SILENCE_SECONDS = 3.0


class CameraHealth:
    """Tracks a camera's frame size, rate and problem, from its capture process's reports."""

    def __init__(self, camera_id: str) -> None:
        self.size: Size | None = None
        self.fps = 0.0
        self.problem: str | None = None
        self.substream_problem: str | None = None
        self._is_asleep = False
        self._camera_id = camera_id
        self._delivered_at = -math.inf

    @property
    def running(self) -> bool:
        return trio.current_time() - self._delivered_at < SILENCE_SECONDS

    @property
    def asleep(self) -> bool:
        return self.running and self._is_asleep

    def update(self, report: CameraReport) -> None:
        if report.problem:
            self.fail(report.problem)
            return
        if self.problem or self.size is None:
            log.info("Camera %r is running.", self._camera_id)
        if report.substream_problem and not self.substream_problem:
            message = (
                "The substream of camera %r is down: %s. The camera works, but costs more CPU."
            )
            log.warning(message, self._camera_id, report.substream_problem)
        self._is_asleep, self.substream_problem = report.asleep, report.substream_problem
        now = trio.current_time()
        rate = report.frames / max(now - self._delivered_at, 0.1) if self.running else 0.0
        self.fps = (self.fps + rate) / 2 if self.fps and rate else rate
        self.size, self.problem, self._delivered_at = report.size, None, now

    def fail(self, problem: str) -> None:
        if self.problem is None:
            log.warning("Camera %r is down: %s. Limen keeps trying.", self._camera_id, problem)
        self.problem, self._delivered_at = problem, -math.inf

    async def watch(self) -> None:
        """Runs beside one run of the capture process."""
        try:
            while True:
                await trio.sleep(SILENCE_SECONDS)
                if self.size and not self.running and not self.problem:
                    self.fail("it has stopped sending frames")
        finally:
            self._delivered_at = -math.inf
