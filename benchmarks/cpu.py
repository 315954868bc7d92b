"""CPU time for each frame: all of Limen's processes together, against the peers."""

import time
from contextlib import ExitStack
from pathlib import Path

import av
import cv2

from benchmarks import clips, peers, site
from harness.service import Service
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


def _decoding_ms(path: Path) -> float:
    with av.open(path) as container:
        container.streams.video[0].codec_context.thread_count = 1
        start = time.process_time()
        count = sum(1 for _ in container.decode(video=0))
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
    rows, one_face = [], data / "video" / site.CLIPS[0]
    for path in (one_face, clips.six_faces(data)):
        seconds = _frames_in(path) / clips.FPS
        opencv, thrifty = _peer_ms(peers.OpenCv(), path, 3), _peer_ms(peers.ThriftyOpenCv(), path)
        dlib = _peer_ms(peers.Dlib(), path, every=20)
        with site.site(data, {"c": f"replay:{path}"}) as service:
            limen, note = _limen_ms(service, seconds)
            print(f"{path.name}: {note}")
            if path == one_face:
                many, note = _limen_ms(service, seconds, subscribers=50)
                print(f"50 subscribers: {many:.1f} ms, {many / limen:.2f} times one; {note}")
        others = [f"{ms:.1f} ({ms / limen:.1f} times)" for ms in (opencv, thrifty, dlib)]
        rows.append((path.name, f"{limen:.1f}", f"{_decoding_ms(path):.1f}", *others))
    head = "ms of CPU a frame", "Limen", "decoding", "OpenCV", "thrifty OpenCV", "dlib"
    print(table(head, rows))
