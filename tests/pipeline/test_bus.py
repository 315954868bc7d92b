from contextlib import closing

import pytest
import trio

from pipeline.backoff import Backoff
from pipeline.ipc.bus import Bus
from pipeline.ipc.topics import Topic
from pipeline.ipc.trio_bus import TrioReceiver


@pytest.fixture
def bus(tmp_path):
    folder = tmp_path / ("longer-than-a-socket-path-may-be" * 5)
    folder.mkdir()
    with closing(Bus(folder)) as bus:
        yield bus


def test_only_the_newest_of_each_camera_is_kept(bus, monkeypatch):
    monkeypatch.setattr(bus, "_address", lambda _: "inproc://t")  # which delivers at once
    topic = Topic("t", str, newest=1)
    receiver, sender = bus.receiver(topic), bus.sender(topic)
    while receiver.wait(0.01) is None:
        sender.send("hello")
    for number in range(50):
        for camera in "ab":
            sender.send(f"{camera}{number}", camera)
    assert [each for each in iter(receiver.poll, None) if each != "hello"] == ["a49", "b49"]


async def test_a_queue_loses_nothing_even_before_its_receiver_exists(bus):
    topic = Topic("t", int, newest=None)
    sender = bus.sender(topic)
    for number in range(5000):
        sender.send(number)
    receiver = TrioReceiver(bus.receiver(topic))
    with trio.fail_after(30):
        assert [await anext(receiver) for _ in range(5000)] == list(range(5000))


def test_back_off_doubles_to_its_cap_and_starts_over_after_a_lasting_run():
    backoff, now, pauses = Backoff(1, 5), 100.0, []
    for _ in range(5):
        pauses.append(backoff.after_failure(now))
        now += pauses[-1]
    assert pauses == [1, 2, 4, 5, 5]
    assert backoff.after_failure(now + 60) == 1
