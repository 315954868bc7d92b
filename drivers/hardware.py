"""FFmpeg's hardware decoders. None has met its hardware, so each must first prove itself."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, cast

import av
from av.video.codeccontext import VideoCodecContext

Packet: TypeAlias = "av.Packet[Any]"
# The ending of each decoder's name, and the devices that it needs.
_KINDS = {"_v4l2m2m": "video*", "_qsv": "dri/renderD*", "_cuvid": "nvidiactl"}
_TRIAL_FRAMES = 25
_MAX_DELAY_FRAMES = 3
_MAX_SILENT_PACKETS = 12


class Unfit(Exception):
    """The hardware is not to be used. In its trial, `frames` are those of the software."""

    def __init__(self, frames: list[av.VideoFrame] | None = None) -> None:
        self.frames = frames


def decoder_names(codec: str) -> list[str]:
    """Those that FFmpeg has for this codec, and for which a device exists."""
    return [
        codec + ending
        for ending, devices in _KINDS.items()
        if codec + ending in av.codecs_available and any(Path("/dev").glob(devices))
    ]


def open_for(software: VideoCodecContext) -> "HardwareDecoder | None":
    for name in decoder_names(software.name) if software.name in ("h264", "hevc") else ():
        context = cast(VideoCodecContext, av.CodecContext.create(name, "r"))
        context.extradata, context.thread_count = software.extradata, 1
        context.width, context.height = software.width, software.height
        try:
            context.open()
        except av.FFmpegError:
            continue
        return HardwareDecoder(context)
    return None


class HardwareDecoder:
    """Runs beside the software at first, and takes over if it gives the very same pictures, soon.

    H.264 and H.265 define their pictures to the bit, so any difference is a fault.
    """

    def __init__(self, context: VideoCodecContext) -> None:
        self._context = context
        self._expected: list[int] = []  # checksums of the pictures that it has yet to give
        self._matched = self._silent = 0

    def decode(
        self, packet: Packet, in_software: Callable[[Packet], list[av.VideoFrame]]
    ) -> list[av.VideoFrame]:
        """Raises `Unfit`."""
        if self._matched >= _TRIAL_FRAMES:
            frames = self._decode(packet)
            self._silent = 0 if frames else self._silent + 1
            if frames is None or self._silent > _MAX_SILENT_PACKETS:
                raise Unfit
            return frames
        right = in_software(packet)
        if not (right or self._expected or self._matched or packet.is_keyframe):
            return right  # The stream has not begun.
        self._expected += map(_checksum, right)
        frames = self._decode(packet)
        given = list(map(_checksum, frames or ()))
        if frames is None or given != self._expected[: len(given)]:
            raise Unfit(right)
        del self._expected[: len(given)]
        if len(self._expected) > _MAX_DELAY_FRAMES:
            raise Unfit(right)
        self._matched += len(given)
        return right

    def restart(self) -> None:
        self._context.flush_buffers()
        self._expected.clear()

    def _decode(self, packet: Packet) -> list[av.VideoFrame] | None:
        try:
            return self._context.decode(packet)
        except av.InvalidDataError:
            return []
        except av.FFmpegError:
            return None


def _checksum(frame: av.VideoFrame) -> int:
    """Of the brightness, without the padding of its rows."""
    luma, stride, total = memoryview(frame.planes[0]), frame.planes[0].line_size, 0
    for start in range(0, frame.height * stride, stride):
        total = zlib.crc32(luma[start : start + frame.width], total)
    return total
