"""Real workers, without a service. One that is suspended stands for one with a slow picture."""

import signal
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

import psutil
import pytest
import trio
import trio.testing

from appliance import errors
from appliance.processes import image_workers
from appliance.processes.image_workers import ImageWorkers, Lane
from harness import faces, heavy_pictures
from harness.service import TIMEOUT
from pipeline.photos.image_tasks import Simplify

PHOTO = Simplify(data=faces.orl_jpeg(1))
HEAVY = Simplify(data=heavy_pictures.with_scans((5000, 4000), 2))


def processes(name=""):
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error, IndexError):
            found += [child] * child.cmdline()[-1].startswith(f"images {name}")
    return found


@asynccontextmanager
async def running():
    with trio.fail_after(TIMEOUT):
        async with trio.open_nursery() as nursery:
            nursery.start_soon((workers := ImageWorkers()).run)
            yield workers, nursery
            nursery.cancel_scope.cancel()
    assert not processes()


async def stuck(workers, nursery, lane):
    """Returns the worker, and a channel for the outcome of the task that it is stuck in."""
    await workers.ask(lane, PHOTO)
    (process,) = processes("door" if lane is Lane.DOOR else "background")
    process.suspend()
    outcomes, received = trio.open_memory_channel(1)

    async def ask():
        try:
            await outcomes.send(await workers.ask(lane, PHOTO))
        except errors.Refusal as refusal:
            await outcomes.send(refusal)

    nursery.start_soon(ask)
    await trio.testing.wait_all_tasks_blocked()
    return process, received


async def test_a_public_picture_has_low_priority_and_never_holds_up_the_door():
    async with running() as (workers, nursery):
        public, outcome = await stuck(workers, nursery, Lane.PUBLIC)
        light = await workers.ask(Lane.DOOR, PHOTO)
        assert public.nice() > processes("door")[0].nice() == psutil.Process().nice()

        assert (await workers.ask(Lane.DOOR, HEAVY)).size == (5000, 4000)
        assert not public.is_running()
        assert await outcome.receive() == light


async def test_a_full_public_queue_refuses_nobody_else(monkeypatch):
    monkeypatch.setattr(image_workers, "MAX_WAITING", 1)
    async with running() as (workers, nursery), workers.turn(Lane.PUBLIC):
        nursery.start_soon(workers.ask, Lane.PUBLIC, PHOTO)
        await trio.testing.wait_all_tasks_blocked()
        with pytest.raises(errors.Overloaded):
            await workers.ask(Lane.PUBLIC, PHOTO)
        with pytest.raises(errors.TooLarge, match="100 scans"):
            await workers.ask(Lane.PUBLIC, Simplify(data=heavy_pictures.with_scans((8, 8), 101)))
        assert await workers.ask(Lane.LIBRARY, PHOTO) == await workers.ask(Lane.DOOR, PHOTO)


async def test_a_cancelled_task_is_killed_and_its_answer_reaches_nobody():
    async with running() as (workers, _):
        async with trio.open_nursery() as sender:
            process, _ = await stuck(workers, sender, Lane.DOOR)
            sender.cancel_scope.cancel()
        assert not process.is_running()
        assert (await workers.ask(Lane.DOOR, HEAVY)).size == (5000, 4000)


async def test_a_worker_that_dies_fails_only_its_own_picture():
    async with running() as (workers, nursery):
        for cause, kind, words in [
            (signal.SIGPROF, errors.TooLarge, "too long"),
            (signal.SIGSEGV, errors.Unreadable, "crash"),
            (signal.SIGKILL, errors.Overloaded, "died"),
        ]:
            process, outcome = await stuck(workers, nursery, Lane.DOOR)
            process.send_signal(cause)
            with suppress(psutil.NoSuchProcess):
                process.resume()
            refusal = await outcome.receive()
            assert (type(refusal), words in str(refusal)) == (kind, True)
        assert (await workers.ask(Lane.DOOR, PHOTO)).jpeg


WITH_LOWER_CAPS = """
import sys
from pipeline.photos import image_tasks, image_worker
task = image_tasks.Simplify(data=sys.stdin.buffer.read())
usual, image_worker._WORKING_BYTES = image_worker._WORKING_BYTES, 8 << 20
print(next(image_worker.answer(task)).reason)
image_worker._WORKING_BYTES = usual
print(next(image_worker.answer(task)).size, flush=True)
image_worker.CPU_SECONDS = 0.001
next(image_worker.answer(task))
"""


def test_the_caps_on_memory_and_time_stop_what_the_judge_has_admitted():
    data = heavy_pictures.scan_per_component((3000, 2000), 1)
    run = subprocess.run([sys.executable, "-c", WITH_LOWER_CAPS], input=data, capture_output=True)
    refusal, size = run.stdout.decode().splitlines()
    assert "more memory" in refusal
    assert (size, run.returncode) == ("(3000, 2000)", -signal.SIGPROF)


async def test_an_idle_worker_ends(monkeypatch):
    monkeypatch.setattr(image_workers, "IDLE_SECONDS", 0.1)
    async with running() as (workers, _):
        await workers.ask(Lane.DOOR, PHOTO)
        (process,) = processes()
        while process.is_running():  # noqa: ASYNC110
            await trio.sleep(0.02)
