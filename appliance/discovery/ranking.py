"""Which of a camera's streams to recommend, and which can be another's substream."""

from msgspec.structs import replace

from appliance.discovery.messages import Stream

# About 720p to 1080p: enough pixels for faces, and no more to decode than that.
_MIN_PIXELS, _MAX_PIXELS = 800_000, 2_200_000
_MIN_SUBSTREAM_WIDTH = 300
_SHAPE_TOLERANCE = 0.03  # Encoders round their sides, so 640x352 is still 16:9.


def ranked(streams: list[Stream]) -> list[Stream]:
    """By channel and the largest first, with `recommended` and `substream` filled in."""
    result = []
    for stream in sorted(streams, key=lambda each: (each.channel, -_pixels(each))):
        channel = [each for each in streams if each.channel == stream.channel]
        smaller = [each for each in channel if _can_be_substream(each, stream)]
        substream = min(smaller, key=_pixels).url if smaller else None
        is_best = stream is min(channel, key=_drawbacks)
        result.append(replace(stream, recommended=is_best, substream=substream))
    return result


def _pixels(stream: Stream) -> int:
    return stream.size[0] * stream.size[1] if stream.size else 0


def _drawbacks(stream: Stream) -> tuple[float, bool, int, bool]:
    pixels = _pixels(stream) or 1
    misfit = max(_MIN_PIXELS / pixels, pixels / _MAX_PIXELS, 1)
    return misfit, stream.encoding == "JPEG", pixels, stream.encoding != "H264"


def _can_be_substream(small: Stream, large: Stream) -> bool:
    if not small.size or not large.size or _pixels(small) >= _pixels(large):
        return False
    stretch = (small.size[0] / small.size[1]) / (large.size[0] / large.size[1])
    return small.size[0] >= _MIN_SUBSTREAM_WIDTH and abs(stretch - 1) <= _SHAPE_TOLERANCE
