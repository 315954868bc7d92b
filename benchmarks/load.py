"""Latency: with four cameras, and of verification."""

import itertools
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks import clips, site
from harness import faces
from harness.service import Service
from harness.sockets import picture, until
from pipeline.pictures import Pixels

_SECONDS = 30
_ABSENT, _PRESENT = 17, 9  # frames


def _percentiles(milliseconds: list[float]) -> str:
    median, high = np.percentile(milliseconds, [50, 95])
    return f"{median:.0f} ms at the median, {high:.0f} ms at p95"


def _four_cameras(data: Path, names: tuple[str, ...]) -> None:
    cameras = {f"c{number}": site.replay(data, clip) for number, clip in enumerate(names)}
    with site.site(data, cameras) as service, ExitStack() as stack:
        got = [
            stack.enter_context(site.subscriber(service, site.EVENTS.format(c))) for c in cameras
        ]
        time.sleep(2)
        start, cpu = time.time(), sum(site.cpu_seconds(service).values())
        time.sleep(_SECONDS + 1)
        cores = (sum(site.cpu_seconds(service).values()) - cpu) / (_SECONDS + 1)
    delays = [
        1000 * arrived - event["timestamp"]
        for events in got
        for arrived, event in events
        if start <= event["timestamp"] / 1000 < start + _SECONDS
    ]
    share = len(delays) / (len(cameras) * clips.FPS * _SECONDS)
    print(
        f"{' + '.join(name[:-9] for name in names)}: {share:.1%} of frames reached a client; "
        f"capture to event {_percentiles(delays)}; {cores:.2f} cores"
    )


def _visit(data: Path) -> list[Pixels]:
    """A moving scene that a person enters. A white corner marks the frames in which they are."""
    frames = faces.clip_frames(data / "video" / site.CLIPS[0])[100 : 100 + _ABSENT + _PRESENT]
    for number, pixels in enumerate(frames):
        pixels[-64:, -64:] = 255 * (number >= _ABSENT)
        if number >= _ABSENT:
            pixels[100:324, 900:1084] = faces.enlarged(faces.orl(1, 3), 2)
    return frames


@contextmanager
def door(data: Path) -> Iterator[Service]:
    """A site at whose camera an enrolled visitor appears every second."""
    with site.site(data, {"c": f"replay:{clips.encode('visit', _visit(data))}"}) as service:
        service.enrol("visitor", faces.orl_jpeg(1))
        yield service


def verification_delays(service: Service, count: int) -> list[float]:
    """Milliseconds from the first frame with the face to `verified`, at a `door`."""
    path = "/api/cameras/c/verify?person_id=visitor&frame_size=small"
    verified_at = []
    with site.subscriber(service, "/api/cameras/c/vca?subscribe=frame&frame_size=small") as events:
        for _ in range(count):
            time.sleep(_PRESENT / clips.FPS + 0.1)
            with service.socket(path) as connection:
                until(connection, lambda message: "verified" in message)
                verified_at.append(1000 * time.time())
    marks = [(e["timestamp"], picture(e["frame"]["image"])[-4, -4, 0] > 128) for _, e in events]
    # If the first frame with the face was dropped, it still counts: it came 40 ms after the last.
    entries = [at + 40 for (at, was), (_, now) in itertools.pairwise(marks) if now > was]
    return [done - max(at for at in entries if at < done) for done in verified_at[1:]]


def run(data: Path) -> None:
    one, group = site.CLIPS
    for names in ((one,) * 4, (one, one, group, group), (group,) * 4):
        _four_cameras(data, names)
    with door(data) as service:
        delays = verification_delays(service, 40)
    print(f"From the first frame with the face to `verified`: {_percentiles(delays)}")
