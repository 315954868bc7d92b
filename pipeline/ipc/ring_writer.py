"""Frames in shared memory: the writing side.

A ring is an anonymous memory file. It has no name to clean up, and is gone with the last process
that holds it. Readers open it through `/proc`. Each slot starts with the sequence number of its
frame, which a reader checks after copying, so a frame that was overwritten is never used.
"""

import mmap
import os
import struct

from drivers.frame import RawFrame
from pipeline.ipc.messages import FrameNotice
from pipeline.zones.areas import Areas
from pipeline.zones.masks import PrivacyMasks

RING_BYTES = 11 << 20
MIN_SLOTS, MAX_SLOTS = 6, 32
STAMP = struct.Struct("Q")
_HEADER_BYTES = 64


class RingWriter:
    """Puts one camera's frames into a ring buffer that other processes can map.

    `masks` are blacked out before a frame gets its stamp, so no reader can get what they hide.
    """

    def __init__(self, camera: str, masks: Areas = ()) -> None:
        self._masks = PrivacyMasks(masks) if masks else None
        self._camera = camera
        self._sequence = 0
        self._descriptor = -1
        self._slot_bytes = 0

    def write(self, frame: RawFrame, captured_at: float) -> FrameNotice:
        needed = _HEADER_BYTES + sum([plane.nbytes for plane in frame.planes])
        if needed > self._slot_bytes:
            self._replace_ring(needed)
        self._sequence += 1
        slot = self._sequence % self._slots * self._slot_bytes
        STAMP.pack_into(self._memory, slot, 0)
        planes, offset = [], slot + _HEADER_BYTES
        for plane, stride in zip(frame.planes, frame.strides, strict=True):
            self._memory[offset : offset + plane.nbytes] = plane
            planes.append((offset, stride))
            offset += plane.nbytes
        notice = FrameNotice(
            self._camera,
            self._sequence,
            captured_at,
            self._address,
            slot,
            (frame.width, frame.height),
            tuple(planes),
            frame.bt709,
            frame.full_range,
        )
        if self._masks:
            self._masks.paint(self._memory, notice)
        STAMP.pack_into(self._memory, slot, self._sequence)
        return notice

    def _replace_ring(self, needed: int) -> None:
        # The new one is made first, so that it gets another descriptor than the old.
        name = f"limen-{os.urandom(6).hex()}"
        old, self._descriptor = self._descriptor, os.memfd_create(name)
        if old >= 0:
            os.close(old)
        self._slot_bytes = -(-needed // mmap.PAGESIZE) * mmap.PAGESIZE
        self._slots = min(max(RING_BYTES // self._slot_bytes, MIN_SLOTS), MAX_SLOTS)
        os.ftruncate(self._descriptor, self._slots * self._slot_bytes)
        self._memory = mmap.mmap(self._descriptor, 0)
        self._address = f"/proc/{os.getpid()}/fd/{self._descriptor} {name}"
