"""Frames in shared memory: the reading side. `pipeline.ipc.ring_writer` describes the layout."""

import mmap
from pathlib import Path

import numpy as np

from pipeline.ipc.messages import FrameNotice
from pipeline.ipc.ring_writer import STAMP
from pipeline.pictures import YuvPicture


class RingReader:
    """Gets the pixels that a `FrameNotice` points to. Keeps each camera's latest ring mapped."""

    def __init__(self) -> None:
        self._rings: dict[str, tuple[str, mmap.mmap]] = {}

    def borrow(self, notice: FrameNotice) -> YuvPicture | None:
        """The frame in place. Trust what was read from it only if it is `intact` afterwards."""
        return self._picture(notice, copy=False)

    def copy(self, notice: FrameNotice) -> YuvPicture | None:
        """A copy of the frame that stays valid, or None if the frame is gone."""
        picture = self._picture(notice, copy=True)
        return picture if self.intact(notice) else None

    def intact(self, notice: FrameNotice) -> bool:
        memory = self._memory(notice)
        return memory is not None and STAMP.unpack_from(memory, notice.slot) == (notice.sequence,)

    def forget(self, camera: str) -> None:
        self._rings.pop(camera, None)

    def _picture(self, notice: FrameNotice, *, copy: bool) -> YuvPicture | None:
        if (memory := self._memory(notice)) is None or not self.intact(notice):
            return None
        width, height = notice.size
        half = (height + 1) // 2, (width + 1) // 2
        shapes = (height, width), half, half
        planes = [
            np.ndarray(shape, np.uint8, memory, offset, (stride, 1))
            for shape, (offset, stride) in zip(shapes, notice.planes, strict=True)
        ]
        if copy:
            planes = [plane.copy() for plane in planes]
        return YuvPicture(planes, bt709=notice.bt709, full_range=notice.full_range)

    def _memory(self, notice: FrameNotice) -> mmap.mmap | None:
        known = self._rings.get(notice.camera)
        if known and known[0] == notice.ring:
            return known[1]
        address, name = notice.ring.split()
        path = Path(address)
        try:
            # Process ids and descriptors are reused; the ring's name is not.
            if name not in str(path.readlink()):
                return None
            with path.open("rb") as file:
                memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError:
            return None
        self._rings[notice.camera] = notice.ring, memory
        return memory
