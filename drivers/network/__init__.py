"""Network cameras: RTSP, HTTP and RTMP.

For RTSP and HTTP, Limen makes the connection and logs in itself. FFmpeg is given only the video,
so it sees no password, and nothing that a camera sends can make it open another URL or a file.
"""

import time
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from importlib import import_module
from typing import cast

from drivers.address import CameraAddress
from drivers.frame import CameraError, Frames
from drivers.network.lag import FallenBehind
from drivers.network.substream import SubstreamWatcher
from drivers.sleep import Sleep
from drivers.video import EncodedVideo, needed_frames

_MIN_SESSION_SECONDS = 30.0


def frames(address: CameraAddress, sleep: Sleep) -> Frames:
    while True:
        opened_at = time.monotonic()
        try:
            with _open(address, sleep) as video, ExitStack() as stack:
                is_watched = None
                if address.substream and address.options.sleep:
                    watcher = SubstreamWatcher(partial(_open, address.substream, sleep), sleep)
                    stack.callback(watcher.close)
                    is_watched = watcher.is_watching
                yield from needed_frames(video, address.options, sleep, is_watched)
            raise CameraError("it ended the stream")
        except FallenBehind:
            # A new session starts at the present. If that is seldom needed, it is no outage.
            if time.monotonic() - opened_at < _MIN_SESSION_SECONDS:
                raise


def _open(address: CameraAddress, sleep: Sleep) -> AbstractContextManager[EncodedVideo]:
    protocol = address.target.partition(":")[0].removesuffix("s")
    video = import_module(f"drivers.network.{protocol}").open_video(address, sleep)
    return cast(AbstractContextManager[EncodedVideo], video)
