"""One camera: its capture process, its health, and its watchers."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import trio

from appliance.cameras.feed import Mailbox, Moment, Pace, Watcher
from appliance.cameras.frame import Frame
from appliance.metrics import Metrics
from appliance.processes.supervisor import CAPTURE, Child
from appliance.settings.schema import CameraSettings
from pipeline.frames import FrameReader
from pipeline.geometry import Size
from pipeline.messages import CameraReport, Demand, FrameNotice, Scene
from pipeline.orders import CaptureOrders

log = logging.getLogger(__name__)

SILENCE_SECONDS = 3.0
_STALE_SECONDS = 3.0
_FRAMES_SHARED = 4  # a frame reaches MJPEG viewers before its event reaches the others


@dataclass(frozen=True)
class Wiring:
    """What a camera needs from the rest of the device."""

    bus_folder: Path
    metrics: Metrics
    demand: Callable[[Demand], None]
    follow_previews: Callable[[str, bool], None]


class Camera:
    def __init__(self, camera_id: str, settings: CameraSettings, wiring: Wiring) -> None:
        self.id = camera_id
        self.settings = settings
        self.size: Size | None = None
        self.problem: str | None = None
        self._wiring = wiring
        self._metrics = metrics = wiring.metrics
        self._child: Child | None = None
        self._reader = FrameReader()
        self._delivered_at = -math.inf
        self._last_handled = ("", 0)
        self._recent: dict[tuple[str, int], Frame] = {}
        self._watchers: list[Watcher] = []
        self._viewers: dict[Mailbox[Frame], Pace] = {}
        self._handled = metrics.frames_handled.labels(camera_id)
        self._dropped = metrics.frames_dropped.labels(camera_id)
        self._latency = metrics.frame_latency.labels(camera_id)
        metrics.camera_running.labels(camera_id).set_function(lambda: self.running)

    @property
    def running(self) -> bool:
        return trio.current_time() - self._delivered_at < SILENCE_SECONDS

    async def run(self) -> None:
        if self.settings.active:
            orders = CaptureOrders(str(self._wiring.bus_folder), self.id, self.settings.url)
            self._child = Child(f"capture {self.id}", CAPTURE, orders, self._metrics)
            await self._child.keep_running(self._notice_silence)

    @contextmanager
    def watched_by(self, watcher: Watcher) -> Iterator[None]:
        self._watchers.append(watcher)
        self._update_demand()
        try:
            yield
        finally:
            self._watchers.remove(watcher)
            self._update_demand()

    @contextmanager
    def viewed(self, per_second: int | None) -> Iterator[Mailbox[Frame]]:
        """Frames straight from capture, so they flow at full rate however busy vision is."""
        mailbox = Mailbox[Frame](1 if per_second else 2, self._metrics)
        self._viewers[mailbox] = Pace(per_second)
        self._wiring.follow_previews(self.id, True)
        try:
            yield mailbox
        finally:
            del self._viewers[mailbox]
            self._wiring.follow_previews(self.id, False)
            self._recent.clear()

    def _update_demand(self) -> None:
        needs = [watcher.needs for watcher in self._watchers]
        matches = max((each.matches for each in needs), default=0)
        self._wiring.demand(Demand(self.id, matches, any(each.embeddings for each in needs)))

    def take_report(self, report: CameraReport) -> None:
        if self._child is None:
            return
        self._child.shows_life()
        if report.problem:
            self._delivered_at = -math.inf
            self._note_problem(report.problem)
            return
        if self.problem or self.size is None:
            log.info("Camera %r is running.", self.id)
        self.size, self.problem = report.size, None
        self._delivered_at = trio.current_time()
        self._metrics.frames_captured.labels(self.id).inc(report.frames)

    def take_preview(self, notice: FrameNotice) -> None:
        if self._viewers and notice.age() < _STALE_SECONDS:
            frame = self._frame(notice)
            for mailbox, pace in self._viewers.items():
                if pace.admits(frame):
                    frame.keep()
                    mailbox.put(frame)

    def take_scene(self, scene: Scene) -> None:
        notice = scene.frame
        ring, sequence = self._last_handled
        if ring == notice.ring and notice.sequence > sequence + 1:
            self._dropped.inc(notice.sequence - sequence - 1)
        self._last_handled = notice.ring, notice.sequence
        self._handled.inc()
        self._latency.observe(age := notice.age())
        if self._watchers and age < _STALE_SECONDS:
            moment = Moment(self._frame(notice), scene)
            for watcher in self._watchers:
                watcher.offer(moment)

    def _frame(self, notice: FrameNotice) -> Frame:
        key = notice.ring, notice.sequence
        if (frame := self._recent.get(key)) is None:
            frame = Frame(notice, self._reader, self._metrics)
            if self._viewers:
                self._recent[key] = frame
                if len(self._recent) > _FRAMES_SHARED:
                    del self._recent[
                        min(self._recent, key=lambda k: self._recent[k].notice.captured_at)
                    ]
        return frame

    async def _notice_silence(self) -> None:
        try:
            while True:
                await trio.sleep(SILENCE_SECONDS)
                if self.size and not self.running and not self.problem:
                    self._note_problem("it has stopped sending frames")
        finally:
            self._delivered_at = -math.inf

    def _note_problem(self, problem: str) -> None:
        if self.problem is None:
            log.warning("Camera %r is down: %s. Limen keeps trying.", self.id, problem)
        self.problem = problem
