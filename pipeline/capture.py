"""The capture process, which copies one camera's frames into shared memory."""

import time
from dataclasses import replace
from pathlib import Path

from drivers import open_camera
from drivers.address import START_TIMEOUTS, CameraAddress
from drivers.frame import CameraError, CameraTimeout
from pipeline.backoff import Backoff
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus
from pipeline.ipc.child import read_config
from pipeline.ipc.child_config import CaptureConfig
from pipeline.ipc.messages import CameraReport
from pipeline.ipc.ring_writer import RingWriter

REPORT_SECONDS = 0.5
_MAX_FAILURES = 200


def main() -> None:
    config = read_config(CaptureConfig)
    camera, address = config.camera, CameraAddress.parse(config.url, config.options)
    bus = Bus(Path(config.bus))
    frames, previews = bus.sender(topics.FRAMES), bus.sender(topics.PREVIEWS)
    reports = bus.sender(topics.REPORTS)
    ring = RingWriter(camera, config.masks)
    backoff = Backoff(first=0.25, maximum=4.0)
    # A camera library may leak with each failure, so now and then a new process takes over.
    for _ in range(_MAX_FAILURES):
        count, report_due = 0, 0.0
        try:
            for frame in open_camera(address):
                now = time.monotonic()
                notice = ring.write(frame, now)
                frames.send(notice, camera)
                previews.send(notice, camera)
                count += 1
                if now >= report_due:
                    reports.send(CameraReport(camera, count, notice.size), camera)
                    count, report_due = 0, now + REPORT_SECONDS
        except CameraError as error:
            # A battery camera may take long to wake. Every other try is short, in case it hangs.
            usual, patient = START_TIMEOUTS
            is_slow = isinstance(error, CameraTimeout) and address.start_timeout == usual
            address = replace(address, start_timeout=patient if is_slow else usual)
            # Sent twice, as the first message is lost if the socket is not yet connected to main.
            pause = backoff.after_failure(time.monotonic())
            for _ in range(2):
                reports.send(CameraReport(camera, problem=str(error)), camera)
                time.sleep(pause / 2)


if __name__ == "__main__":
    main()
