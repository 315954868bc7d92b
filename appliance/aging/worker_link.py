"""The main process's connection to the aging worker process."""

import socket

import msgspec
import trio

from appliance.processes import supervisor
from pipeline.aging import messages

_ANSWERS = msgspec.msgpack.Decoder(messages.Answer)


class WorkerLost(Exception):
    """The aging worker died, hung or could not start. The message says which."""


class WorkerLink:
    """Sends tasks to the aging worker, which it starts when the first task comes.

    The worker has `timeout` seconds for each answer.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._worker: tuple[trio.Process, trio.SocketStream] | None = None

    async def ask(self, task: messages.Task) -> list[messages.Answer]:
        """All the answers. The last is `Failed` if the task could not be done."""
        expected = len(task.ages) * len(task.lifestyles) if isinstance(task, messages.Age) else 1
        answers: list[messages.Answer] = []
        try:
            with trio.fail_after(self._timeout) as scope:
                stream = await self._stream()
                await stream.send_all(messages.framed(task))
                while len(answers) < expected and messages.Failed() not in answers[-1:]:
                    (size,) = messages.LENGTH.unpack(
                        await _receive_exactly(stream, messages.LENGTH.size)
                    )
                    answers.append(_ANSWERS.decode(await _receive_exactly(stream, size)))
                    scope.deadline = trio.current_time() + self._timeout
        except trio.TooSlowError:
            reason = f"gave no answer for {self._timeout:g} s"
        except (trio.BrokenResourceError, msgspec.DecodeError):
            reason = "died"
        except OSError as error:
            reason = f"could not start ({error.strerror})"
        else:
            return answers
        await self.stop()
        raise WorkerLost(reason)

    async def stop(self) -> None:
        if self._worker:
            (process, stream), self._worker = self._worker, None
            await supervisor.end(process)
            stream.socket.close()

    async def _stream(self) -> trio.SocketStream:
        if self._worker and self._worker[0].poll() is not None:
            await self.stop()  # It died while idle, which is no job's fault.
        if self._worker is None:
            # Tasks need a socket of their own. The child's standard input is there to end it
            # when the main process dies, and any byte sent there would kill it too.
            ours, theirs = socket.socketpair()
            with ours, theirs:
                config = messages.WorkerConfig(theirs.fileno())
                process = await supervisor.start("aging", supervisor.AGING, [config.socket])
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
