"""Network cameras: `rtsp://` over TCP, and `http://` with MJPEG.

Both take Basic and Digest authentication.
"""

import errno
import math
import time
from collections.abc import Iterator

import av

from drivers.address import CameraAddress
from drivers.frame import CameraError, RawFrame
from drivers.video import raw_frames

_OPEN_SECONDS, _READ_SECONDS = 8.0, 4.0
_MAX_LAG_SECONDS = 2.0
_QUICK_START = {"analyzeduration": "200000", "probesize": "200000", "fpsprobesize": "0"}
_RTSP = {"rtsp_transport": "tcp", "allowed_media_types": "video"}

_CAUSES = {
    av.error.HTTPUnauthorizedError: "it refuses the user name or password",
    av.error.HTTPForbiddenError: "it forbids this user to see the stream",
    av.error.HTTPNotFoundError: "it has no stream at that path",
    av.error.InvalidDataError: "what it sends is not a video stream; check the path",
    av.error.ExitError: "it does not answer, or has stopped sending",
    av.error.EOFError: "it closed the connection",
}


def frames(address: CameraAddress) -> Iterator[RawFrame]:
    is_rtsp = address.target.startswith("rtsp:")
    try:
        with av.open(
            address.target,
            "r",
            # Named, so that what the camera sends cannot choose a demuxer that opens other URLs.
            format="rtsp" if is_rtsp else "mpjpeg",
            container_options=_QUICK_START | (_RTSP if is_rtsp else {}),
            timeout=(_OPEN_SECONDS, _READ_SECONDS),
        ) as container:
            lag = LagMonitor()
            # MJPEG carries no timestamps.
            yield from raw_frames(container, lag.check if is_rtsp else None)
    except av.FFmpegError as error:
        # Never str(error): that holds the URL.
        raise CameraError(_cause(error)) from None
    raise CameraError("it ended the stream")


class LagMonitor:
    """Notices a stream that is decoded more slowly than it is sent, and so grows ever staler."""

    def __init__(self) -> None:
        self._min_lag = math.inf

    def check(self, stream_time: float) -> None:
        lag = time.monotonic() - stream_time
        # The baseline may drift upwards, because the camera's clock and ours never quite agree.
        self._min_lag = min(self._min_lag + 0.0005, lag)
        if lag - self._min_lag > _MAX_LAG_SECONDS:
            raise CameraError("its stream has fallen behind; if this recurs, use a smaller one")


def _cause(error: av.FFmpegError) -> str:
    if error.errno == errno.ECONNREFUSED:
        return "nothing listens at that address and port"
    if error.errno == errno.EIO:
        return "its name is unknown, or the connection broke"
    return _CAUSES.get(type(error)) or f"it cannot be read ({error.strerror})"
