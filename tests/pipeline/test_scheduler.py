import queue
import threading
import time

import pytest

from pipeline.stages.scheduler import Scheduler, Stage


@pytest.fixture
def done():
    return queue.SimpleQueue()


def start(scheduler, threads=1):
    for _ in range(threads):
        threading.Thread(target=scheduler.work, daemon=True).start()


def taken(done, count):
    return [done.get(timeout=30) for _ in range(count)]


def test_cameras_and_stages_run_side_by_side(done):
    together = threading.Barrier(3, timeout=30)

    def first(item):
        if item != "a1":
            together.wait()
        return item

    def second(item):
        if item == "a1":
            together.wait()
        done.put(item)

    scheduler = Scheduler([Stage(first, 9, 60), Stage(second, 9, 60)], lambda _: False)
    start(scheduler, 3)
    for item in ("a1", "a2", "b1"):
        scheduler.put(item[0], time.monotonic(), item)
    assert sorted(taken(done, 3)) == ["a1", "a2", "b1"]


def test_a_cameras_frames_keep_their_order_however_many_threads_there_are(done):
    def first(item):
        time.sleep(item[1] % 3 / 2000)
        return item

    scheduler = Scheduler([Stage(first, 99, 60), Stage(done.put, 99, 60)], lambda _: False)
    start(scheduler, 4)
    for number in range(99):
        for camera in "ab":
            scheduler.put(camera, time.monotonic(), (camera, number))
    items = taken(done, 198)
    assert [[n for c, n in items if c == camera] for camera in "ab"] == [list(range(99))] * 2


def test_a_verification_goes_first_but_starves_nobody(done):
    scheduler, now = Scheduler([Stage(done.put, 9, 60)], "door".__eq__), time.monotonic()
    for camera, age in (("yard", 0.1), ("door", 0), ("starved", 1)):
        scheduler.put(camera, now - age, camera)
    start(scheduler)
    assert taken(done, 3) == ["starved", "door", "yard"]


def test_old_and_late_frames_are_skipped_but_never_the_last(done):
    scheduler, now = Scheduler([Stage(done.put, 3, 100)], lambda _: False), time.monotonic()
    for camera, ages in {"late": (400, 300, 200), "many": (5, 4, 3, 2, 1)}.items():
        for age in ages:
            scheduler.put(camera, now - age, age)
    start(scheduler)
    assert taken(done, 4) == [200, 3, 2, 1]
