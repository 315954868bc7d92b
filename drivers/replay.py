"""`replay:PATH`: a video, an image or a folder of images, looped in real time."""

import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from drivers.address import CameraAddress, Options
from drivers.frame import CameraError, Frames, RawFrame
from drivers.sleep import Sleep

STILL_FPS = 10.0
MAX_STILL_SIDE = (1920, 1920)
_IMAGE_SUFFIXES = {".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".webp", ".tif", ".tiff"}

_TimedFrames = Iterator[tuple[RawFrame | None, float]]  # with the seconds for which each shows


def frames(address: CameraAddress, sleep: Sleep) -> Frames:
    """Files are looked at again on every loop, so replacing one changes what the camera shows."""
    path = Path(address.target).expanduser()
    due = time.monotonic()
    while True:
        played = False
        for frame, seconds in _one_loop(path, address.options, sleep):
            time.sleep(max(0.0, due - time.monotonic()))
            yield frame
            played = True
            step = 1 / address.options.fps if address.options.fps else seconds
            # After a hold-up, go on at the usual rate rather than rush to catch up.
            due = max(due + step, time.monotonic() - step)
        if not played:
            raise CameraError(f"{path} holds no picture that can be read")


def _one_loop(path: Path, options: Options, sleep: Sleep) -> _TimedFrames:
    if not path.exists():
        raise CameraError(f"{path} does not exist")
    if path.is_dir():
        return _stills([file for file in sorted(path.iterdir()) if _is_image(file)])
    return _stills([path]) if _is_image(path) else _video(path, options, sleep)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in _IMAGE_SUFFIXES and not path.name.startswith(".")


def _video(path: Path, options: Options, sleep: Sleep) -> _TimedFrames:
    import av

    from drivers.video import EncodedVideo, needed_frames

    try:
        with path.open("rb") as file, av.open(file, "r") as container:
            rates = [each.average_rate or each.guessed_rate for each in container.streams.video]
            seconds = 1 / float(next(iter(rates), None) or STILL_FPS)
            for frame in needed_frames(EncodedVideo.of(container), options, sleep):
                yield frame, seconds
    except (av.FFmpegError, OSError) as error:
        raise CameraError(f"{path} cannot be played: {error.strerror}") from None


def _stills(paths: list[Path]) -> _TimedFrames:
    for path in paths:
        try:
            status = path.stat()
            frame = _still(path, status.st_ino, status.st_mtime_ns)
        except (OSError, ValueError):
            continue  # One bad file does not stop a folder.
        yield frame, 1 / STILL_FPS


@lru_cache(maxsize=1)
def _still(path: Path, *_version: int) -> RawFrame:
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as opened:
            opened.thumbnail(MAX_STILL_SIDE)
            image = ImageOps.exif_transpose(opened).convert("RGB").convert("YCbCr")
    except Image.DecompressionBombError as error:
        raise ValueError(str(error)) from None
    luma, blue, red = image.split()
    planes = luma, blue.reduce(2), red.reduce(2)
    return RawFrame(
        *image.size,
        planes=tuple(memoryview(plane.tobytes()) for plane in planes),
        strides=tuple(plane.width for plane in planes),
        bt709=False,
        full_range=True,
    )
