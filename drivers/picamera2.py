"""`picamera2:N`: a Raspberry Pi camera module."""

from functools import partial
from typing import Any

from drivers.address import CameraAddress, Options
from drivers.frame import CameraError, Frames, RawFrame
from drivers.sleep import Sleep

USUAL_SIZE = (1280, 720)
# A slower sensor blurs faces, and takes seconds over the start-up frames that libcamera drops.
_MIN_SENSOR_FPS = 30.0
_FULL_WIDTH = 0.98  # A Module 1's smallest mode lacks 32 of 2,592 columns.
_CONTINUOUS_FOCUS = 2  # libcamera's AfModeEnum.Continuous
_LORES_SIDE = 320
_READ_SECONDS = 4.0


def frames(address: CameraAddress, sleep: Sleep) -> Frames:
    library = _library()
    try:
        camera = library.Picamera2(int(address.target or 0))
    except (RuntimeError, IndexError) as error:
        raise CameraError(f"it cannot be opened ({error.__cause__ or error})") from None
    try:
        _configure(camera, address.options)
        yield from _capture(camera, sleep)
    except TimeoutError:
        camera.cancel_all_and_flush()  # or closing would queue behind the capture that hangs
        raise CameraError("it has stopped sending frames; check its ribbon cable") from None
    except (RuntimeError, OSError) as error:
        raise CameraError(f"it cannot be used ({error})") from None
    finally:
        camera.close()


def _library() -> Any:
    try:
        import picamera2
    except ImportError as error:
        raise CameraError(
            f"picamera2 cannot be loaded ({error}). Run `apt install python3-picamera2`. If "
            "Limen comes from the wheel, make its virtual environment with --system-site-packages"
        ) from None
    except ValueError:
        raise CameraError(
            "picamera2 was built for another NumPy. In Limen's virtual environment, run "
            "`pip install --upgrade simplejpeg`"
        ) from None
    return picamera2


def _choose_mode(modes: list[dict[str, Any]], size: tuple[int, int], fps: float) -> dict[str, Any]:
    """The sensor mode with the whole view, then with enough pixels, then with enough speed.

    Left to itself, picamera2 takes the mode nearest in size, which often crops the view.
    """

    def width_shown(width: int, height: int) -> float:
        """libcamera cuts a mode to the shape of the picture."""
        return min(width, height * size[0] / size[1])

    def rank(mode: dict[str, Any]) -> tuple[float, ...]:
        width, height = mode["size"]
        pixels = min(width_shown(width, height), size[0])
        return pixels, min(mode["fps"], fps), -width * height, mode["bit_depth"]

    views = [(width_shown(*mode["crop_limits"][2:]), mode) for mode in modes]
    widest = max(view for view, _ in views)
    return max((mode for view, mode in views if view >= _FULL_WIDTH * widest), key=rank)


def _configure(camera: Any, options: Options) -> None:
    size, fps = options.size or USUAL_SIZE, max(options.fps or 0, _MIN_SENSOR_FPS)
    sensor, controls, lores = {}, {}, None
    # libcamera also lists USB cameras, which have no modes, frame rate or second stream.
    if "ColorFilterArrangement" in camera.camera_properties:
        mode = _choose_mode(camera.sensor_modes, size, fps)
        sensor = {"output_size": mode["size"], "bit_depth": mode["bit_depth"]}
        controls["FrameRate"] = min(fps, mode["fps"])
        if (shrink := max(size) / _LORES_SIDE) >= 2 and min(size) >= 64:
            lores = {"format": "YUV420", "size": tuple(max(64, int(n / shrink) & ~1) for n in size)}
    if "AfMode" in camera.camera_controls:  # or it would stay focused at 1 m
        controls["AfMode"] = _CONTINUOUS_FOCUS
    main = {"format": "YUV420", "size": size}
    camera.configure(
        camera.create_video_configuration(
            main, lores, sensor=sensor, controls=controls, buffer_count=4
        )
    )


def _capture(camera: Any, sleep: Sleep) -> Frames:
    streams = camera.camera_configuration()
    if streams["main"]["format"] != "YUV420":
        raise CameraError("it gives no YUV420; for a USB camera, use v4l2:")
    watched = "lores" if streams["lores"] else "main"
    camera.start()
    while True:
        with camera.captured_request(wait=_READ_SECONDS) as request:
            if not sleep.is_awake:
                sleep.watch(watched, partial(_copy, request, streams, watched))
            frame = _copy(request, streams, "main") if sleep.is_awake or sleep.is_look_due else None
        yield frame


def _copy(request: Any, streams: dict[str, Any], name: str) -> RawFrame:
    # libcamera may have chosen another size, and pads each row.
    (width, height), stride = streams[name]["size"], streams[name]["stride"]
    luma, chroma = stride * height, stride * height // 4
    data = memoryview(request.make_buffer(name))
    return RawFrame(
        width,
        height,
        (data[:luma], data[luma : luma + chroma], data[luma + chroma : luma + 2 * chroma]),
        (stride, stride // 2, stride // 2),
        bt709=width >= 1280 and height >= 720,  # as picamera2 chooses for video
        full_range=False,
    )
