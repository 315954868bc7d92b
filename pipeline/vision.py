"""The vision process: a thread for each stage, one for photos, and one that takes commands."""

import itertools
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeVar

import cv2

from pipeline.faces.recogniser import find_problem
from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus
from pipeline.ipc.child import read_config
from pipeline.ipc.child_config import VisionConfig
from pipeline.ipc.messages import (
    AddTemplates,
    Analyse,
    Barrier,
    EmbedderLoaded,
    EndSwitch,
    Enrol,
    ForgetCamera,
    FrameAnalysis,
    Heartbeat,
    LivenessModelLoaded,
    LoadEmbedder,
    LoadLivenessModel,
    RemoveTemplates,
    Requirements,
    SelfTestFailed,
    SetRequirements,
)
from pipeline.ipc.ring_reader import RingReader
from pipeline.matching.embedder import Embedder
from pipeline.matching.gallery import Gallery
from pipeline.models.added import ModelFault
from pipeline.photos.processor import PhotoProcessor
from pipeline.stages.correlate import CorrelateStage
from pipeline.stages.detect import DetectStage
from pipeline.stages.identify import IdentifyStage

In = TypeVar("In")
_HEARTBEAT_SECONDS = 1.0
_STUCK_SECONDS = 20.0
_BEHIND_SECONDS = 0.05


@dataclass(frozen=True)
class _Recognition:
    """All that depends on the embedder. It is replaced as a whole, so two embedders never mix."""

    gallery: Gallery
    correlate: CorrelateStage
    photos: PhotoProcessor


class Vision:
    """Connects the stages and the photo processor to the bus, and runs each in a thread."""

    def __init__(self, bus: Bus, embedder: Embedder, threshold: float | None) -> None:
        self._bus, self._threshold = bus, threshold
        self._requirements: dict[str, Requirements] = {}
        # Starting from the clock keeps the numbers of tracks unique across restarts.
        self._track_numbers = itertools.count(int(time.monotonic() * 1000))
        self._current = self._recognition_with(embedder)
        self._upcoming: _Recognition | None = None
        self._switches: queue.SimpleQueue[LoadEmbedder | None] = queue.SimpleQueue()
        self._photos: queue.SimpleQueue[Enrol | Analyse] = queue.SimpleQueue()
        self._busy_since: dict[object, float] = {}
        self._on_forget_camera: list[Callable[[str], None]] = []
        self._spoof_detectors: dict[str, SpoofDetector] = {}  # one for each thread that uses it
        self._started = threading.Barrier(5)

    def run(self) -> None:
        for work in (self._detect, self._correlate, self._identify, self._serve_photos):
            threading.Thread(target=work, name=work.__name__, daemon=True).start()
        threading.Thread(target=self._load_embedders, daemon=True).start()
        self._started.wait()
        self._take_commands()

    def _recognition_with(self, embedder: Embedder) -> _Recognition:
        gallery = Gallery(self._threshold, embedder)
        stage = CorrelateStage(gallery, self._requirements, self._track_numbers)
        return _Recognition(gallery, stage, PhotoProcessor(gallery))

    def _load_embedders(self) -> None:
        """Has a thread of its own, as a large network takes seconds to load. None drops it."""
        replies = self._bus.sender(topics.REPLIES)
        while True:
            command = self._switches.get()
            self._upcoming = None
            if command:
                embedder = Embedder.of(command.embedder)
                if not (problem := find_problem(embedder.config)):
                    self._upcoming = self._recognition_with(embedder)
                replies.send(EmbedderLoaded(command.request, problem))

    def _take_commands(self) -> None:
        commands, replies = self._bus.receiver(topics.COMMANDS), self._bus.sender(topics.REPLIES)
        heartbeat_due = 0.0
        while True:
            match command := commands.wait(_HEARTBEAT_SECONDS):
                case AddTemplates():
                    self._add_templates(command)
                case RemoveTemplates():
                    self._remove_templates(command.photos)
                case LoadEmbedder():
                    self._switches.put(command)
                case EndSwitch():
                    if command.commit:
                        assert self._upcoming, "main commits only what this run has loaded"
                        self._current = self._upcoming
                    self._switches.put(None)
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

    def _add_templates(self, command: AddTemplates) -> None:
        if target := self._upcoming if command.upcoming else self._current:
            templates = target.gallery.embedder.unpack(command.templates)
            target.gallery.add(command.persons, command.photos, templates)

    def _remove_templates(self, photos: list[int]) -> None:
        for recognition in filter(None, (self._current, self._upcoming)):
            recognition.gallery.remove(photos)

    def _detect(self) -> None:
        stage, frames = DetectStage(self._requirements), RingReader()
        self._on_forget_camera += [stage.forget, frames.forget]
        self._run_stage(topics.FRAMES, partial(stage.step, frames=frames), topics.DETECTED)

    def _correlate(self) -> None:
        frames = RingReader()
        self._on_forget_camera += [lambda name: self._current.correlate.forget(name), frames.forget]

        def step(analysis: FrameAnalysis) -> FrameAnalysis | None:
            stage = self._current.correlate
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
        replies = self._bus.sender(topics.REPLIES)
        self._started.wait()
        while True:
            command = self._photos.get()
            self._busy_since[self._photos] = now = time.monotonic()
            if now < command.deadline:
                replies.send(
                    self._current.photos.answer(command, self._spoof_detectors.get("photos"))
                )
            del self._busy_since[self._photos], command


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
    embedder = Embedder.of(config.embedder)
    if problem := find_problem(embedder.config):
        _refuse_service(bus, problem)
    Vision(bus, embedder, config.threshold).run()


if __name__ == "__main__":
    main()
