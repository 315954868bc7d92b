"""Memory: for each camera, and over ten minutes of video with 10,000 requests."""

import itertools
import time
from pathlib import Path

import psutil

from benchmarks import site
from harness.service import Service, mjpeg_parts
from harness.sockets import take

_MINUTES, _REQUESTS = 10, 10_000


def _ten_requests(service: Service, photo: bytes) -> None:
    http = service.http
    http.put("/api/persons/passing")
    http.put("/api/persons/passing/photos/1", content=photo)
    service.analyse(photo, operation="detect+correlation", correlation_face="jpeg")
    http.post("/api/photo_analysis", content=photo[:2000])
    http.get("/api/persons?limit=50")
    http.get("/api/persons/passing/photos/1/jpeg")
    with http.stream("GET", "/api/cameras/c0/mjpeg?resolution=medium") as response:
        next(mjpeg_parts(response))
    for path in ("vca?detect_face=jpeg", "verify?person_id=passing"):
        with service.socket(f"/api/cameras/c0/{path}") as connection:
            take(connection, 1)
    http.delete("/api/persons/passing").raise_for_status()


def run(data: Path) -> None:
    photos = [path.read_bytes() for path in sorted(data.glob("lfw/*/*"))[:500]]
    url, used = site.replay(data, site.CLIPS[0]), {}
    for count in (1, 4):
        with site.site(data, {f"c{n}": url for n in range(count)}) as service:
            _ten_requests(service, photos[0])
            time.sleep(10)
            used[count] = site.memory_mb(service)
    print(f"{used[1]:.0f} MB with one camera, and {(used[4] - used[1]) / 3:.0f} MB for each more")

    rounds, supply = _REQUESTS // 10 // _MINUTES, itertools.cycle(photos)
    with (
        site.site(data, {"c0": url}) as service,
        site.subscriber(service, site.EVENTS.format("c0")),
    ):
        main, start = psutil.Process(service.process.pid), time.monotonic()
        for minute in range(_MINUTES):
            for number in range(rounds):
                time.sleep(max(0, start + 60 * (minute + number / rounds) - time.monotonic()))
                _ten_requests(service, next(supply))
            time.sleep(0.3)
            print(
                f"minute {minute + 1}, {10 * rounds * (minute + 1)} requests: "
                f"{site.memory_mb(service):.0f} MB, {main.num_fds()} descriptors",
                flush=True,
            )
