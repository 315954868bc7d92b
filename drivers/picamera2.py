"""`picamera2:N`: a Raspberry Pi camera module."""

from collections.abc import Iterator
from typing import Any

from drivers.address import CameraAddress
from drivers.frame import CameraError, RawFrame

USUAL_SIZE = (1280, 720)
_READ_SECONDS = 4.0


def frames(address: CameraAddress) -> Iterator[RawFrame]:
    library = _library()
    try:
        camera = library.Picamera2(int(address.target or 0))
    except (RuntimeError, IndexError) as error:
        raise CameraError(f"it cannot be opened ({error.__cause__ or error})") from None
    try:
        yield from _capture(camera, address)
    except TimeoutError:
        camera.cancel_all_and_flush()  # or closing would queue behind the capture that hangs
        raise CameraError("it has stopped sending frames; check its ribbon cable") from None
    except RuntimeError as error:
        raise CameraError(f"it cannot be used ({error})") from None
    finally:
        camera.close()


def _library() -> Any:
    try:
        import picamera2
    except ImportError as error:
        raise CameraError(
            f"picamera2 cannot be loaded ({error}). Run `apt install python3-picamera2`, and make "
            "Limen's virtual environment with --system-site-packages"
        ) from None
    except ValueError:
        raise CameraError(
            "picamera2 was built for another NumPy. In Limen's virtual environment, run "
            "`pip install --upgrade simplejpeg`"
        ) from None
    return picamera2


def _capture(camera: Any, address: CameraAddress) -> Iterator[RawFrame]:
    options = address.options
    camera.configure(
        camera.create_video_configuration(
            main={"format": "YUV420", "size": options.size or USUAL_SIZE},
            controls={"FrameRate": options.fps} if options.fps else {},
            buffer_count=4,
        )
    )
    # libcamera may have chosen another size, and pads each row.
    stream = camera.camera_configuration()["main"]
    if stream["format"] != "YUV420":
        raise CameraError("it gives no YUV420; for a USB camera, use v4l2:")
    (width, height), stride = stream["size"], stream["stride"]
    luma, chroma = stride * height, stride * height // 4
    camera.start()
    while True:
        data = memoryview(camera.capture_buffer("main", wait=_READ_SECONDS))
        yield RawFrame(
            width,
            height,
            (data[:luma], data[luma : luma + chroma], data[luma + chroma : luma + 2 * chroma]),
            (stride, stride // 2, stride // 2),
            bt709=width >= 1280 and height >= 720,  # as picamera2 chooses for video
            full_range=False,
        )
