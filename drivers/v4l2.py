"""`v4l2:/dev/videoN`: a USB camera."""

import errno
from typing import Any

import av

from drivers.address import CameraAddress
from drivers.frame import CameraError, Frames
from drivers.sleep import Sleep
from drivers.video import EncodedVideo, needed_frames

USUAL_SIZE = (1280, 720)
_CAUSES: dict[int | None, str] = {
    errno.ENOENT: "does not exist; is the camera plugged in? `ls /dev/v4l/by-id` lists cameras",
    errno.EACCES: "may not be opened; add Limen's user to the group video",
    errno.EBUSY: "is in use by another program",
    errno.ENODEV: "was unplugged, or does not capture video",
    errno.ENOTTY: "is not a camera",
}


def frames(address: CameraAddress, sleep: Sleep) -> Frames:
    try:
        with _open(address) as container:
            yield from needed_frames(EncodedVideo.of(container), address.options, sleep)
    except av.FFmpegError as error:
        cause = _CAUSES.get(error.errno, f"cannot be read ({error.strerror})")
        raise CameraError(f"{address.target} {cause}") from None
    raise CameraError(f"{address.target} ended its stream")


def _open(address: CameraAddress) -> Any:
    """The kernel takes the nearest size and rate that the camera has."""
    width, height = address.options.size or USUAL_SIZE
    options = {"video_size": f"{width}x{height}"}
    if address.options.fps:
        options["framerate"] = f"{address.options.fps:g}"
    try:
        # USB 2 carries 720p at full rate only when it is compressed.
        compressed = options | {"input_format": "mjpeg"}
        return av.open(address.target, "r", format="v4l2", container_options=compressed)
    except av.FFmpegError as error:
        if error.errno in _CAUSES:
            raise
    return av.open(address.target, "r", format="v4l2", container_options=options)
