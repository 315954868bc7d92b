"""Cameras on loopback for the benchmarks, and what it costs merely to decode them."""

import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from benchmarks.clips import FPS
from harness import encoding, faces
from harness.encoding import Recording
from harness.mjpeg_camera import MULTIPART, MjpegCamera, part
from harness.rtsp_camera import RtspCamera
from pipeline.geometry import Size
from pipeline.pictures import Pixels, to_jpeg

KEY_INTERVAL = 2 * FPS
_SUBSTREAM_SIZE, _SUBSTREAM_BIT_RATE = (640, 360), 512_000


@dataclass(frozen=True)
class Kind:
    """A camera's format, size and bit rate, as such cameras come set."""

    name: str
    codec: str
    size: Size
    bit_rate: int = 0


MJPEG = Kind("1080p MJPEG", "mjpeg", (1920, 1080))
H264 = Kind("1080p H.264", "h264", (1920, 1080), 4_000_000)
H265 = Kind("4-megapixel H.265", "hevc", (2560, 1440), 4_000_000)


def empty_scene(data: Path, size: Size) -> Pixels:
    photo = faces.read(data / "jpeg/cameras/DSCN0010.jpg")[:360]
    return np.asarray(cv2.resize(photo, size, interpolation=cv2.INTER_CUBIC), np.uint8)


def with_sensor_noise(pixels: Pixels, count: int) -> Iterator[Pixels]:
    """Of three grey levels, new in each frame."""
    height, width = pixels.shape[:2]
    random = np.random.default_rng(0)
    noise = np.rint(3 * random.standard_normal((height + 256, width + 256, 1), np.float32))
    noise = noise.astype(np.int8).repeat(3, axis=2)
    for top, left in random.integers(0, 256, (count, 2)):
        window = noise[top : top + height, left : left + width]
        yield np.asarray(cv2.add(pixels, window, dtype=cv2.CV_8U), np.uint8)


def record(kind: Kind, frames: Sequence[Pixels]) -> dict[str, Recording]:
    """By path: the main stream, and the substream unless it is MJPEG."""
    if kind.codec == "mjpeg":
        return {"/video": Recording("mjpeg", FPS, [to_jpeg(each, 80) for each in frames])}
    small = (
        np.asarray(cv2.resize(each, _SUBSTREAM_SIZE, interpolation=cv2.INTER_AREA), np.uint8)
        for each in frames
    )
    how: dict[str, Any] = {"fps": FPS, "key_interval": KEY_INTERVAL}
    preset = "veryfast" if kind.codec == "h264" else "ultrafast"
    return {
        "/video": encoding.record(frames, kind.codec, bit_rate=kind.bit_rate, preset=preset, **how),
        "/small": encoding.record(small, "h264", bit_rate=_SUBSTREAM_BIT_RATE, **how),
    }


@contextmanager
def serving(streams: dict[str, Recording]) -> Iterator[tuple[dict[str, Any], float]]:
    """Gives the camera's settings, and the monotonic time at which its first frame was due."""
    main = streams["/video"]
    if main.codec != "mjpeg":
        with RtspCamera(main) as rtsp:
            rtsp.streams = streams
            yield {"url": rtsp.url, "substream": f"{rtsp.origin}/small"}, rtsp.began_at
        return
    began_at = time.monotonic()

    def parts() -> Iterator[bytes]:
        for number in itertools.count(int((time.monotonic() - began_at) * FPS) + 1):
            time.sleep(max(0, began_at + number / FPS - time.monotonic()))
            yield part(main.packets[number % len(main.packets)])

    with MjpegCamera(b"") as http:
        http.pages["/video"] = 200, MULTIPART, parts()
        yield {"url": http.url}, began_at


def decoding_cores(recording: Recording, *, paced: bool) -> float:
    """A paced decoder starts each frame with cold caches, as one behind a camera does."""
    decoder: Any = av.CodecContext.create(recording.codec, "r")
    decoder.thread_count = 1
    packets = [av.Packet(each) for each in (recording.packets * 4)[: 2 * KEY_INTERVAL]]
    start, began = time.thread_time(), time.monotonic()
    for count, packet in enumerate(packets, 1):
        decoder.decode(packet)
        if paced:
            time.sleep(max(0, began + count / FPS - time.monotonic()))
    return (time.thread_time() - start) * FPS / len(packets)
