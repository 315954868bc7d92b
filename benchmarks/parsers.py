"""Whether our parsers take linear time on their worst inputs. It needs no data: `make fuzz`."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress

from api.http.multipart import only_file
from api.store import lenient_json
from appliance.errors import Refusal
from appliance.library.dates import select
from drivers.address import CameraAddress, without_password
from drivers.frame import CameraError
from drivers.network import login, mjpeg, rtsp_messages
from harness import heavy_pictures
from pipeline.photos import jpeg

_GROWTH, _MAX_RATIO = 8, 24  # Quadratic time would give 64.
_SCANS = heavy_pictures.with_scans((8, 8), 2)[:-2]
_REPLY = b"RTSP/1.0 200 OK\r\n"


def _drip_rtsp(data: bytes) -> None:
    parser = rtsp_messages.Parser()
    for byte in data:
        parser.feed(bytes([byte]))


def _quoted_numbers(n: int) -> object:
    return lenient_json.parse(b"[%s1]" % (b'"%sx",' % (b"0" * (n // 9)) * 20), list[int])


# Each makes an input whose length is in proportion to `n`, and parses it.
CASES: dict[str, Callable[[int], object]] = {
    "JPEG, padding": lambda n: jpeg.judge(_SCANS + b"\xff" * 99 * n),
    "JPEG, segments": lambda n: jpeg.judge(b"\xff\xd8" + b"\xff\xfe\0\2" * (n // 2)),
    "JPEG, metadata": lambda n: jpeg.without_metadata(b"\xff\xd8" + b"\xff\xdb\0\2" * n),
    "multipart, near misses": lambda n: only_file(b"\n--b x" * 20 * n, "b"),
    "multipart, spaces": lambda n: only_file(b"--b\n" + b"content-type:" + b" " * 99 * n, "b"),
    "URL, secrets": lambda n: without_password("rtsp://h/" + "pass" * n),
    "URL, host": lambda n: CameraAddress.parse("rtsp://" + "a." * n + "!"),
    "URL, labels": lambda n: CameraAddress.parse("rtsp://" + "\u00e9." * n + "."),
    "URL, options": lambda n: CameraAddress.parse("rtsp://h/" + "#a=" * n + "@"),
    "URL, local options": lambda n: CameraAddress.parse("replay:" + "?a=" * n + "/"),
    "MJPEG, starts": lambda n: list(mjpeg.pictures([mjpeg.START * n])),
    "MJPEG, dripped": lambda n: list(mjpeg.pictures([mjpeg.START + b"\xda\0\2", *[b"\xff"] * n])),
    "RTSP, near misses": lambda n: rtsp_messages.Parser().feed(b"RTSP/" * n),
    "RTSP, dripped head": lambda n: _drip_rtsp(_REPLY + b"a\n" * n),
    "RTSP, dripped body": lambda n: _drip_rtsp(
        _REPLY + b"a\n" * (n // 8) + b"Content-Length: 9999\n\n" + bytes(n // 8)
    ),
    "Digest, quotes": lambda n: login.challenges(['Digest a="' + 'a=\\"' * n]),
    "Digest, spaces": lambda n: login.challenges(["Digest a" + " " * 20 * n + "b"]),
    "date selector": lambda n: select("[" + " " * 99 * n + "1" * 99 * n + "]", 0),
    "JSON, quoted numbers": _quoted_numbers,
}


def _seconds(case: Callable[[int], object], n: int) -> float:
    started = time.process_time()
    with suppress(Refusal, CameraError, jpeg.PhotoRefused, ValueError):
        case(n)
    return time.process_time() - started


def main() -> None:
    print(f"The CPU time for an input, and its ratio to that for 1/{_GROWTH} of the length")
    slow = []
    for name, case in CASES.items():
        short, long = (min(_seconds(case, n) for _ in range(3)) for n in (1000, 1000 * _GROWTH))
        ratio = long / max(short, 1e-4)
        print(f"{name:>24} {1000 * long:8.1f} ms {ratio:5.1f}", flush=True)
        slow += [name] * (ratio > _MAX_RATIO)
    sys.exit(f"Not linear: {'; '.join(slow)}" if slow else 0)


if __name__ == "__main__":
    main()
