"""Checks the doctor's estimate of how many cameras a board carries against the real service."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from appliance.settings.schema import MAX_CAMERAS
from benchmarks import clips, load, site
from harness import encoding, faces
from pipeline.pictures import resized
from provisioning.doctor.benchmark import BITS_PER_PIXEL
from provisioning.doctor.capacity import check_capacity


@cache
def footage(data: Path, width: int, height: int, fps: int) -> Path:
    """Ten seconds of a real person, encoded as the doctor's own clip is."""
    source = faces.clip_frames(data / "video" / site.CLIPS[0])[75:325]
    numbers = range(len(source) * fps // clips.FPS)
    frames = (resized(source[n * clips.FPS // fps], (width, height)) for n in numbers)
    path, rate = site.SCRATCH / f"{height}p{fps}.mp4", round(BITS_PER_PIXEL * width * height)
    encoding.write(path, "mp4", frames, fps=fps, key_interval=2 * fps, bit_rate=rate)
    return path


def estimates(data: Path) -> None:
    """Each kind of camera runs as often as estimated, and then half as often again."""
    for estimate in check_capacity(None)[1].estimates:
        cost, count = estimate.cost, estimate.cameras
        print(f"{cost.height}p at {cost.fps} fps: {count} cameras of {estimate.cores} cores each")
        url = f"replay:{footage(data, cost.width, cost.height, cost.fps)}"
        for cameras in (max(count, 1), min((3 * count + 1) // 2 or 2, MAX_CAMERAS)):
            urls = {f"c{number}": url for number in range(cameras)}
            with site.site(data, urls) as service:
                load.measure(service, f"  {cameras} cameras", list(urls), cost.fps)


def door(data: Path) -> None:
    with load.door(data) as service, ThreadPoolExecutor(1) as thread:
        idle, loaded = load.verification_delays(service, 30), list[float]()
        runs = [thread.submit(check_capacity, None) for _ in range(5)]
        while not runs[-1].done():
            loaded += load.verification_delays(service, 5)
    load.print_slowing(idle, loaded, "the doctor's benchmark runs")


def run(data: Path) -> None:
    estimates(data)
    door(data)
