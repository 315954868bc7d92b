"""Applies the options that a camera could not apply itself."""

import time
from collections.abc import Iterator

from drivers.address import Options
from drivers.frame import RawFrame


def limit_rate(frames: Iterator[RawFrame], fps: float) -> Iterator[RawFrame]:
    """Drops frames, so that no more than `fps` are left each second."""
    interval, due = 1 / fps, 0.0
    for frame in frames:
        now = time.monotonic()
        # A camera that already runs at this rate must not lose frames to its own jitter.
        if now >= due - interval / 2:
            due = max(due, now - interval / 2) + interval
            yield frame


def transform(frame: RawFrame, options: Options) -> RawFrame:
    """Scaled down to fit the size, then rotated, then mirrored."""
    bounds = options.size or (frame.width, frame.height)
    scale = min(1.0, bounds[0] / frame.width, bounds[1] / frame.height)
    turns = (options.rotation + frame.rotation) // 90 % 4
    if scale == 1 and not turns and not options.mirror:
        return frame
    # Imported late: a camera that needs none of this saves the memory.
    import cv2
    import numpy as np

    cv2.setNumThreads(1)
    width, height = max(1, round(frame.width * scale)), max(1, round(frame.height * scale))
    planes = []
    for data, stride, shift in zip(frame.planes, frame.strides, (0, 1, 1), strict=True):
        shape = (frame.height + shift) >> shift, (frame.width + shift) >> shift
        plane: cv2.typing.MatLike = np.ndarray(shape, np.uint8, data, 0, (stride, 1))
        if scale < 1:
            size = (width + shift) >> shift, (height + shift) >> shift
            method = cv2.INTER_AREA if scale < 0.5 else cv2.INTER_LINEAR
            plane = cv2.resize(plane, size, interpolation=method)
        if turns:
            rotations = cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_COUNTERCLOCKWISE
            plane = cv2.rotate(plane, rotations[turns - 1])
        planes.append(cv2.flip(plane, 1) if options.mirror else plane)
    return RawFrame(
        planes[0].shape[1],
        planes[0].shape[0],
        tuple([plane.reshape(-1).data for plane in planes]),
        tuple([plane.shape[1] for plane in planes]),
        frame.bt709,
        frame.full_range,
    )
