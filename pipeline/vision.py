"""The vision process: a thread for each stage, one for photos, and one that takes commands."""

import itertools
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeVar

import cv2

from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus
from pipeline.ipc.child import read_config
from pipeline.ipc.child_config import VisionConfig
from pipeline.ipc.messages import (
    AddTemplates,
    Analyse,
    Barrier,
    Enrol,
    ForgetCamera,
    FrameAnalysis,
    Heartbeat,
    LivenessModelLoaded,
    LoadLivenessModel,
    RemoveTemplates,
    Requirements,
    SelfTestFailed,
    SetRequirements,
)
from pipeline.ipc.ring_reader import RingReader
from pipeline.matching import scoring
from pipeline.matching.gallery import Gallery
from pipeline.models import self_test
from pipeline.models.added import ModelFault
from pipeline.photos.processor import PhotoProcessor
from pipeline.stages.correlate import CorrelateStage
from pipeline.stages.detect import DetectStage
from pipeline.stages.identify import IdentifyStage

In = TypeVar("In")
_HEARTBEAT_SECONDS = 1.0
_STUCK_SECONDS = 20.0
_BEHIND_SECONDS = 0.05


class Vision:
    """Connects the stages and the photo processor to the bus, and runs each in a thread."""

    def __init__(self, bus: Bus, gallery: Gallery) -> None:
        self._bus = bus
        self._gallery = gallery
        self._requirements: dict[str, Requirements] = {}
        self._photos: queue.SimpleQueue[Enrol | Analyse] = queue.SimpleQueue()
        self._busy_since: dict[object, float] = {}
        self._on_forget_camera: list[Callable[[str], None]] = []
        self._spoof_detectors: dict[str, SpoofDetector] = {}  # one for each thread that uses it
        self._started = threading.Barrier(5)

    def run(self) -> None:
        for work in (self._detect, self._correlate, self._identify, self._serve_photos):
            threading.Thread(target=work, name=work.__name__, daemon=True).start()
        self._started.wait()
        self._take_commands()

    def _take_commands(self) -> None:
        commands, replies = self._bus.receiver(topics.COMMANDS), self._bus.sender(topics.REPLIES)
        heartbeat_due = 0.0
        while True:
            match command := commands.wait(_HEARTBEAT_SECONDS):
                case AddTemplates():
                    templates = scoring.unpack(command.templates)
                    self._gallery.add(command.persons, command.photos, templates)
                case RemoveTemplates():
                    self._gallery.remove(command.photos)
                case SetRequirements():
                    self._requirements[command.camera] = command.requirements
                case ForgetCamera():
                    for forget in self._on_forget_camera:
                        forget(command.camera)
                case LoadLivenessModel():
                    replies.send(LivenessModelLoaded(command.request, self._load(command.path)))
                case Barrier():
                    replies.send(command)
                case Enrol() | Analyse():
                    self._photos.put(command)
            now = time.monotonic()
            oldest = min(self._busy_since.copy().values(), default=now)
            if now >= heartbeat_due and now - oldest < _STUCK_SECONDS:
                replies.send(Heartbeat())
                heartbeat_due = now + _HEARTBEAT_SECONDS / 2

    def _load(self, liveness_model: str | None) -> str | None:
        """Returns what is wrong with it, if anything."""
        try:
            users = ("frames", "photos") if liveness_model else ()
            self._spoof_detectors = {u: SpoofDetector(Path(liveness_model or "")) for u in users}
        except ModelFault as fault:
            self._spoof_detectors = {}
            return str(fault)
        return None

    def _detect(self) -> None:
        stage, frames = DetectStage(self._requirements), RingReader()
        self._on_forget_camera += [stage.forget, frames.forget]
        self._run_stage(topics.FRAMES, partial(stage.step, frames=frames), topics.DETECTED)

    def _correlate(self) -> None:
        # Starting from the clock keeps the numbers of tracks unique across restarts.
        numbers = itertools.count(int(time.monotonic() * 1000))
        stage, frames = CorrelateStage(self._gallery, self._requirements, numbers), RingReader()
        self._on_forget_camera += [stage.forget, frames.forget]

        def step(analysis: FrameAnalysis) -> FrameAnalysis | None:
            stage.spoof_detector = self._spoof_detectors.get("frames")
            return stage.step(analysis, frames, is_behind=analysis.frame.age() > _BEHIND_SECONDS)

        self._run_stage(topics.DETECTED, step, topics.CORRELATED)

    def _identify(self) -> None:
        self._run_stage(topics.CORRELATED, IdentifyStage().step, topics.IDENTIFIED)

    def _run_stage(
        self,
        source: topics.Topic[In],
        step: Callable[[In], FrameAnalysis | None],
        sink: topics.Topic[FrameAnalysis],
    ) -> None:
        receiver, sender = self._bus.receiver(source), self._bus.sender(sink)
        self._started.wait()
        while True:
            message = receiver.receive()
            self._busy_since[step] = time.monotonic()
            if analysis := step(message):
                sender.send(analysis, analysis.camera)
            del self._busy_since[step]

    def _serve_photos(self) -> None:
        processor, replies = PhotoProcessor(self._gallery), self._bus.sender(topics.REPLIES)
        self._started.wait()
        while True:
            command = self._photos.get()
            self._busy_since[processor] = now = time.monotonic()
            if now < command.deadline:
                replies.send(processor.answer(command, self._spoof_detectors.get("photos")))
            del self._busy_since[processor], command


def _refuse_service(bus: Bus, problem: str) -> NoReturn:
    """Stays alive and drops every command, as a restart would meet the same fault."""
    commands, replies = bus.receiver(topics.COMMANDS), bus.sender(topics.REPLIES)
    while True:
        replies.send(SelfTestFailed(problem))
        commands.wait(_HEARTBEAT_SECONDS)


def main() -> None:
    config = read_config(VisionConfig)
    cv2.setNumThreads(1)
    bus = Bus(Path(config.bus))
    if problem := self_test.find_problem(self_test.DETECTOR, self_test.MESH, self_test.EMBEDDER):
        _refuse_service(bus, problem)
    Vision(bus, Gallery(config.threshold)).run()


if __name__ == "__main__":
    main()
