"""Turns packets into frames, in hardware where that has proved right."""

import time

import av
from av.video.codeccontext import VideoCodecContext
from av.video.reformatter import Colorspace, VideoReformatter

from drivers import hardware
from drivers.frame import MAX_SOURCE_PIXELS, CameraError, RawFrame
from drivers.hardware import Packet

# Above the limit for frames, so that a frame that is somewhat too large is refused by its size.
DECODER_OPTIONS = {"threads": "1", "max_pixels": str(3 * MAX_SOURCE_PIXELS)}
_MAX_UNDECODED_SECONDS = 15.0
_CODEC_NAMES = {"h264": "H.264", "hevc": "H.265", "mjpeg": "JPEG"}
_BT709 = 1  # FFmpeg's AVCOL_SPC_BT709
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG
# By how many rows to step through the colour planes, for the formats that need no conversion.
_CHROMA_STEPS = {"yuv420p": 1, "yuvj420p": 1, "yuv422p": 2, "yuvj422p": 2}


class Decoder:
    """Decodes one stream, from a `software` decoder that has not been used yet."""

    def __init__(
        self,
        software: VideoCodecContext,
        pixel_aspect: float | None = None,
        *,
        try_hardware: bool = False,
        **options: str,
    ) -> None:
        self._software, self._pixel_aspect = software, pixel_aspect
        # Some senders repeat H.264's parameter sets between slices, which splits a frame.
        chunks = {"flags2": "+chunks"} if software.name == "h264" else {}
        software.options = DECODER_OPTIONS | chunks | options
        self._hardware = hardware.open_for(software) if try_hardware else None
        self._reformatter = VideoReformatter()
        self._failing_since: float | None = None

    def decode(self, packet: Packet) -> list[av.VideoFrame]:
        """A corrupt packet gives none, as that is routine on Wi-Fi and USB."""
        if self._hardware:
            try:
                return self._counted(self._hardware.decode(packet, self._in_software))
            except hardware.Unfit as unfit:
                self._hardware = None
                if unfit.frames is not None:
                    return self._counted(unfit.frames)
                self._software.flush_buffers()
        return self._counted(self._in_software(packet))

    def restart(self) -> None:
        """For a key frame that comes after skipped packets."""
        self._software.flush_buffers()
        if self._hardware:
            self._hardware.restart()

    def raw(self, frame: av.VideoFrame) -> RawFrame:
        aspect = self._pixel_aspect or float(self._software.sample_aspect_ratio or 1)
        return raw_frame(frame, aspect, self._reformatter)

    def _in_software(self, packet: Packet) -> list[av.VideoFrame]:
        try:
            return self._software.decode(packet)
        except av.FFmpegError:
            return []

    def _counted(self, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        self._failing_since = None if frames else self._failing_since or time.monotonic()
        if self._failing_since and time.monotonic() - self._failing_since > _MAX_UNDECODED_SECONDS:
            name = self._software.name
            raise CameraError(
                f"none of its {_CODEC_NAMES.get(name, name)} could be decoded for "
                f"{_MAX_UNDECODED_SECONDS:g} s; turn off the camera's stream encryption and smart "
                "codec, and have it send a key frame every 2 s"
            )
        return frames


def raw_frame(
    frame: av.VideoFrame, pixel_aspect: float = 1.0, reformatter: VideoReformatter | None = None
) -> RawFrame:
    """Shares the decoder's memory, unless the pixel format has to be converted."""
    layout, rotation = frame.format, -frame.rotation % 360
    bt709 = frame.colorspace == _BT709
    full_range = frame.color_range == _FULL_RANGE or layout.name.startswith("yuvj")
    if layout.name not in _CHROMA_STEPS:
        if layout.is_rgb or layout.has_palette:
            bt709, full_range = False, True
        frame = (reformatter or VideoReformatter()).reformat(
            frame,
            format="yuv420p",
            dst_colorspace=Colorspace.ITU709 if bt709 else Colorspace.ITU601,
            src_color_range="JPEG" if full_range else "MPEG",
            dst_color_range="JPEG" if full_range else "MPEG",
        )
    (luma, blue, red), step = frame.planes, _CHROMA_STEPS.get(layout.name, 1)
    return RawFrame(
        frame.width,
        frame.height,
        (memoryview(luma), memoryview(blue), memoryview(red)),
        (luma.line_size, blue.line_size * step, red.line_size * step),
        bt709,
        full_range,
        rotation,
        pixel_aspect,
    )
