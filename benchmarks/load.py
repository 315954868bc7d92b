"""Latency: with many cameras, and of verification."""

import itertools
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import cameras, clips, site
from harness import faces
from harness.service import Service, eventually
from harness.sockets import picture, until
from pipeline.pictures import resized

_SECONDS = 30
_ABSENT, _PRESENT = 17, 9  # frames


def _percentiles(milliseconds: list[float]) -> str:
    median, high = np.percentile(milliseconds, [50, 95])
    return f"{median:.0f} ms at the median, {high:.0f} ms at p95"


def measure(service: Service, name: str, busy: list[str], fps: int = clips.FPS) -> None:
    with ExitStack() as stack:
        got = [stack.enter_context(site.subscriber(service, site.EVENTS.format(c))) for c in busy]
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
    share = len(delays) / (len(busy) * fps * _SECONDS)
    print(
        f"{name}: {share:.1%} of frames reached a client; "
        f"capture to event {_percentiles(delays)}; {cores:.2f} cores",
        flush=True,
    )


def four_cameras(data: Path, clip: str, runs: int) -> None:
    for _ in range(runs):
        urls = {f"c{number}": site.replay(data, clip) for number in range(4)}
        with site.site(data, urls) as service:
            measure(service, f"Four cameras with {clip}", list(urls))


def eight_cameras(data: Path) -> None:
    """Over RTSP, with substreams. The cameras' own work is on the same cores."""
    kind, count = cameras.H264, cameras.KEY_INTERVAL
    scene = cameras.empty_scene(data, kind.size)
    recordings = [cameras.record(kind, list(cameras.with_sensor_noise(scene, count)))] * 6
    for clip in site.CLIPS:
        frames = faces.clip_frames(data / "video" / clip)[75 : 75 + 4 * count]
        recordings.append(cameras.record(kind, [resized(each, kind.size) for each in frames]))
    with site.site(data, {}) as service, ExitStack() as stack:
        for number, streams in enumerate(recordings):
            settings, _ = stack.enter_context(cameras.serving(streams))
            service.http.put(f"/api/device/cameras/c{number}", json=settings).raise_for_status()
            stack.enter_context(site.subscriber(service, site.WAITING.format(f"c{number}")))
            eventually(
                partial(site.is_asleep if number < 6 else site.handled, service, f"c{number}")
            )
        measure(service, "Eight 1080p cameras, two of them busy", ["c6", "c7"])


def visit(data: Path) -> str:
    """The URL of a moving scene that a person enters. A white corner marks their frames."""
    frames = faces.clip_frames(data / "video" / site.CLIPS[0])[100 : 100 + _ABSENT + _PRESENT]
    for number, pixels in enumerate(frames):
        pixels[-64:, -64:] = 255 * (number >= _ABSENT)
        if number >= _ABSENT:
            pixels[100:324, 900:1084] = faces.enlarged(faces.orl(1, 3), 2)
    return f"replay:{clips.encode('visit', frames)}"


@contextmanager
def door(data: Path) -> Iterator[Service]:
    """A site at whose camera an enrolled visitor appears every second."""
    with site.site(data, {"c": visit(data)}) as service:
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
    marks = [
        (e["timestamp"], picture(e["frame"]["image"])[-4, -4, 0] > 128)
        for _, e in events
        if "frame" in e
    ]
    # If the first frame with the face was dropped, it still counts: it came 40 ms after the last.
    entries = [at + 40 for (at, was), (_, now) in itertools.pairwise(marks) if now > was]
    return [done - max(at for at in entries if at < done) for done in verified_at[1:]]


def print_slowing(idle: list[float], loaded: list[float], doing: str) -> None:
    for name, share in (("the median", 50), ("p95", 95)):
        before, during = np.percentile(idle, share), np.percentile(loaded, share)
        ratio = during / before
        print(f"Verification at {name}: {before:.0f} ms; while {doing}, {ratio:.2f} times")


def run(data: Path) -> None:
    one, group = site.CLIPS
    four_cameras(data, one, runs=1)
    four_cameras(data, group, runs=3)
    eight_cameras(data)
    with door(data) as service:
        delays = verification_delays(service, 40)
    print(f"From the first frame with the face to `verified`: {_percentiles(delays)}")
