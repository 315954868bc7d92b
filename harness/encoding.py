"""Video as cameras encode it: without B-frames, and with a key frame at fixed intervals."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from pipeline.pictures import Pixels


@dataclass(frozen=True)
class Recording:
    """A packet for each frame, in Annex B. The first is a key frame, so it can be looped."""

    codec: str  # h264 or hevc
    fps: int
    packets: list[bytes]


def write(
    target: Any,
    container_format: str,
    frames: Iterable[Pixels],
    *,
    codec: str = "h264",
    fps: int = 25,
    key_interval: int = 50,
    bit_rate: int = 2_000_000,
    pixel_aspect: Fraction | None = None,
    preset: str = "veryfast",
    **options: str,
) -> None:
    """`target` is a path, a URL or a file. `options` are the container's."""
    tuning = f"keyint={key_interval}:min-keyint={key_interval}:scenecut=0:bframes=0:open-gop=0"
    encoder, tuned = {
        "h264": ("libx264", {"x264-params": f"{tuning}:sliced-threads=0:threads=1"}),
        "hevc": ("libx265", {"x265-params": f"{tuning}:log-level=none:repeat-headers=1"}),
    }[codec]
    with av.open(target, "w", container_format, container_options=options) as container:
        stream: Any = container.add_stream(
            encoder, fps, {"preset": preset, "tune": "zerolatency", **tuned}
        )
        stream.bit_rate = bit_rate
        if pixel_aspect:
            stream.codec_context.sample_aspect_ratio = pixel_aspect
        for number, pixels in enumerate(frames):
            if number == 0:
                stream.height, stream.width = pixels.shape[:2]
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="bgr24")))
        container.mux(stream.encode())


def encoded(container_format: str, frames: Iterable[Pixels], **how: Any) -> bytes:
    write(file := io.BytesIO(), container_format, frames, **how)
    return file.getvalue()


def record(frames: Iterable[Pixels], codec: str = "h264", fps: int = 25, **how: Any) -> Recording:
    data = encoded(codec, frames, codec=codec, fps=fps, **how)
    with av.open(io.BytesIO(data), "r", codec) as container:
        return Recording(codec, fps, [bytes(each) for each in container.demux() if each.size])
