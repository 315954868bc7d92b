import msgspec
import numpy as np

from harness.rig import as_frame
from pipeline.ipc.ring_reader import RingReader
from pipeline.ipc.ring_writer import MAX_SLOTS, RingWriter


def flat(level, size=(64, 48)):
    return as_frame(np.full((size[1], size[0], 3), level, np.uint8))


def test_an_overwritten_frame_is_never_given_out():
    ring, reader = RingWriter("c"), RingReader()
    first = ring.write(flat(10), 0)
    kept = reader.copy(first)
    for _ in range(MAX_SLOTS):
        last = ring.write(flat(200), 0)
    assert reader.copy(first) is None
    assert reader.borrow(first) is None
    assert kept.luma.max() == 10
    assert reader.copy(last).luma.min() == 200


def test_a_larger_frame_gets_a_new_ring():
    ring, reader = RingWriter("c"), RingReader()
    small = ring.write(flat(10), 0)
    assert reader.copy(small).size == (64, 48)
    assert reader.copy(ring.write(flat(20, (640, 480)), 0)).size == (640, 480)
    assert reader.copy(small) is None


def test_a_reused_descriptor_is_not_mistaken_for_the_ring():
    notice = RingWriter("c").write(flat(10), 0)
    of_another_run = msgspec.structs.replace(notice, ring=notice.ring.split()[0] + " limen-other")
    assert RingReader().copy(of_another_run) is None
