"""The three stages, stepped by hand on a virtual clock, without sockets or processes."""

import itertools

import av

from drivers.decoder import raw_frame
from drivers.frame import RawFrame
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.ipc.messages import FrameAnalysis, Requirements
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import RingWriter
from pipeline.matching.gallery import Gallery
from pipeline.models.network import Floats
from pipeline.photos.enrolment import enrol
from pipeline.pictures import Pixels
from pipeline.stages.correlate import CorrelateStage
from pipeline.stages.detect import DetectStage
from pipeline.stages.identify import IdentifyStage

CAMERA = "rig"


def as_frame(pixels: Pixels) -> RawFrame:
    return raw_frame(av.VideoFrame.from_ndarray(pixels, format="bgr24"))


class Rig:
    """Takes frames through detect, correlate and identify, one at a time, with real models."""

    def __init__(self, fps: float = 25.0, threshold: float | None = None) -> None:
        self.gallery = Gallery(threshold)
        self.requirements: dict[str, Requirements] = {}
        self.now = 0.0
        self._step = 1 / fps
        self._ring, self._frames = RingWriter(CAMERA), RingReader()
        self._detect, self._identify = DetectStage(self.requirements), IdentifyStage()
        self._finder, self._recogniser = FaceFinder(), Recogniser()
        self.correlate = CorrelateStage(
            self.gallery, self._recogniser, self.requirements, itertools.count(1)
        )
        self._photos = itertools.count(1)

    def enrol(self, person: int, jpeg: bytes) -> int:
        """Returns the photo's key."""
        photo = next(self._photos)
        self.gallery.add([person], [photo], self.template(jpeg)[None])
        return photo

    def template(self, jpeg: bytes) -> Floats:
        return enrol(jpeg, self._finder, self._recogniser).template

    def show(self, frame: Pixels | RawFrame) -> FrameAnalysis:
        self.now += self._step
        notice = self._ring.write(
            frame if isinstance(frame, RawFrame) else as_frame(frame), self.now
        )
        analysis = self._detect.step(notice, self._frames)
        analysis = analysis and self.correlate.step(analysis, self._frames)
        assert analysis is not None, "nothing overwrites a frame here"
        return self._identify.step(analysis)
