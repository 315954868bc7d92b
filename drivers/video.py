"""Frames from anything that FFmpeg decodes."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import av
from av.container import InputContainer
from av.video.codeccontext import VideoCodecContext

from drivers.frame import MAX_SOURCE_PIXELS, CameraError, RawFrame

Packet: TypeAlias = "av.Packet[Any]"
# Above the limit for frames, so that a frame that is somewhat too large is refused by its size.
DECODER_OPTIONS = {"threads": "1", "max_pixels": str(3 * MAX_SOURCE_PIXELS)}
_MAX_UNDECODED_SECONDS = 15.0
_CODEC_NAMES = {"h264": "H.264", "hevc": "H.265", "mjpeg": "JPEG"}
_BT709 = 1  # FFmpeg's AVCOL_SPC_BT709
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG


class UnknownCodec(CameraError):
    """FFmpeg has no decoder for the video."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"its video is in {name or 'an unnamed format'}, which Limen cannot decode; "
            "set the camera to H.264, H.265 or MJPEG"
        )


@dataclass(frozen=True)
class EncodedVideo:
    """The packets of a video, and a software decoder for them that has not been used yet."""

    decoder: VideoCodecContext
    packets: Iterator[Packet]
    pixel_aspect: float | None = None  # as the container declares it

    @classmethod
    def of(cls, container: InputContainer) -> "EncodedVideo":
        if not container.streams.video:
            raise CameraError("it holds no video")
        stream = container.streams.video[0]
        if stream.codec_context is None:
            raise UnknownCodec("")
        # Only where it overrules the video's own, which may change in mid-stream.
        declared, own = stream.sample_aspect_ratio, stream.codec_context.sample_aspect_ratio
        aspect = float(declared) if declared and declared != own else None
        return cls(stream.codec_context, container.demux(stream), aspect)

    @classmethod
    def of_jpegs(cls, packets: Iterator[Packet]) -> "EncodedVideo":
        return cls(av.CodecContext.create("mjpeg", "r"), packets)


def raw_frames(video: EncodedVideo) -> Iterator[RawFrame]:
    decoder, failing_since = video.decoder, None
    # Some senders repeat H.264's parameter sets between slices, which splits a frame in packets.
    decoder.options = DECODER_OPTIONS | ({"flags2": "+chunks"} if decoder.name == "h264" else {})
    for packet in video.packets:
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # One corrupt frame is routine on Wi-Fi and USB.
        failing_since = None if frames else failing_since or time.monotonic()
        if failing_since and time.monotonic() - failing_since > _MAX_UNDECODED_SECONDS:
            raise CameraError(
                f"none of its {_CODEC_NAMES.get(decoder.name, decoder.name)} could be decoded for "
                f"{_MAX_UNDECODED_SECONDS:g} s; turn off the camera's stream encryption and smart "
                "codec, and have it send a key frame every 2 s"
            )
        for frame in frames:
            yield raw_frame(frame, video.pixel_aspect or float(decoder.sample_aspect_ratio or 1))


def raw_frame(frame: av.VideoFrame, pixel_aspect: float = 1.0) -> RawFrame:
    """Shares the decoder's memory, unless the pixel format has to be converted."""
    layout, rotation = frame.format, -frame.rotation % 360
    bt709 = frame.colorspace == _BT709
    full_range = frame.color_range == _FULL_RANGE or layout.name.startswith("yuvj")
    if layout.name not in ("yuv420p", "yuvj420p"):
        if layout.is_rgb or layout.has_palette:
            bt709, full_range = False, True
        frame = frame.reformat(
            format="yuv420p",
            dst_colorspace="ITU709" if bt709 else "ITU601",
            src_color_range="JPEG" if full_range else "MPEG",
            dst_color_range="JPEG" if full_range else "MPEG",
        )
    planes = frame.planes
    return RawFrame(
        frame.width,
        frame.height,
        tuple([memoryview(plane) for plane in planes]),
        tuple([plane.line_size for plane in planes]),
        bt709,
        full_range,
        rotation,
        pixel_aspect,
    )
