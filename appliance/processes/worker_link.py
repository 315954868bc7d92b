"""The main process's connection to a background worker process."""

import socket
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import msgspec
import trio

from appliance.processes import supervisor
from pipeline.ipc import worker

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class WorkerLost(Exception):
    """The worker died, hung or could not start. The message says which."""

    def __init__(self, reason: str, signal: int | None = None) -> None:
        super().__init__(reason)
        self.signal = signal  # that it died of


class WorkerLink(Generic[Task, Answer]):
    """Sends tasks to a worker, which it starts when the first task comes.

    The worker has `timeout` seconds for each answer, whose type is `answers`. `is_complete` says
    whether a task has had all its answers. A task that is cancelled ends the worker.
    """

    def __init__(
        self,
        name: str,
        program: supervisor.Program,
        timeout: float,
        answers: Any,
        is_complete: Callable[[Task, list[Answer]], bool] = lambda _, answers: bool(answers),
        *,
        niceness: int = 0,
    ) -> None:
        self._niceness = niceness
        self._name, self._program, self._timeout = name, program, timeout
        self._decode, self._is_complete = msgspec.msgpack.Decoder(answers).decode, is_complete
        self._worker: tuple[trio.Process, trio.SocketStream] | None = None

    async def ask(self, task: Task) -> list[Answer]:
        answers: list[Answer] = []
        try:
            with trio.fail_after(self._timeout) as scope:
                stream = await self._stream()
                await stream.send_all(worker.framed(task))
                while not self._is_complete(task, answers):
                    (size,) = worker.LENGTH.unpack(
                        await _receive_exactly(stream, worker.LENGTH.size)
                    )
                    answers.append(self._decode(await _receive_exactly(stream, size)))
                    scope.deadline = trio.current_time() + self._timeout
        except trio.TooSlowError:
            reason = f"gave no answer for {self._timeout:g} s"
        except (trio.BrokenResourceError, msgspec.DecodeError):
            code = await self.stop() or 0
            raise WorkerLost("died", -code if code < 0 else None) from None
        except OSError as error:
            reason = f"could not start ({error.strerror})"
        except trio.Cancelled:
            await self.stop()  # It would work on, and its answer would go to the next task.
            raise
        else:
            return answers
        await self.stop()
        raise WorkerLost(reason)

    async def stop(self) -> int | None:
        """Returns the worker's exit status, if there was a worker."""
        if self._worker is None:
            return None
        (process, stream), self._worker = self._worker, None
        with stream.socket:
            await supervisor.end(process)
        return process.returncode

    async def _stream(self) -> trio.SocketStream:
        if self._worker and self._worker[0].poll() is not None:
            await self.stop()  # It died while idle, which is no job's fault.
        if self._worker is None:
            # Tasks need a socket of their own. The child's standard input is there to end it
            # when the main process dies, and any byte sent there would kill it too.
            ours, theirs = socket.socketpair()
            with ours, theirs:
                config = worker.WorkerConfig(theirs.fileno(), self._niceness)
                process = await supervisor.start(self._name, self._program, [config.socket])
                self._worker = (
                    process,
                    trio.SocketStream(trio.socket.from_stdlib_socket(ours.dup())),
                )
            await supervisor.send_config(process, config)
        return self._worker[1]


async def _receive_exactly(stream: trio.SocketStream, size: int) -> bytearray:
    received = bytearray()
    while len(received) < size:
        if not (chunk := await stream.receive_some(min(size - len(received), 1 << 20))):
            raise trio.BrokenResourceError
        received += chunk
    return received
