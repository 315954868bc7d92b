"""The capture process, which copies one camera's frames into shared memory while it is awake."""

import time
from dataclasses import replace
from pathlib import Path

from drivers import watch_camera
from drivers.address import START_TIMEOUTS, CameraAddress
from drivers.frame import CameraError, CameraTimeout
from drivers.sleep import Sleep
from pipeline.backoff import Backoff
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus
from pipeline.ipc.capture_control import ControlReader
from pipeline.ipc.child import read_config
from pipeline.ipc.child_config import CaptureConfig
from pipeline.ipc.messages import CameraReport
from pipeline.ipc.ring_writer import RingWriter
from pipeline.motion_detector import MotionDetector

REPORT_SECONDS, ASLEEP_REPORT_SECONDS = 0.5, 1.0
_MAX_FAILURES = 200


class Capture:
    """Delivers one camera's frames to vision and to viewers, and reports its health to main."""

    def __init__(self, config: CaptureConfig) -> None:
        self._config, self._camera = config, config.camera
        bus = Bus(Path(config.bus))
        self._frames, self._previews = bus.sender(topics.FRAMES), bus.sender(topics.PREVIEWS)
        self._reports = bus.sender(topics.REPORTS)
        self._ring = RingWriter(config.camera, config.masks)
        self._control = ControlReader(config.control)

    def run(self) -> None:
        config, backoff = self._config, Backoff(first=0.25, maximum=4.0)
        address = CameraAddress.parse(config.url, config.options, config.substream)
        # A camera library may leak with each failure, so now and then a new process takes over.
        for _ in range(_MAX_FAILURES):
            try:
                self._deliver(address)
            except CameraError as error:
                # A battery camera takes long to wake. Every other try is short, in case it hangs.
                usual, patient = START_TIMEOUTS
                is_slow = isinstance(error, CameraTimeout) and address.start_timeout == usual
                address = replace(address, start_timeout=patient if is_slow else usual)
                # Sent twice, as the first is lost if the socket is not yet connected to main.
                pause = backoff.after_failure(time.monotonic())
                for _ in range(2):
                    self._reports.send(CameraReport(self._camera, problem=str(error)), self._camera)
                    time.sleep(pause / 2)

    def _deliver(self, address: CameraAddress) -> None:
        camera, control, options = self._camera, self._control, address.options
        count, report_due, size = 0, 0.0, None
        sleep = Sleep(
            # It stays awake until it has shown a picture, and so has a size to report.
            lambda: size is None or not options.sleep or control.is_every_frame_wanted(),
            lambda: MotionDetector(options, lambda: self._config.masks + control.ignored()),
        )
        for frame in watch_camera(address, sleep):
            now, count = time.monotonic(), count + 1
            if frame:
                notice = self._ring.write(frame, now)
                self._frames.send(notice, camera)
                self._previews.send(notice, camera)
                size = notice.size
            if now >= report_due:
                is_asleep = not sleep.is_awake
                report = CameraReport(camera, count, size, None, is_asleep, sleep.substream_problem)
                self._reports.send(report, camera)
                count, report_due = (
                    0,
                    now + (ASLEEP_REPORT_SECONDS if is_asleep else REPORT_SECONDS),
                )


if __name__ == "__main__":
    Capture(read_config(CaptureConfig)).run()
