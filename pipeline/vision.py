"""The vision process: threads for the stages, one for photos, and one that takes commands."""

import itertools
import math
import os
import queue
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import cv2

from pipeline.faces.recogniser import Recogniser, find_problem
from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus, Receiver
from pipeline.ipc.child import give_back_large_blocks, read_config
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
    FrameNotice,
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
from pipeline.stages.scheduler import Scheduler, Stage

_MAX_WORKERS = 4  # More would only wait for the interpreter's lock.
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
    """Connects the stages and the photo processor to the bus, and runs them on the cores."""

    def __init__(self, bus: Bus, embedder: Embedder, threshold: float | None) -> None:
        self._bus, self._threshold = bus, threshold
        self._requirements: dict[str, Requirements] = {}
        # Starting from the clock keeps the numbers of tracks unique across restarts.
        self._track_numbers = itertools.count(int(time.monotonic() * 1000))
        self._current = self._recognition_with(embedder)
        self._upcoming: _Recognition | None = None
        self._switches: queue.SimpleQueue[LoadEmbedder | None] = queue.SimpleQueue()
        self._photos: queue.SimpleQueue[Enrol | Analyse] = queue.SimpleQueue()
        self._photo_since = math.inf
        self._spoof_detector: SpoofDetector | None = None
        self._frames = RingReader()
        self._detect, self._identify = DetectStage(self._requirements), IdentifyStage()
        self._identified, self._finishing = bus.sender(topics.IDENTIFIED), threading.Lock()
        stages = (
            Stage(self._find, newest=2, late_seconds=0.06),
            Stage(self._name, newest=3, late_seconds=0.11),
        )
        self._scheduler = Scheduler(stages, self._is_verifying)

    def run(self) -> None:
        # Two at least, so that one stuck frame or slow network does not stop every camera.
        workers = [self._scheduler.work] * min(max(2, len(os.sched_getaffinity(0))), _MAX_WORKERS)
        frames = self._bus.receiver(topics.FRAMES)
        for work in (*workers, self._serve_photos, self._load_embedders):
            threading.Thread(target=work, daemon=True).start()
        threading.Thread(target=self._take_frames, args=[frames], daemon=True).start()
        self._take_commands()

    def _recognition_with(self, embedder: Embedder) -> _Recognition:
        gallery, recogniser = Gallery(self._threshold, embedder), Recogniser(embedder.config)
        stage = CorrelateStage(gallery, recogniser, self._requirements, self._track_numbers)
        return _Recognition(gallery, stage, PhotoProcessor(gallery, recogniser))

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
                    for keeper in (self._detect, self._current.correlate, self._frames):
                        keeper.forget(command.camera)
                case LoadLivenessModel():
                    replies.send(LivenessModelLoaded(command.request, self._load(command.path)))
                case Barrier():
                    replies.send(command)
                case Enrol() | Analyse():
                    self._photos.put(command)
            now = time.monotonic()
            oldest = min(now, self._photo_since, *self._scheduler.busy_since.copy().values())
            if now >= heartbeat_due and now - oldest < _STUCK_SECONDS:
                replies.send(Heartbeat())
                heartbeat_due = now + _HEARTBEAT_SECONDS / 2

    def _load(self, liveness_model: str | None) -> str | None:
        """Returns what is wrong with it, if anything."""
        try:
            self._spoof_detector = SpoofDetector(Path(liveness_model)) if liveness_model else None
        except ModelFault as fault:
            self._spoof_detector = None
            return str(fault)
        return None

    def _add_templates(self, command: AddTemplates) -> None:
        if target := self._upcoming if command.upcoming else self._current:
            templates = target.gallery.embedder.unpack(command.templates)
            target.gallery.add(command.persons, command.photos, templates)

    def _remove_templates(self, photos: list[int]) -> None:
        for recognition in filter(None, (self._current, self._upcoming)):
            recognition.gallery.remove(photos)

    def _take_frames(self, frames: Receiver[FrameNotice]) -> None:
        while True:
            frame = frames.receive()
            self._scheduler.put(frame.camera, frame.captured_at, frame)

    def _is_verifying(self, camera: str) -> bool:
        requirements = self._requirements.get(camera)
        return requirements is not None and requirements.embeddings

    def _find(self, frame: FrameNotice) -> FrameAnalysis | None:
        return self._detect.step(frame, self._frames)

    def _name(self, detected: FrameAnalysis) -> None:
        stage, is_behind = self._current.correlate, detected.frame.age() > _BEHIND_SECONDS
        stage.spoof_detector = self._spoof_detector
        if analysis := stage.step(detected, self._frames, is_behind=is_behind):
            with self._finishing:
                self._identified.send(self._identify.step(analysis), analysis.camera)

    def _serve_photos(self) -> None:
        replies = self._bus.sender(topics.REPLIES)
        while True:
            command = self._photos.get()
            self._photo_since = time.monotonic()
            if self._photo_since < command.deadline:
                replies.send(self._current.photos.answer(command, self._spoof_detector))
            self._photo_since = math.inf
            del command


def _refuse_service(bus: Bus, problem: str) -> NoReturn:
    """Stays alive and drops every command, as a restart would meet the same fault."""
    commands, replies = bus.receiver(topics.COMMANDS), bus.sender(topics.REPLIES)
    while True:
        replies.send(SelfTestFailed(problem))
        commands.wait(_HEARTBEAT_SECONDS)


def main() -> None:
    config = read_config(VisionConfig)
    give_back_large_blocks()
    cv2.setNumThreads(1)
    bus = Bus(Path(config.bus))
    embedder = Embedder.of(config.embedder)
    if problem := find_problem(embedder.config):
        _refuse_service(bus, problem)
    Vision(bus, embedder, config.threshold).run()


if __name__ == "__main__":
    main()
