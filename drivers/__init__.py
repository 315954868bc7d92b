"""Cameras. Each kind is one module with one function, `frames(address)`.

That function yields frames as the camera makes them, for ever, and raises `CameraError` when it
cannot. It may also hang: it runs in a process of its own, which is then killed.
"""

from collections.abc import Iterator
from importlib import import_module

from drivers.address import CameraAddress
from drivers.adjust import limit_rate, transform
from drivers.frame import RawFrame


def open_camera(address: CameraAddress) -> Iterator[RawFrame]:
    # Imported late, so that a process loads only the libraries of its own camera.
    frames: Iterator[RawFrame] = import_module(f"drivers.{address.kind}").frames(address)
    if address.options.fps and address.kind != "replay":  # which sets its own pace
        frames = limit_rate(frames, address.options.fps)
    return (transform(frame, address.options) for frame in frames)
