"""Keeps child processes running."""

import logging
import os
import signal
import subprocess
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import msgspec
import trio

from appliance.monitoring.metrics import Metrics
from pipeline.backoff import Backoff

log = logging.getLogger(__name__)

# Thread pools of numeric libraries would spin against TFLite, and each malloc arena costs memory.
_CHILD_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
_NOT_INHERITED = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "LIMEN_TOKEN", "http_proxy")
_RETIRED = "exited with 0"


@dataclass(frozen=True)
class Program:
    """A child that has not shown life for `patience` seconds is taken to hang, and is killed."""

    module: str
    patience: float


# The table of processes.
VISION = Program("pipeline.vision", patience=30.0)
CAPTURE = Program("pipeline.capture", patience=20.0)
# Run only while there are jobs, by appliance/aging/worker_link.py. A setting gives its patience.
AGING = Program("pipeline.aging.worker", patience=300.0)


class Child:
    def __init__(self, name: str, program: Program, orders: object, metrics: Metrics) -> None:
        self._name, self._program, self._orders = name, program, orders
        self._restarts = metrics.restarts.labels(name)
        self._patience = trio.CancelScope()

    def shows_life(self) -> None:
        self._patience.deadline = trio.current_time() + self._program.patience

    async def keep_running(
        self, attend: Callable[[], Awaitable[None]] = trio.sleep_forever
    ) -> None:
        """Until cancelled. `attend` runs beside each run of the child, and is cancelled with it."""
        backoff = Backoff(first=0.1, most=10.0)
        last_ending = ""
        while True:
            started = trio.current_time()
            ending = await self._run_once(attend)
            self._restarts.inc()
            # A child that fails in one way, again and again, gets one line.
            lasted = trio.current_time() - started > 3 * self._program.patience
            if ending != _RETIRED and (ending != last_ending or lasted):
                log.warning("The process %s %s. Restarting it.", self._name, ending)
            last_ending = ending
            await trio.sleep(backoff.after_failure(trio.current_time()))

    async def _run_once(self, attend: Callable[[], Awaitable[None]]) -> str:
        """Returns how it ended."""
        try:
            process = await start(self._name, self._program)
        except OSError as error:
            return f"could not start ({error.strerror})"
        try:
            with trio.move_on_after(self._program.patience) as self._patience:
                await give_orders(process, self._orders)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(attend)
                    code = await process.wait()
                    nursery.cancel_scope.cancel()
                return f"exited with {code}" if code >= 0 else f"died: {signal.strsignal(-code)}"
            return f"hung for {self._program.patience:.0f} s"
        finally:
            await end(process)


async def start(name: str, program: Program, descriptors: Sequence[int] = ()) -> trio.Process:
    """The child inherits `descriptors`. The caller must `end` it."""
    environment = {k: v for k, v in os.environ.items() if k not in _NOT_INHERITED}
    with trio.CancelScope(shield=True):
        process = await trio.lowlevel.open_process(
            # -P: a folder named like one of our packages must not stand in for it.
            [sys.executable, "-P", "-m", program.module, name],
            stdin=subprocess.PIPE,
            env=environment | _CHILD_ENVIRONMENT,
            pass_fds=descriptors,
            start_new_session=True,  # Ctrl-C is for the main process to handle.
        )
    return process  # noqa: RET504 - to mypy, a scope may swallow what is raised in it


async def give_orders(process: trio.Process, orders: object) -> None:
    assert process.stdin is not None
    with suppress(trio.BrokenResourceError):
        await process.stdin.send_all(msgspec.json.encode(orders) + b"\n")


async def end(process: trio.Process) -> None:
    assert process.stdin is not None
    # Children keep no state, so there is nothing for them to tidy.
    process.kill()
    with trio.move_on_after(5) as cleanup:
        cleanup.shield = True
        await process.stdin.aclose()
        await process.wait()
