"""The process that times a camera's work: decoding, and the three stages, on a clip of a visit.

It prints a `Cost` for each kind of camera. Times are CPU time, and the stages run on the clip's
clock, so neither depends much on what else the board is doing.
"""

import itertools
import math
import os
import time
from contextlib import suppress
from fractions import Fraction

import av
import cv2
import msgspec
import numpy as np

from drivers.decoder import Decoder
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.geometry import Size
from pipeline.ipc.child import give_back_large_blocks, read_config
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter
from pipeline.ipc.worker import lower_priority
from pipeline.matching.embedder import Embedder
from pipeline.matching.gallery import Gallery
from pipeline.matching.scoring import unit
from pipeline.photos.enrolment import enrol
from pipeline.stages.correlate import CorrelateStage
from pipeline.stages.detect import DetectStage
from pipeline.stages.identify import IdentifyStage
from provisioning.demo import sample

_SECONDS, _PEOPLE, _VISITOR = 2, 1000, 1
BITS_PER_PIXEL = 2.2  # each second, which is 2 Mbit/s for 720p
_NOISE_LEVELS = 3


class Trial(msgspec.Struct):
    """What to time: each camera's width, height and frames a second, and the embedder."""

    cameras: list[tuple[int, int, int]]
    embedder: EmbedderConfig | None = None
    gives_way: bool = True


class Cost(msgspec.Struct, rename="camel"):
    """The milliseconds of CPU that a frame takes, and the share of frames that named the face."""

    width: int
    height: int
    fps: int
    decode_ms: float
    detect_ms: float
    recognise_ms: float
    named: float


class Benchmark:
    """Holds the stages and a gallery, in which the sample portrait is one of 1,000 people."""

    def __init__(self, config: EmbedderConfig | None) -> None:
        embedder, recogniser = Embedder.of(config), Recogniser(config)
        noise = np.random.default_rng(0).standard_normal((_PEOPLE, embedder.length), np.float32)
        templates = unit(noise)
        templates[_VISITOR] = enrol(sample.enrolment_photo(), FaceFinder(), recogniser).template
        gallery = Gallery(None, embedder)
        gallery.add(list(range(_PEOPLE)), list(range(_PEOPLE)), templates)
        self._detect, self._identify = DetectStage({}), IdentifyStage()
        self._correlate = CorrelateStage(gallery, recogniser, {}, itertools.count(1))

    def time(self, width: int, height: int, fps: int) -> Cost:
        packets = _visit((width, height), fps)
        decoder = Decoder(av.CodecContext.create("h264", "r"))
        ring, frames = RingWriter(f"{width}x{height} at {fps}"), RingReader()
        spent, named = np.zeros(3), 0
        for number, packet in enumerate(packets):
            marks = [time.thread_time()]
            (frame,) = decoder.decode(packet)
            notice = ring.write(decoder.raw(frame), number / fps)
            marks.append(time.thread_time())
            found = self._detect.step(notice, frames)
            marks.append(time.thread_time())
            matched = found and self._correlate.step(found, frames)
            assert matched is not None, "nothing overwrites a frame here"
            faces = self._identify.step(matched).faces
            spent += np.diff([*marks, time.thread_time()])
            named += any(face.identity.person == _VISITOR for face in faces if face.identity)
        decode, detect, recognise = (round(1000 * float(s) / len(packets), 2) for s in spent)
        return Cost(width, height, fps, decode, detect, recognise, round(named / len(packets), 2))


def _visit(size: Size, fps: int) -> list[av.Packet]:  # type: ignore[type-arg]
    """H.264 of the portrait, which sways and comes closer, with the noise of a sensor."""
    width, height = size
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, fps), Fraction(fps)
    encoder.bit_rate, encoder.thread_count = round(BITS_PER_PIXEL * width * height), 1
    encoder.options = {"preset": "superfast", "tune": "zerolatency"}
    portrait, random = sample.portrait(), np.random.default_rng(0)
    noise = random.integers(0, 2 * _NOISE_LEVELS, (height * 3 // 2 + 64, width), np.uint8)
    packets = []
    for number in range(_SECONDS * fps):
        seconds = number / fps
        scale = height / 720 * (1.2 + 0.2 * seconds)
        move = cv2.getRotationMatrix2D((225, 120), 6 * math.sin(3 * seconds), scale)
        move[:, 2] += np.array([width * (0.4 + 0.1 * seconds) - 225, height * 0.4 - 120])
        pixels = cv2.warpAffine(portrait, move, size, borderValue=(110, 110, 110))
        planes = cv2.cvtColor(pixels, cv2.COLOR_BGR2YUV_I420)
        planes = cv2.add(planes, noise[random.integers(64) :][: len(planes)])
        frame = av.VideoFrame.from_ndarray(np.asarray(planes, np.uint8), format="yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    return packets


def give_way() -> None:
    """From now on this process gets only idle time, and goes first if memory runs out."""
    lower_priority(19)
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def main() -> None:
    trial = read_config(Trial)
    if trial.gives_way:
        give_way()
    give_back_large_blocks()
    cv2.setNumThreads(1)
    benchmark = Benchmark(trial.embedder)
    for camera in trial.cameras:
        print(msgspec.json.encode(benchmark.time(*camera)).decode(), flush=True)


if __name__ == "__main__":
    main()
