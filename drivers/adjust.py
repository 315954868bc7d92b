"""Applies the options that a camera could not apply itself."""

import math
import time
from collections.abc import Iterator

from drivers.address import Options
from drivers.frame import MAX_PIXELS, RawFrame


def thinning(fps: float | None) -> Iterator[bool]:
    """For each frame as it arrives, whether to keep it, so that at most `fps` are left a second."""
    interval, due = 1 / fps if fps else 0.0, 0.0
    while True:
        now = time.monotonic()
        # A camera that already runs at this rate must not lose frames to its own jitter.
        if is_kept := now >= due - interval / 2:
            due = max(due, now - interval / 2) + interval
        yield is_kept


def shown_size(frame: RawFrame, options: Options) -> tuple[int, int]:
    """With square pixels and within the limits, but before rotation."""
    if options.aspect:
        stretch = options.aspect * frame.height / frame.width
    else:
        # Less is not worth scaling every frame for, and more is declared by mistake.
        is_squeezed = 1.1 < max(frame.pixel_aspect, 1 / frame.pixel_aspect) <= 4
        stretch = frame.pixel_aspect if is_squeezed else 1.0
    width, height = frame.width * max(stretch, 1), frame.height / min(stretch, 1)
    bounds = options.size or (width, height)
    scale = min(1, bounds[0] / width, bounds[1] / height, math.sqrt(MAX_PIXELS / (width * height)))
    return max(1, round(width * scale)), max(1, round(height * scale))


def transform(frame: RawFrame, options: Options) -> RawFrame:
    """Scaled to its `shown_size`, then rotated, then mirrored."""
    width, height = shown_size(frame, options)
    is_scaled = (width, height) != (frame.width, frame.height)
    turns = (options.rotation + frame.rotation) // 90 % 4
    if not is_scaled and not turns and not options.mirror:
        return frame
    # Imported late: a camera that needs none of this saves the memory.
    import cv2
    import numpy as np

    cv2.setNumThreads(1)
    planes = []
    for data, stride, shift in zip(frame.planes, frame.strides, (0, 1, 1), strict=True):
        shape = (frame.height + shift) >> shift, (frame.width + shift) >> shift
        plane: cv2.typing.MatLike = np.ndarray(shape, np.uint8, data, 0, (stride, 1))
        if is_scaled:
            size = (width + shift) >> shift, (height + shift) >> shift
            # Halving first avoids aliasing, several times faster than INTER_AREA does.
            while plane.shape[1] > 2 * size[0] and plane.shape[0] > 2 * size[1]:
                plane = cv2.resize(plane, (plane.shape[1] // 2, plane.shape[0] // 2))
            plane = cv2.resize(plane, size)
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
