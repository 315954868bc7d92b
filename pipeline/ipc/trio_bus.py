"""Receiving from the bus under Trio, which pyzmq does not support."""

from typing import Generic

import trio

from pipeline.ipc.bus import Receiver
from pipeline.ipc.topics import T


class TrioReceiver(Generic[T]):
    """Lets one Trio task read a topic with `async for`, which never ends."""

    def __init__(self, receiver: Receiver[T]) -> None:
        self._receiver = receiver
        self._descriptor = receiver.descriptor
        self._waiting = trio.CancelScope()

    def __aiter__(self) -> "TrioReceiver[T]":
        return self

    async def __anext__(self) -> T:
        if (message := self._receiver.poll()) is not None:
            await trio.lowlevel.cancel_shielded_checkpoint()
        while message is None:
            with trio.CancelScope() as self._waiting:
                await trio.lowlevel.wait_readable(self._descriptor)
            message = self._receiver.poll()
        return message

    def follow(self, camera: str, *, wanted: bool) -> None:
        self._receiver.follow(camera, wanted=wanted)
        # Any call on the socket may swallow the descriptor's edge, so look again.
        self._waiting.cancel()
