"""CPU time for each frame: all of Limen's processes together, against the peers."""

import itertools
import time
from contextlib import ExitStack
from pathlib import Path

import av
import cv2

from benchmarks import clips, peers, site
from harness import faces
from harness.service import Service
from pipeline.pictures import resized
from provisioning.evaluation.text import table


def _frames_in(path: Path) -> int:
    with av.open(path) as container:
        return container.streams.video[0].frames


def _peer_ms(peer: peers.Peer, path: Path, every: int = 1) -> float:
    """With `every` above 1, the other frames are only decoded, and the rest is scaled up."""
    capture, decoding, recognising = cv2.VideoCapture(str(path)), [], []
    for number in range(_frames_in(path)):
        start = time.process_time()
        _, pixels = capture.read()
        decoded = time.process_time()
        decoding.append(decoded - start)
        if number % every == 0:
            peer.recognise(pixels)  # type: ignore[arg-type]
            recognising.append(time.process_time() - decoded)
    return 1000 * (sum(decoding) / len(decoding) + sum(recognising) / len(recognising))


def _decoding_ms(path: Path, *, paced: bool) -> float:
    """A paced decoder starts each frame with cold caches, as one behind a camera does."""
    with av.open(path) as container:
        container.streams.video[0].codec_context.thread_count = 1
        start, began, count = time.process_time(), time.monotonic(), 0
        for count, _ in enumerate(container.decode(video=0), 1):
            if paced:
                time.sleep(max(0, began + count / clips.FPS - time.monotonic()))
    return 1000 * (time.process_time() - start) / count


def _limen_ms(service: Service, seconds: float, subscribers: int = 1) -> tuple[float, str]:
    """CPU milliseconds for each event that a subscriber got, and a note on each process's part."""
    with ExitStack() as stack:
        path = site.EVENTS.format("c")
        events = [stack.enter_context(site.subscriber(service, path)) for _ in range(subscribers)]
        time.sleep(1)
        skipped, before = [len(each) for each in events], site.cpu_seconds(service)
        time.sleep(seconds)
        after = site.cpu_seconds(service)
        got = [each[skip:] for each, skip in zip(events, skipped, strict=True)]
    count = min(map(len, got))
    parts = {name.split()[0]: 1000 * (after[name] - before[name]) / count for name in after}
    named = sum(len(event["identifications"]) for _, event in got[0]) / len(got[0])
    note = ", ".join(f"{name} {ms:.2f}" for name, ms in sorted(parts.items()))
    return sum(parts.values()), f"{note}; {count / seconds:.1f} events/s, {named:.1f} names each"


def run(data: Path) -> None:
    rows = []
    for clip in site.CLIPS:
        path = data / "video" / clip
        seconds = _frames_in(path) / clips.FPS
        peer, dlib = _peer_ms(peers.OpenCv(), path), _peer_ms(peers.Dlib(), path, every=10)
        with site.site(data, {"c": site.replay(data, clip)}) as service:
            limen, note = _limen_ms(service, seconds)
            print(f"{clip}: {note}")
            if clip == site.CLIPS[0]:
                many, note = _limen_ms(service, seconds, subscribers=50)
                print(f"50 subscribers: {many:.1f} ms, {many / limen:.2f} times one; {note}")
        figures = limen, peer, dlib, _decoding_ms(path, paced=False), peer / limen, dlib / limen
        rows.append((clip, *(f"{figure:.1f}" for figure in figures)))
    head = (
        "ms of CPU a frame",
        "Limen",
        "OpenCV",
        "dlib",
        "decoding",
        "OpenCV/Limen",
        "dlib/Limen",
    )
    print(table(head, rows))

    empty = resized(faces.read(data / "jpeg/cameras/DSCN0010.jpg")[:360], (1280, 720))
    backgrounds = {
        "with sensor noise": clips.with_sensor_noise(empty, 250),
        "without any noise": itertools.repeat(empty, 250),
    }
    for name, frames in backgrounds.items():
        still = clips.encode("still", frames)
        with site.site(data, {"c": f"replay:{still}"}) as service:
            limen, note = _limen_ms(service, 20)
        paced, flat_out = (_decoding_ms(still, paced=each) for each in (True, False))
        print(
            f"A still, empty scene {name}: {limen:.2f} ms ({note}). That is {limen / paced:.2f} "
            f"times decoding at 25 fps ({paced:.2f} ms), and {limen / flat_out:.2f} times "
            f"decoding flat out ({flat_out:.2f} ms)."
        )
