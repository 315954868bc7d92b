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
_CLEAN_EXIT = "exited with 0"


@dataclass(frozen=True)
class Program:
    """A kind of child process: the module that it runs, and its watchdog's timeout.

    A child that has not shown life for `timeout` seconds is taken to hang, and is killed.
    """

    module: str
    timeout: float


# The table of processes.
VISION = Program("pipeline.vision", timeout=30.0)
CAPTURE = Program("pipeline.capture", timeout=20.0)
# Run only while there are jobs, by worker_link.py. A setting gives the timeout of aging.
AGING = Program("pipeline.aging.worker", timeout=300.0)
EMBEDDING = Program("pipeline.photos.worker", timeout=300.0)
IMAGES = Program("pipeline.photos.image_worker", timeout=120.0)
COMPARING = Program("pipeline.matching.comparing", timeout=600.0)
DISCOVERY = Program("appliance.discovery.worker", timeout=40.0)


class ChildProcess:
    """Supervises one child, and restarts it with a growing pause when it dies or hangs."""

    def __init__(self, name: str, program: Program, config: object, metrics: Metrics) -> None:
        self.config = config  # for its next run
        self.config_after_failure: object = None  # if any, for all runs after a hang or a crash
        self._name, self._program = name, program
        self._restarts = metrics.restarts.labels(name)
        self._watchdog = trio.CancelScope()
        self._is_restarting = False

    def reset_watchdog(self, extra_seconds: float = 0.0) -> None:
        self._watchdog.deadline = trio.current_time() + self._program.timeout + extra_seconds

    def restart(self) -> None:
        """Ends the present run, if there is one. The next one gets the new `config`."""
        self._is_restarting = True
        self._watchdog.cancel()

    async def keep_running(
        self, monitor: Callable[[], Awaitable[None]] = trio.sleep_forever
    ) -> None:
        """Until cancelled. `monitor` runs beside each run of the child, and ends with it."""
        backoff = Backoff(first=0.1, maximum=10.0)
        last_reason = ""
        while True:
            started = trio.current_time()
            reason = await self._run_once(monitor)
            self._restarts.inc()
            # A child that fails in one way, again and again, gets one line.
            ran_long = trio.current_time() - started > 3 * self._program.timeout
            if reason != _CLEAN_EXIT and (reason != last_reason or ran_long):
                log.warning("The process %s %s. Restarting it.", self._name, reason)
            if reason != _CLEAN_EXIT:
                self.config = self.config_after_failure or self.config
            last_reason = reason
            await trio.sleep(backoff.after_failure(trio.current_time()))

    async def _run_once(self, monitor: Callable[[], Awaitable[None]]) -> str:
        """Returns how it ended."""
        try:
            process = await start(self._name, self._program)
        except OSError as error:
            return f"could not start ({error.strerror})"
        try:
            with trio.move_on_after(self._program.timeout) as self._watchdog:
                self._is_restarting = False
                await send_config(process, self.config)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(monitor)
                    code = await process.wait()
                    nursery.cancel_scope.cancel()
                return f"exited with {code}" if code >= 0 else f"died: {signal.strsignal(-code)}"
            return _CLEAN_EXIT if self._is_restarting else f"hung for {self._program.timeout:.0f} s"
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


async def send_config(process: trio.Process, config: object) -> None:
    assert process.stdin is not None
    with suppress(trio.BrokenResourceError):
        await process.stdin.send_all(msgspec.json.encode(config) + b"\n")


async def end(process: trio.Process) -> None:
    assert process.stdin is not None
    # Children keep no state, so there is nothing for them to tidy.
    process.kill()
    with trio.move_on_after(5) as cleanup:
        cleanup.shield = True
        await process.stdin.aclose()
        await process.wait()
