"""What an empty doorway costs, against decoding it, and how soon a sleeping camera names a face."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cameras, site
from benchmarks.cameras import KEY_INTERVAL, Kind
from benchmarks.clips import FPS
from harness import faces
from harness.encoding import Recording
from harness.service import Service, eventually

_SECONDS = 24  # two of the looks that a sleeping camera takes, with a key frame every 2 s
_ENTRIES = (4, 14, 24, 34, 44)  # the frames after a key frame in which the face appears
_EMPTY_INTERVALS = 3  # between two visits, so that the camera falls asleep again


def _cost(service: Service, name: str, settings: dict[str, Any], main: Recording) -> None:
    service.http.put("/api/device/cameras/c", json=settings).raise_for_status()
    with site.subscriber(service, site.WAITING.format("c")):
        eventually(lambda: site.is_asleep(service, "c"))
        time.sleep(3)
        before = site.cpu_seconds(service)
        time.sleep(_SECONDS)
        parts = {k: (v - before[k]) / _SECONDS for k, v in site.cpu_seconds(service).items()}
        assert service.metric('camera_running{camera="c"}')
    service.http.delete("/api/device/cameras/c")
    paced, flat_out = (cameras.decoding_cores(main, paced=each) for each in (True, False))
    cores = sum(parts.values())
    note = ", ".join(f"{process.split()[0]} {share:.2%}" for process, share in parts.items())
    print(
        f"{name}: {cores:.2%} of a core ({note}). That is {cores / paced:.2f} of decoding at "
        f"25 fps ({paced:.1%}), and {cores / flat_out:.2f} of decoding flat out ({flat_out:.1%}).",
        flush=True,
    )


def idle(data: Path, service: Service, kind: Kind) -> None:
    scene = cameras.empty_scene(data, kind.size)
    streams = cameras.record(kind, list(cameras.with_sensor_noise(scene, KEY_INTERVAL)))
    variants: dict[str, dict[str, Any]] = {"": {}}
    if kind is cameras.H264:
        variants[", key frames only"] = {"substream": None, "sleep": "keyframes"}
        variants[", no substream"] = {"substream": None}
    for name, changes in variants.items():
        with cameras.serving(streams) as (settings, _):
            _cost(service, f"Idle {kind.name}{name}", settings | changes, streams["/video"])


def waking(data: Path, service: Service, kind: Kind) -> None:
    """The face stays until the next key frame, and for one more interval."""
    scene, face = cameras.empty_scene(data, kind.size), faces.enlarged(faces.orl(1, 3), 2)
    empty = list(cameras.with_sensor_noise(scene, KEY_INTERVAL))
    scene[400 : 400 + face.shape[0], 900 : 900 + face.shape[1]] = face
    visited = list(cameras.with_sensor_noise(scene, KEY_INTERVAL))
    still, staying = cameras.record(kind, empty), cameras.record(kind, visited)
    streams = {path: replace(each, packets=[]) for path, each in still.items()}
    for entry in _ENTRIES:
        entering = cameras.record(kind, empty[:entry] + visited[entry:])
        for path, stream in streams.items():
            stream.packets.extend(still[path].packets * _EMPTY_INTERVALS)
            stream.packets.extend(entering[path].packets + staying[path].packets)
    period, delays = (_EMPTY_INTERVALS + 2) * KEY_INTERVAL, []
    with cameras.serving(streams) as (settings, began_at):
        service.http.put("/api/device/cameras/c", json=settings).raise_for_status()
        with site.subscriber(service, site.WAITING.format("c")) as events:
            for visit in range(1, len(_ENTRIES) + 1):
                frame = visit * period + _EMPTY_INTERVALS * KEY_INTERVAL
                due = began_at + (frame + _ENTRIES[visit % len(_ENTRIES)]) / FPS
                time.sleep(due - 0.1 - time.monotonic())
                was_asleep, due_on_wall = (
                    site.is_asleep(service, "c"),
                    due + time.time() - time.monotonic(),
                )
                events.clear()
                time.sleep(2)
                delays += [events[0][0] - due_on_wall] * was_asleep
    service.http.delete("/api/device/cameras/c")
    print(
        f"From a face before a sleeping {kind.name} camera to its name, in {len(delays)} visits: "
        f"{np.median(delays):.2f} s at the median, {max(delays):.2f} s at most",
        flush=True,
    )


def run(data: Path) -> None:
    with site.site(data, {}) as service:
        service.enrol("visitor", faces.orl_jpeg(1))
        for measure in (idle, waking):
            for kind in (cameras.MJPEG, cameras.H264, cameras.H265):
                measure(data, service, kind)
