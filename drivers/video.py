"""Frames from anything that FFmpeg decodes, with as little decoding as a sleeping camera needs."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import av
from av.container import InputContainer
from av.video.codeccontext import VideoCodecContext

from drivers.address import Options
from drivers.decoder import Decoder
from drivers.frame import CameraError, Frames, RawFrame
from drivers.hardware import Packet
from drivers.sleep import Sleep

MAX_CATCH_UP_SECONDS = 1.0
_MAX_BACKLOG_BYTES = 16 << 20
_MIN_WATCHED_WIDTH = 160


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


def needed_frames(
    video: EncodedVideo,
    options: Options,
    sleep: Sleep,
    is_watched: Callable[[], bool] | None = None,
) -> Frames:
    """While the camera `is_watched` for motion by other means, its video can wait undecoded."""
    decoder = Decoder(video.decoder, video.pixel_aspect, try_hardware=options.hardware_decoding)
    if video.decoder.codec.intra_only:
        return _independent_frames(video, decoder, sleep)
    key_frames_suffice = options.sleep == "keyframes"
    return _predicted_frames(
        video, decoder, sleep, is_watched or (lambda: False), key_frames_suffice
    )


def _independent_frames(video: EncodedVideo, decoder: Decoder, sleep: Sleep) -> Frames:
    """MJPEG and raw video, of which any picture can be decoded by itself."""
    small_decoders: dict[int, Decoder] = {}

    def small() -> RawFrame | None:
        """A JPEG at up to an eighth of its size, which saves about half of the work."""
        halvings = min(3, max(0, (video.decoder.width // _MIN_WATCHED_WIDTH).bit_length() - 1))
        if video.decoder.name == "mjpeg" and halvings not in small_decoders:
            context = av.CodecContext.create("mjpeg", "r")
            small_decoders[halvings] = Decoder(context, lowres=str(halvings))
        chosen = small_decoders.get(halvings, decoder)
        return next(map(chosen.raw, chosen.decode(packet)), None)

    for packet in video.packets:
        if packet.size and not sleep.is_awake:
            sleep.watch("small pictures", small)
        if sleep.is_awake or sleep.is_look_due:
            yield from map(decoder.raw, decoder.decode(packet))
        else:
            yield None


def _predicted_frames(
    video: EncodedVideo,
    decoder: Decoder,
    sleep: Sleep,
    is_watched: Callable[[], bool],
    key_frames_suffice: bool,
) -> Frames:
    """H.264 and the like, in which a picture needs all those since the last key frame."""
    backlog, previous, wants_one = _Backlog(decoder), None, False
    for packet in video.packets:
        if sleep.is_awake or not (key_frames_suffice or is_watched()):
            wants_one = True
        elif _starts_afresh(packet, previous):
            backlog.discard()
            wants_one = sleep.is_look_due or not is_watched()
        previous = packet
        if wants_one:
            frames = backlog.decode_up_to(packet)
            wants_one = not frames
            yield from map(decoder.raw, frames)
        else:
            backlog.keep(packet)
            yield None


def _starts_afresh(packet: Packet, previous: "Packet | None") -> bool:
    """A key frame may come in several packets."""
    continues = previous is not None and previous.is_keyframe and packet.pts in (None, previous.pts)
    return packet.is_keyframe and not continues


class _Backlog:
    """The packets that a decoder must get before it can show the present."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._packets: deque[Packet] = deque()
        self._bytes = 0
        self._seconds_each = 0.0  # of CPU time, to decode one

    def keep(self, packet: Packet) -> None:
        """Where key frames are far apart, the oldest are decoded now, to keep waking quick."""
        self._packets.append(packet)
        self._bytes += packet.size
        while self._packets and (
            len(self._packets) * self._seconds_each > MAX_CATCH_UP_SECONDS
            or self._bytes > _MAX_BACKLOG_BYTES
        ):
            self._decode_oldest()

    def discard(self) -> None:
        self._packets.clear()
        self._bytes = 0
        self._decoder.restart()

    def decode_up_to(self, packet: Packet) -> list[av.VideoFrame]:
        while self._packets:
            self._decode_oldest()
        return self._decode(packet)

    def _decode_oldest(self) -> None:
        packet = self._packets.popleft()
        self._bytes -= packet.size
        self._decode(packet)

    def _decode(self, packet: Packet) -> list[av.VideoFrame]:
        began = time.thread_time()
        frames = self._decoder.decode(packet)
        if not packet.is_keyframe:
            self._seconds_each += (time.thread_time() - began - self._seconds_each) / 16
        return frames
