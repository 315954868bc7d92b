"""Frames from anything that FFmpeg decodes."""

import av

from drivers.frame import RawFrame

_BT709 = 1  # FFmpeg's AVCOL_SPC_BT709
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG


def raw_frame(frame: av.VideoFrame) -> RawFrame:
    """Shares the decoder's memory, unless the pixel format has to be converted."""
    layout = frame.format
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
    )
