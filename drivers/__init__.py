"""Cameras. Each kind is one module with one function, `frames(address, sleep)`.

That function yields frames as the camera makes them, for ever, and raises `CameraError` when it
cannot. It may also hang: it runs in a process of its own, which is then killed. While `sleep`
allows it, it may save work by yielding None for a frame.
"""

from collections.abc import Generator
from importlib import import_module

from drivers.address import CameraAddress
from drivers.adjust import thinning, transform
from drivers.frame import Frames, RawFrame
from drivers.sleep import Sleep


def open_camera(address: CameraAddress) -> Generator[RawFrame, None, None]:
    """Every frame."""
    return (frame for frame in watch_camera(address, Sleep()) if frame)


def watch_camera(address: CameraAddress, sleep: Sleep) -> Frames:
    """None stands for each frame that the camera has slept through."""
    # Imported late, so that a process loads only the libraries of its own camera.
    frames: Frames = import_module(f"drivers.{address.kind}").frames(address, sleep)
    fps = None if address.kind == "replay" else address.options.fps  # which sets its own pace
    for frame, is_kept in zip(frames, thinning(fps), strict=False):
        if frame and sleep.admits(frame) and (is_kept or not sleep.is_awake):
            yield transform(frame, address.options)
        elif is_kept:
            yield None
