"""The main process's connection to the vision process, which outlives vision's restarts."""

import itertools
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import trio
from msgspec.structs import replace

from appliance import errors
from appliance.monitoring.metrics import Metrics
from appliance.processes.image_workers import REFUSALS, ImageWorkers, Lane, judge
from appliance.processes.liveness_model import LivenessModel
from appliance.processes.supervisor import VISION, ChildProcess
from appliance.settings.schema import Settings
from pipeline.geometry import Box
from pipeline.ipc import messages, topics
from pipeline.ipc.bus import Bus, Sender
from pipeline.ipc.child_config import EmbedderConfig, VisionConfig
from pipeline.ipc.messages import Answer, Command
from pipeline.ipc.trio_bus import TrioReceiver
from pipeline.photos.formats import JPEG_ONLY, Formats
from pipeline.photos.image_tasks import Simplify

log = logging.getLogger(__name__)

A = TypeVar("A", bound=Answer)
_Photo = messages.Enrol | messages.Analyse

_MAX_ATTEMPTS = 2  # a photo that kills vision must not do so for ever
_MAX_UNDER_WAY = 2  # one being decoded, and one with vision


@dataclass
class _Request:
    """A command that waits for vision's answer. A photo is sent again after a restart."""

    command: Command
    attempts: int = 0
    answer: Answer | None = None
    done: trio.Event = field(default_factory=trio.Event)


