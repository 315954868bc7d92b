"""Frames from anything that FFmpeg decodes."""

from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from drivers.frame import CameraError, RawFrame

_MAX_BAD_PACKETS = 250
_BT709 = 1  # FFmpeg's AVCOL_SPC_BT709
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG


def raw_frames(
    container: InputContainer, on_timestamp: Callable[[float], None] | None = None
) -> Iterator[RawFrame]:
    """The frames of the first video stream. `on_timestamp` gets each one's time in the stream."""
    if not container.streams.video:
        raise CameraError("it holds no video")
    stream, bad_packets = container.streams.video[0], 0
    stream.codec_context.thread_count = 1
    if stream.codec_context.name == "h264":
        # Some senders repeat the parameter sets between slices, which splits a frame in packets.
        stream.codec_context.options = {"flags2": "+chunks"}
    for packet in container.demux(stream):
        try:
            frames, bad_packets = stream.decode(packet), 0
        except av.InvalidDataError:
            # One corrupt frame is routine on Wi-Fi and USB.
            if (bad_packets := bad_packets + 1) > _MAX_BAD_PACKETS:
                raise
            continue
        for frame in frames:
            if on_timestamp and frame.time is not None:
                on_timestamp(frame.time)
            yield raw_frame(frame)


def raw_frame(frame: av.VideoFrame) -> RawFrame:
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
    )
