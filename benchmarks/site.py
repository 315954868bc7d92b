"""A device with 1,000 people enrolled, and ways to measure its processes."""

import json
import shutil
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from websockets.exceptions import ConnectionClosed

from harness import faces
from harness.service import Service, eventually
from pipeline.faces.finder import FaceFinder
from pipeline.photos.crops import crop_face
from pipeline.pictures import BgrPicture

PEOPLE = 1000
CLIPS = ("one-face-720p.mp4", "group-720p.mp4")
EVENTS = "/api/cameras/{}/vca?subscribe=detect+identification"
WAITING = "/api/cameras/{}/vca?subscribe=identification&required=identification"
_SCRATCH = tempfile.TemporaryDirectory(prefix="limen-bench-")
SCRATCH = Path(_SCRATCH.name)


def replay(data: Path, clip: str) -> str:
    return f"replay:{data / 'video' / clip}"


@cache
def _enrolled(data: Path) -> Service:
    """The people in the clips are among them: a named face costs more than a stranger's."""
    with Service(SCRATCH / "enrolled") as service:

        def enrol(person: str, jpeg: bytes) -> None:
            service.http.put(f"/api/persons/{person}")
            if service.http.post(f"/api/persons/{person}/photos", content=jpeg).status_code != 201:
                service.http.delete(f"/api/persons/{person}")

        finder = FaceFinder()
        for clip in (*CLIPS, "close-up-360p.mp4"):
            for index, pixels in enumerate(faces.clip_frames(data / "video" / clip, every=30)):
                picture = BgrPicture(pixels)
                for number, face in enumerate(finder.search(picture)):
                    jpeg = crop_face(picture, face, max_side=400, quality=95).jpeg
                    if not any(service.who(jpeg)):
                        enrol(f"{clip[:3]}-{index}-{number}", jpeg)

        def enrol_folder(folder: Path) -> None:
            enrol(folder.name, min(folder.iterdir()).read_bytes())

        folders = sorted((data / "lfw").iterdir())
        with ThreadPoolExecutor(3) as pool:
            while missing := PEOPLE - int(service.metric("persons")):
                list(pool.map(enrol_folder, [folders.pop() for _ in range(missing)]))
    return service


@contextmanager
def site(data: Path, cameras: Mapping[str, str]) -> Iterator[Service]:
    original = _enrolled(data)
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        service = Service(Path(folder), cameras)
        shutil.copytree(original.data, service.data, ignore=shutil.ignore_patterns("run", "*.sock"))
        service.token = original.token
        with service:
            for name in cameras:
                eventually(lambda name=name: handled(service, name) > 20)  # type: ignore[misc]
            yield service


def handled(service: Service, camera: str) -> float:
    return service.metric(f'frames_handled_total{{camera="{camera}"}}')


def is_asleep(service: Service, camera: str) -> bool:
    return bool(service.metric(f'camera_asleep{{camera="{camera}"}}'))


@contextmanager
def subscriber(service: Service, path: str) -> Iterator[list[tuple[float, Any]]]:
    """Gives a list that fills with each event and the wall-clock time of its arrival."""
    events: list[tuple[float, Any]] = []

    def read() -> None:
        with suppress(ConnectionClosed):
            for message in connection:
                events.append((time.time(), json.loads(message)))

    with service.socket(path) as connection:
        threading.Thread(target=read, daemon=True).start()
        yield events


def _processes(service: Service) -> dict[str, psutil.Process]:
    named = {child.cmdline()[-1]: child for child in service.children()}
    return {"main": psutil.Process(service.process.pid), **named}


def cpu_seconds(service: Service) -> dict[str, float]:
    """By each process's own CPU clock, as the kernel's ticks are too coarse for an idle one."""
    return {
        name: time.clock_gettime(~each.pid << 3 | 2) for name, each in _processes(service).items()
    }


def memory_mb(service: Service) -> float:
    """The PSS of all processes, as it would be if no other process shared their libraries."""
    private = 0
    shared: dict[str, int] = defaultdict(int)
    for process in _processes(service).values():
        for mapping in process.memory_maps():
            private += mapping.anonymous
            shared[mapping.path] = max(shared[mapping.path], mapping.rss - mapping.anonymous)
    return (private + sum(shared.values())) / 1e6
