"""One camera: its capture process, and its watchers."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import trio
from msgspec.structs import replace

from appliance.cameras.feed import AnalysedFrame, FrameRateLimiter, Mailbox, Watcher
from appliance.cameras.frame import Frame
from appliance.cameras.health import CameraHealth
from appliance.cameras.recent_faces import RecentFaces
from appliance.monitoring.containment import Containment
from appliance.monitoring.metrics import Metrics
from appliance.processes.supervisor import CAPTURE, ChildProcess
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import CameraSettings
from appliance.support.signals import Signal
from drivers.address import START_TIMEOUTS
from pipeline.ipc.capture_control import ControlWriter
from pipeline.ipc.child_config import CaptureConfig
from pipeline.ipc.messages import (
    CameraReport,
    ForgetCamera,
    FrameAnalysis,
    FrameNotice,
    Requirements,
    Zones,
)
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.trio_bus import TrioReceiver

_STALE_SECONDS = 3.0
_AWAKE_SECONDS = 2.0  # after the last face
_FRAMES_SHARED = 4  # a frame reaches MJPEG viewers before its event reaches the others
# The settings that change without a new capture process.
_APPLIED_LIVE = ("liveness", "min_strictness", "ignore", "min_face_size")


@dataclass(frozen=True)
class CameraDependencies:
    """What a camera needs from the rest of the device."""

    bus_folder: Path
    metrics: Metrics
    vision: VisionLink
    previews: TrioReceiver[FrameNotice]
    on_faces: Callable[[AnalysedFrame], None]
    containment: Containment


class Camera:
    """Keeps one capture process running, and hands its frames to watchers and MJPEG viewers.

    Watchers stay attached through a change of settings, and through a pause.
    """

    def __init__(
        self, camera_id: str, settings: CameraSettings, dependencies: CameraDependencies
    ) -> None:
        self.id = camera_id
        self.settings = settings
        self.health = CameraHealth(camera_id)
        self.recent_faces = RecentFaces()
        self.removed = False
        self.configured = Signal()
        self.stopped = Signal()  # paused or removed
        self.masks_changed = Signal()  # Whoever has kept pixels must drop them.
        self._masked_since = -math.inf  # Frames from before lack the present masks.
        self._zones = _zones_of(settings)
        self._dependencies = dependencies
        self._metrics = metrics = dependencies.metrics
        self._child: ChildProcess | None = None
        self._capture_scope = trio.CancelScope()
        self._reader, self._control = RingReader(), ControlWriter()
        self._has_faces = False  # or has had one within `_AWAKE_SECONDS`
        self._face_seen_at = -math.inf
        self._last_handled = ("", 0)
        self._recent: dict[tuple[str, int], Frame] = {}
        self._watchers: list[Watcher] = []
        self._viewers: dict[Mailbox[Frame], FrameRateLimiter] = {}
        self._handled = metrics.frames_handled.labels(camera_id)
        self._dropped = metrics.frames_dropped.labels(camera_id)
        self._latency = metrics.frame_latency.labels(camera_id)
        metrics.camera_running.labels(camera_id).set_function(lambda: self.health.running)
        metrics.camera_asleep.labels(camera_id).set_function(lambda: self.health.asleep)

    async def run(self) -> None:
        """Until the camera is removed."""
        self._update_requirements()
        while not self.removed:
            with trio.CancelScope() as self._capture_scope:
                if not self.settings.active:
                    await trio.sleep_forever()
                if self._masked_since == math.inf:
                    self._masked_since = time.monotonic()  # The last process has ended by now.
                config = CaptureConfig(
                    str(self._dependencies.bus_folder),
                    self.id,
                    self.settings.url,
                    self.settings.options,
                    self.settings.privacy_masks,
                    self.settings.substream,
                    self._control.address,
                )
                self._child = ChildProcess(f"capture {self.id}", CAPTURE, config, self._metrics)
                # A hardware decoder's driver is the likeliest cause of a hang or a crash.
                options = config.options | {"hardware_decoding": "false"}
                self._child.config_after_failure = replace(config, options=options)
                await self._child.keep_running(self.health.watch)
            self._recent.clear()
            self._reader.forget(self.id)
            self._dependencies.vision.send(ForgetCamera(self.id))
        self._control.close()

    def configure(self, settings: CameraSettings) -> None:
        before, self.settings = self.settings, settings
        self._zones = _zones_of(settings)
        if (before.address, before.zones) != (settings.address, settings.zones):
            self.recent_faces.clear()
        if before.privacy_masks != settings.privacy_masks:
            self._masked_since = math.inf
            self.masks_changed.emit()
        if replace(before, **{name: getattr(settings, name) for name in _APPLIED_LIVE}) != settings:
            self._end_capture(stopping=not settings.active)
        self.configured.emit()
        self._update_requirements()

    def remove(self) -> None:
        self.removed = True
        self._end_capture(stopping=True)
        self._update_requirements()
        self._metrics.forget_camera(self.id)

    @contextmanager
    def watched_by(self, watcher: Watcher) -> Iterator[None]:
        self._watchers.append(watcher)
        self._update_requirements()
        try:
            yield
        finally:
            self._watchers.remove(watcher)
            self._update_requirements()

    @contextmanager
    def viewed(self, per_second: int | None) -> Iterator[Mailbox[Frame]]:
        """Frames straight from capture, so they flow at full rate however busy vision is."""
        mailbox = Mailbox[Frame](1 if per_second else 2, self._metrics)
        self._viewers[mailbox] = FrameRateLimiter(per_second)
        self._dependencies.previews.follow(self.id, wanted=True)
        self._update_sleep()
        try:
            yield mailbox
        finally:
            del self._viewers[mailbox]
            self._dependencies.previews.follow(self.id, wanted=False)
            self._update_sleep()
            self._recent.clear()

    def on_report(self, report: CameraReport) -> None:
        if self._child:
            self._child.reset_watchdog(max(START_TIMEOUTS) if report.problem else 0)
            self.health.update(report)
            self._metrics.frames_captured.labels(self.id).inc(report.frames)

    def on_preview(self, notice: FrameNotice) -> None:
        if self._viewers and notice.age() < _STALE_SECONDS:
            frame = self._frame(notice)
            for mailbox, limiter in self._viewers.items():
                if limiter.admits(frame):
                    frame.keep()
                    mailbox.put(frame)

    def on_analysis(self, analysis: FrameAnalysis) -> None:
        notice = analysis.frame
        ring, sequence = self._last_handled
        if ring == notice.ring and notice.sequence > sequence + 1:
            self._dropped.inc(notice.sequence - sequence - 1)
        self._last_handled = notice.ring, notice.sequence
        self._handled.inc()
        if analysis.faces:
            self._face_seen_at = notice.captured_at
        if (notice.captured_at - self._face_seen_at < _AWAKE_SECONDS) != self._has_faces:
            self._has_faces = not self._has_faces
            self._update_sleep()
        self._latency.observe(age := notice.age())
        # Vision learns of zones a moment after they change, and after it has restarted.
        if analysis.zones != self._zones.revision or self._lacks_masks(notice):
            return
        if self.health.size:  # or else it is a frame from before the last change of settings
            self.recent_faces.add(analysis)
        # A visit's event may be waiting for a verdict when its face leaves the picture.
        is_recorded = analysis.faces or self._is_passive
        if (self._watchers or is_recorded) and self._child and age < _STALE_SECONDS:
            analysed = AnalysedFrame(self._frame(notice), analysis, self._is_passive)
            if is_recorded:
                with self._dependencies.containment.of("visits"):  # Verification goes on.
                    self._dependencies.on_faces(analysed)
            for watcher in self._watchers:
                try:
                    watcher.offer(analysed)
                except Exception as error:  # One client's fault must not stop the device.
                    watcher.mailbox.fail(error)

    @property
    def _is_passive(self) -> bool:
        return self.settings.liveness == "passive" and not self.removed

    def _lacks_masks(self, notice: FrameNotice) -> bool:
        return notice.captured_at < self._masked_since

    def _end_capture(self, *, stopping: bool) -> None:
        self._capture_scope.cancel()
        self._child, self.health = None, CameraHealth(self.id)
        if stopping:
            self.stopped.emit()

    def _update_requirements(self) -> None:
        required = [watcher.requirements for watcher in self._watchers]
        combined = Requirements(
            matches=max((each.matches for each in required), default=0),
            embeddings=any(each.embeddings for each in required),
            poses=any(each.poses for each in required),
            mirrored=any(each.poses for each in required) and self.settings.address.options.mirror,
            liveness=self._is_passive or any(each.liveness for each in required),
            zones=self._zones,
        )
        self._dependencies.vision.set_requirements(self.id, combined)
        self._control.ignore(self.settings.ignore)
        self._update_sleep()

    def _update_sleep(self) -> None:
        """Someone who stands still makes no motion, so a face keeps the camera awake too."""
        is_watched = any(not watcher.requirements.only_faces for watcher in self._watchers)
        self._control.want_every_frame(bool(is_watched or self._viewers or self._has_faces))

    def _frame(self, notice: FrameNotice) -> Frame:
        key, recent = (notice.ring, notice.sequence), self._recent
        if (frame := recent.get(key)) is None:
            is_withdrawn = partial(self._lacks_masks, notice)
            frame = Frame(notice, self._reader, self._metrics, is_withdrawn, self._zones.ignore)
            if self._viewers:
                recent[key] = frame
                if len(recent) > _FRAMES_SHARED:
                    del recent[min(recent, key=lambda k: recent[k].notice.captured_at)]
        return frame


def _zones_of(settings: CameraSettings) -> Zones:
    zones = settings.zones
    return Zones(*zones, revision=hash(zones) if any(zones) else 0)