class VisionLink:
    """Supervises the vision process, and sends it photos, templates and requirements.

    Commands arrive in the order sent, so a photo is judged against every earlier change.
    """

    def __init__(
        self, bus: Bus, settings: Settings, metrics: Metrics, images: ImageWorkers
    ) -> None:
        self.ready = False
        self.problem: str | None = None  # why vision serves nothing, until a run of it is ready
        self.on_progress: Callable[[], None] = lambda: None
        self.on_problem_change: Callable[[], None] = lambda: None
        self.liveness_model = LivenessModel(self.send)
        self._bus, self._images = bus, images
        # Enrolments and analyses are counted apart, so that a viewer cannot crowd out enrolment.
        self._photos = Counter[type[_Photo]]()  # waiting or under way
        # The others wait here, where they are dropped if their sender leaves.
        self._under_way = {
            kind: trio.Semaphore(_MAX_UNDER_WAY) for kind in (messages.Enrol, messages.Analyse)
        }
        self._limits = settings.limits
        self._config = VisionConfig(str(bus.folder), settings.recognition.threshold)
        self._child = ChildProcess("vision", VISION, self._config, metrics)
        self._replies = TrioReceiver(bus.receiver(topics.REPLIES))
        self._sender: Sender[Command] | None = None
        self._numbers = itertools.count(1)
        self._barrier = 0
        self._requests: dict[int, _Request] = {}
        self._requirements: dict[str, messages.Requirements] = {}
        self._steps: dict[int, _Request] = {}  # of a switch, which the end of a run cuts short
        self._has_upcoming = False  # this run has loaded the next embedder

    async def run(self, send_gallery: Callable[[Callable[[], None]], Awaitable[None]]) -> None:
        """`send_gallery(connect)` holds back changes, calls `connect`, and sends all templates."""

        async def initialise() -> None:
            try:
                await send_gallery(self._connect)
                self.liveness_model.load()
                for camera, requirements in self._requirements.items():
                    self.send(messages.SetRequirements(camera, requirements))
                self._barrier = next(self._numbers)
                self.send(messages.Barrier(self._barrier))
                await trio.sleep_forever()
            finally:
                self._disconnect()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._child.keep_running, initialise)
            async for reply in self._replies:
                self._on_reply(reply)

    def send(self, command: Command) -> None:
        """While vision is down this does nothing: the next run is told the whole state."""
        if self._sender:
            self._sender.send(command)

    def set_requirements(self, camera: str, requirements: messages.Requirements) -> None:
        idle = messages.Requirements()
        if requirements != self._requirements.pop(camera, idle):
            self.send(messages.SetRequirements(camera, requirements))
        if requirements != idle:
            self._requirements[camera] = requirements

    async def enrol(
        self, data: bytes, accepted: Formats = JPEG_ONLY, *, subject: Box | None = None
    ) -> messages.Enrolled:
        command = messages.Enrol(next(self._numbers), self._deadline(), data, subject)
        return await self._ask_about_upload(command, messages.Enrolled, accepted)

    async def enrol_frame(self, jpeg: bytes, *, urgent: bool = False) -> messages.Enrolled:
        """For a JPEG that Limen has made itself, which needs no image worker.

        An `urgent` one, of which a camera has one at a time, is admitted to a full queue.
        """
        command = messages.Enrol(next(self._numbers), self._deadline(), jpeg)
        with self._admitted(command, urgent=urgent):
            return await self._ask(command, messages.Enrolled)

    async def analyse(
        self, data: bytes, *, max_faces: int, matches: int, face_crops: bool, liveness: bool = False
    ) -> messages.PhotoAnalysis:
        number, deadline = next(self._numbers), self._deadline()
        command = messages.Analyse(number, deadline, data, max_faces, matches, face_crops, liveness)
        return await self._ask_about_upload(command, messages.PhotoAnalysis)

    async def load_upcoming(self, embedder: EmbedderConfig | None) -> None:
        """Has vision load an embedder beside its own, with an empty gallery to be filled."""
        self._has_upcoming = False
        loaded = await self._step(messages.LoadEmbedder(next(self._numbers), embedder))
        if isinstance(loaded, messages.EmbedderLoaded) and loaded.problem:
            raise errors.Unavailable(loaded.problem)
        self._has_upcoming = True

    async def catch_up(self) -> None:
        """Returns once vision has applied every earlier command."""
        await self._step(messages.Barrier(next(self._numbers)))

    def drop_upcoming(self) -> None:
        self._has_upcoming = False
        self.send(messages.EndSwitch(commit=False))

    def switch_to(self, embedder: EmbedderConfig | None) -> None:
        """Vision changes over between two frames if it has loaded the embedder, or restarts."""
        self._child.config = replace(self._config, embedder=embedder)
        if self._has_upcoming:
            self._has_upcoming = False
            self.send(messages.EndSwitch(commit=True))
        else:
            self._disconnect()
            self._child.restart()
            if self.problem:
                self.problem = None  # Photos wait for the new run, which reports its own.
                self.on_problem_change()

    async def _step(self, command: messages.LoadEmbedder | messages.Barrier) -> Answer:
        step = self._steps[command.request] = _Request(command)
        try:
            if self.ready:
                self.send(command)
                await step.done.wait()
        finally:
            del self._steps[command.request]
        if step.answer is None or not self.ready:
            raise errors.Unavailable("Recognition is restarting.")
        return step.answer

    def _deadline(self) -> float:
        return time.monotonic() + self._limits.photo_seconds

    @contextmanager
    def _admitted(self, command: _Photo, *, urgent: bool = False) -> Iterator[None]:
        """Holds a place in the queue, until the command's deadline at most."""
        self._require_no_problem()
        if (queued := self._photos[type(command)]) >= self._limits.photo_queue and not urgent:
            raise errors.Overloaded(f"{queued} photos are waiting already. Try again shortly.")
        self._photos[type(command)] += 1
        try:
            with trio.move_on_after(max(0.0, command.deadline - time.monotonic())) as scope:
                yield
        finally:
            self._photos[type(command)] -= 1
        if scope.cancelled_caught:
            seconds = self._limits.photo_seconds
            raise errors.TimedOut(f"The photo was not processed within {seconds:g} s.")

    async def _ask_about_upload(
        self, command: _Photo, kind: type[A], accepted: Formats = JPEG_ONLY
    ) -> A:
        judge(task := Simplify(data=command.jpeg, accepted=accepted))
        with self._admitted(command):
            async with self._under_way[type(command)]:
                simple = await self._images.ask(Lane.DOOR, task)
                if isinstance(command, messages.Analyse):
                    command = replace(command, size=simple.size)
                return await self._ask(replace(command, jpeg=simple.jpeg), kind)

    async def _ask(self, command: _Photo, kind: type[A]) -> A:
        self._require_no_problem()
        request = self._requests[command.request] = _Request(command)
        try:
            if self.ready:
                self._attempt(request)
            await request.done.wait()
        finally:
            del self._requests[command.request]

        if isinstance(request.answer, kind):
            return request.answer
        if isinstance(request.answer, messages.Refused):
            raise REFUSALS[request.answer.fault](request.answer.reason)
        self._require_no_problem()
        raise errors.Unavailable("Recognition failed twice while it had this photo.")

    def _require_no_problem(self) -> None:
        if self.problem:
            raise errors.Unavailable(f"Recognition is out of order. {self.problem}")

    def _set_problem(self, problem: str | None) -> None:
        if problem == self.problem:
            return
        self.problem = problem
        self.on_problem_change()
        if problem:
            log.error("Limen recognises nobody. %s Run `limen doctor`.", problem)
            for waiting in self._requests.values():
                waiting.done.set()
        else:
            log.info("The networks pass their self-test again.")

    def _connect(self) -> None:
        self._sender = self._bus.sender(topics.COMMANDS)

    def _disconnect(self) -> None:
        if self._sender:
            self._sender.close()
        self.ready, self._sender, self._barrier, self._has_upcoming = False, None, 0, False
        for step in self._steps.values():
            step.done.set()

    def _attempt(self, request: _Request) -> None:
        request.attempts += 1
        if request.attempts > _MAX_ATTEMPTS:
            request.done.set()
        else:
            self.send(request.command)

    def _on_reply(self, reply: messages.Reply) -> None:
        if isinstance(reply, messages.Heartbeat | messages.SelfTestFailed):
            # A failed self-test counts as life, here and for systemd: no restart would cure it.
            self._child.reset_watchdog()
            self.on_progress()
            # Without a sender, this is the last word of a run that has been ended.
            if isinstance(reply, messages.SelfTestFailed) and self._sender:
                self._set_problem(reply.problem)
        elif isinstance(reply, messages.LivenessModelLoaded):
            self.liveness_model.take(reply)
        elif reply.request == self._barrier:
            self.ready = True
            self._set_problem(None)
            for waiting in self._requests.values():
                self._attempt(waiting)
        elif request := self._requests.get(reply.request) or self._steps.get(reply.request):
            request.answer = reply
            request.done.set()
