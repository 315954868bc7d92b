"""Has users' pictures decoded in processes of their own, which are capped and can be killed."""

import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from enum import Enum

import trio

from appliance import errors
from appliance.processes.supervisor import IMAGES
from appliance.processes.worker_link import WorkerLink, WorkerLost
from appliance.support.serial_executor import SerialExecutor
from pipeline.ipc.messages import PhotoFault, Refused
from pipeline.photos.image_tasks import Answer, Done, Task
from pipeline.photos.jpeg import PhotoRefused

log = logging.getLogger(__name__)

REFUSALS: dict[PhotoFault, type[errors.Refusal]] = {
    PhotoFault.EMPTY: errors.Invalid,
    PhotoFault.UNREADABLE: errors.Unreadable,
    PhotoFault.TOO_LARGE: errors.TooLarge,
    PhotoFault.NO_USABLE_FACE: errors.Unusable,
}
IDLE_SECONDS = 5.0
MAX_WAITING = 64  # in each lane
_BACKGROUND_NICENESS = 10  # On a device that is always busy, a tenth of a core.
_HEAD_BYTES = 256 << 10  # To search all of a file would stall main. The worker judges the rest.
_LIGHT_BYTES = 32 << 20


class Lane(Enum):
    """Whose picture it is. Each lane has its own queue."""

    DOOR = "door"  # enrolment and analysis
    LIBRARY = "library"
    PUBLIC = "public"  # the April API, and shared links


def judge(task: Task) -> bool:
    """Refuses a picture whose start rules it out. Returns whether it may need much memory."""
    try:
        unpacked = task.unpacked_bytes(_HEAD_BYTES)
    except PhotoRefused as refused:
        raise REFUSALS[refused.fault](str(refused)) from None
    return unpacked is None or unpacked > _LIGHT_BYTES


class _Worker:
    """One process, which exists while it has tasks and for `IDLE_SECONDS` after."""

    def __init__(self, name: str, niceness: int) -> None:
        self.link = WorkerLink[Task, Answer](
            name, IMAGES, IMAGES.timeout, Answer, niceness=niceness
        )
        self._lock, self._used = trio.Lock(), trio.Event()

    async def end_when_idle(self) -> None:
        try:
            while True:
                await self._used.wait()
                self._used = trio.Event()
                with trio.move_on_after(IDLE_SECONDS):
                    await self._used.wait()
                async with self._lock:
                    if not self._used.is_set():
                        await self.link.stop()
        finally:
            await self.link.stop()

    async def ask(self, task: Task) -> Done:
        async with self._lock:
            try:
                (answer,) = await self.link.ask(task)
            except WorkerLost as lost:
                log.warning("The process that decoded a picture %s.", lost)
                raise _refusal_for(lost) from None
            finally:
                self._used.set()
        if isinstance(answer, Refused):
            raise REFUSALS[answer.fault](answer.reason)
        return answer


def _refusal_for(lost: WorkerLost) -> errors.Refusal:
    if lost.signal == signal.SIGPROF:
        return errors.TooLarge("The picture takes too long to decode. Save it smaller.")
    if lost.signal not in (None, signal.SIGKILL):
        return errors.Unreadable("The picture made its decoder crash, so it may be damaged.")
    # The device is short of memory or time, which need not be this picture's fault.
    return errors.Overloaded(f"The process that decoded the picture {lost}. Try again shortly.")


class ImageWorkers:
    """The door has a process to itself. The other lanes take turns at one of low priority.

    There is memory for only one heavy picture. So the door's kills the other lanes' task, which
    then starts again. A task that is cancelled is killed too.
    """

    def __init__(self) -> None:
        self._door = _Worker("images door", niceness=0)
        self._background = _Worker("images background", _BACKGROUND_NICENESS)
        self._lanes = {lane: SerialExecutor("images", MAX_WAITING) for lane in Lane}
        self._heavy_turn = trio.Lock()
        self._interruptible = trio.CancelScope()
        self._door_needs_turn = False

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._door.end_when_idle)
            nursery.start_soon(self._background.end_when_idle)

    async def ask(self, lane: Lane, task: Task) -> Done:
        """Raises a `Refusal`, and does so before it waits if the file's start shows the cause."""
        judge(task)
        async with self.turn(lane) as ask:
            return await ask(task)

    @asynccontextmanager
    async def turn(self, lane: Lane) -> AsyncIterator[Callable[[Task], Awaitable[Done]]]:
        """Gives a function that carries out a task, so that a stored picture can wait on disk."""
        async with self._lanes[lane].turn():
            yield self._ask_for_door if lane is Lane.DOOR else self._ask_in_background

    async def _ask_for_door(self, task: Task) -> Done:
        if not judge(task):
            return await self._door.ask(task)
        self._door_needs_turn = True
        self._interruptible.cancel()
        try:
            async with self._heavy_turn:
                return await self._door.ask(task)
        finally:
            self._door_needs_turn = False

    async def _ask_in_background(self, task: Task) -> Done:
        while True:
            async with self._heavy_turn:  # which is fair, so giving it up lets the door in
                if not self._door_needs_turn:
                    with trio.CancelScope() as self._interruptible:
                        return await self._background.ask(task)
