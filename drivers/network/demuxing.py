"""Has FFmpeg take a live stream apart into the packets of its video."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import av

from drivers.decoder import DECODER_OPTIONS
from drivers.frame import CameraError
from drivers.hardware import Packet
from drivers.network.connection import Deadline
from drivers.network.lag import on_time
from drivers.video import EncodedVideo

_NAMES = {"mov": "MP4", "mpegts": "MPEG-TS", "matroska": "Matroska", "h264": "H.264"}


@contextmanager
def opened(
    source: object,
    demuxer: str,
    deadline: Deadline,
    fault: Callable[[], CameraError | None],
    options: dict[str, str] | None = None,
    timeout: tuple[float, float] | None = None,
) -> Iterator[EncodedVideo]:
    """`fault` gives the true cause, if it is known, once FFmpeg has failed or met the end."""

    def arriving(packets: Iterator[Packet]) -> Iterator[Packet]:
        for packet in packets:
            if not packet.size:  # the end
                raise CameraError("it ended the stream")
            deadline.renew()
            yield packet

    # RTSP names its streams at once. In the other formats, audio may come well before video.
    analysed = "200000" if demuxer == "rtsp" else "1000000"
    limits = {"analyzeduration": analysed, "probesize": analysed, "fpsprobesize": "0"}
    file: Any = source
    try:
        with av.open(
            file,
            "r",
            format=demuxer,
            options=DECODER_OPTIONS,
            container_options={"protocol_whitelist": "none"} | limits | (options or {}),
            timeout=timeout,
            metadata_errors="replace",
        ) as container:
            # To make up missing timestamps, FFmpeg would hold packets back.
            container.flags &= ~av.container.Flags.gen_pts.value
            video = EncodedVideo.of(container)
            yield replace(video, packets=on_time(arriving(video.packets)))
    except av.ExitError:
        raise deadline.missed() from None
    except av.EOFError:
        raise fault() or CameraError("it ended the stream") from None
    except av.FFmpegError as error:
        # Never str(error): that holds the URL.
        name = _NAMES.get(demuxer, demuxer.upper())
        raise fault() or CameraError(f"its {name} cannot be read ({error.strerror})") from None
    except CameraError as error:
        raise fault() or error from None
