"""Network cameras: RTSP, HTTP and RTMP.

For RTSP and HTTP, Limen makes the connection and logs in itself. FFmpeg is given only the video,
so it sees no password, and nothing that a camera sends can make it open another URL or a file.
"""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from importlib import import_module
from typing import cast

from drivers.address import CameraAddress
from drivers.frame import CameraError, RawFrame
from drivers.network.lag import FallenBehind
from drivers.video import EncodedVideo, raw_frames

_MIN_SESSION_SECONDS = 30.0


def frames(address: CameraAddress) -> Iterator[RawFrame]:
    while True:
        opened_at = time.monotonic()
        try:
            with open_video(address) as video:
                yield from raw_frames(video)
            raise CameraError("it ended the stream")
        except FallenBehind:
            # A new session starts at the present. If that is seldom needed, it is no outage.
            if time.monotonic() - opened_at < _MIN_SESSION_SECONDS:
                raise


def open_video(address: CameraAddress) -> AbstractContextManager[EncodedVideo]:
    protocol = address.target.partition(":")[0].removesuffix("s")
    video = import_module(f"drivers.network.{protocol}").open_video(address)
    return cast(AbstractContextManager[EncodedVideo], video)
