"""Keeps the public from using up the main process's CPU time while the door needs it."""

import time
from weakref import WeakValueDictionary

import trio

MAX_LOAD = 0.3  # of one core
_MAX_PAUSE_SECONDS = 0.025  # so that the public moves on even if the load is the door's own


class Pacer:
    """Lets the public's work begin one piece at a time, taking its addresses in turn.

    While a caller with a role is being served, and the process is busier than `MAX_LOAD`, it pauses
    between the pieces.
    """

    def __init__(self) -> None:
        self._lock = trio.Lock()
        self._by_address = WeakValueDictionary[str, trio.Lock]()
        self._debt = 0.0  # seconds of rest that would bring the load down to the limit
        self._clocks = time.process_time(), trio.current_time()
        self.requests_with_role = 0

    async def wait_turn(self, address: str) -> None:
        own = self._by_address.setdefault(address, trio.Lock())
        async with own, self._lock:
            cpu, now = self._clocks
            self._clocks = time.process_time(), trio.current_time()
            self._debt += (self._clocks[0] - cpu) / MAX_LOAD - (self._clocks[1] - now)
            # A little credit lets a page's few requests pass at once.
            self._debt = min(max(self._debt, -0.1), 0.1)
            if self.requests_with_role and self._debt > 0:
                await trio.sleep(min(self._debt, _MAX_PAUSE_SECONDS))
