"""A fake of picamera2 0.3.38 on a Pi 4: its signatures, checks, errors and buffer layout.

Nothing here sleeps. Each frame moves the camera's own `clock` on.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from harness import faces
from harness.pi_sensors import Mode, Rectangle, Sensor

Buffer = NDArray[np.uint8]
Options = Mapping[str, Any]

STARTUP_FRAMES = 7  # which libcamera drops, at the least, while the exposure settles
_YUV = {"NV21", "NV12", "YUV420", "YVU420", "YVYU", "YUYV", "UYVY", "VYUY"}
_RGB = {"BGR888", "RGB888", "XBGR8888", "XRGB8888"}


class FakePicamera2:
    """Stands for `Picamera2` with one camera attached. Give its `open` in place of the class.

    `scene` is a BGR picture of all that the sensor sees, and a test may change it at any time.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.scene, self.hangs = sensor, faces.subject(), False
        self.clock, self.jobs, self.borrowed = 0.0, 0, 0
        self.is_open = self.started = False
        self.camera_config: dict[str, Any] = {}
        self.controls: dict[str, Any] = {}
        self.camera_properties = {"ColorFilterArrangement": 0} if sensor.modes else {}
        self.mode: Mode | None = sensor.native if sensor.modes else None
        self._frames_to_drop = 0

    def open(self, camera_num: int = 0) -> "FakePicamera2":
        if camera_num >= 1:
            raise RuntimeError(f"No camera number {camera_num} found")
        self.is_open = True
        return self

    @property
    def camera_controls(self) -> dict[str, tuple[Any, Any, Any]]:
        """The minimum, maximum and default of each, which depend on the configured mode."""
        controls: dict[str, tuple[Any, Any, Any]] = {"Brightness": (-1.0, 1.0, 0.0)}
        if self.mode:
            size = self.camera_config["main"]["size"] if self.camera_config else self.mode.size
            limits = self.mode.crop_limits
            controls["ScalerCrop"] = (*limits[:2], 64, 64), limits, self.mode.scaler_crop(size)
            controls["FrameDurationLimits"] = round(1e6 / self.mode.fps), 10_000_000, None
        if self.sensor.has_autofocus:
            controls |= {"AfMode": (0, 2, 0), "LensPosition": (0.0, 32.0, 1.0)}
        return controls

    @property
    def sensor_modes(self) -> list[dict[str, Any]]:
        """To learn them, picamera2 configures the camera for each in turn."""
        for mode in self.sensor.modes:
            named = {"output_size": mode.size, "bit_depth": mode.bit_depth}
            self.configure(self.create_video_configuration({"size": (640, 480)}, sensor=named))
        usb = [{"format": name} for name in self.sensor.usb_formats]
        return usb or [dict(vars(mode)) for mode in self.sensor.modes]

    def create_video_configuration(
        self,
        main: Options | None = None,
        lores: Options | None = None,
        *,
        buffer_count: int = 6,
        controls: Options | None = None,
        sensor: Options | None = None,
    ) -> dict[str, Any]:
        main = _stream({"format": "XBGR8888", "size": (1280, 720)}, main or {})
        if lores is not None:
            lores = _stream({"format": "YUV420", "size": main["size"]}, lores)
        is_small = main["size"][0] < 1280 or main["size"][1] < 720
        usual = {"FrameDurationLimits": (33333, 33333)} if self.mode else {}
        return {
            "main": main,
            "lores": lores,
            "colour_space": "SMPTE170M" if is_small else "Rec709",  # of both streams
            "buffer_count": buffer_count,
            "controls": {**usual, **(controls or {})},
            "sensor": sensor if self.mode else None,
        }

    def configure(self, camera_config: Options) -> None:
        if self.started:
            raise RuntimeError("Camera must be stopped before configuring")
        config = dict(camera_config)
        _check(config)
        main, lores = config["main"], config["lores"]
        if self.mode:
            named = config["sensor"] or {}
            size = named.get("output_size") or main["size"]
            bits = named.get("bit_depth") or self.sensor.native.bit_depth
            self.mode = min(self.sensor.modes, key=lambda mode: mode.distance(size, bits))
            config["sensor"] = {"output_size": self.mode.size, "bit_depth": self.mode.bit_depth}
        elif lores:
            raise IndexError("libcamera gives a USB camera only one stream")
        elif main["format"] not in self.sensor.usb_formats:
            main["format"] = self.sensor.usb_formats[0]
        for stream in filter(None, (main, lores)):
            stream["stride"] = -(-stream["size"][0] // 64) * 64
        self.camera_config, self.controls = config, {}
        self.set_controls(config["controls"])

    def camera_configuration(self) -> dict[str, Any]:
        return self.camera_config

    def set_controls(self, controls: Options) -> None:
        for name, value in controls.items():
            if name == "FrameRate":
                name, value = "FrameDurationLimits", (int(1e6 / value),) * 2
            if name not in self.camera_controls:
                raise RuntimeError(f"Control {name} is not advertised by libcamera")
            self.controls[name] = value

    def start(self) -> None:
        if not self.camera_config:
            raise RuntimeError("Camera has not been configured")
        self.started, self._frames_to_drop = True, STARTUP_FRAMES if self.mode else 0

    def capture_request(self, wait: float | None = None) -> "FakeRequest":
        """The camera stalls once all its buffers are in requests that were not released."""
        seconds = (1 + self._frames_to_drop) * self.frame_seconds
        is_stalled = self.hangs or self.borrowed >= self.camera_config["buffer_count"]
        timeout = None if wait is True else wait
        if is_stalled or not self.started or (timeout and seconds > timeout):
            assert timeout, "this would hang for ever"
            self.jobs += 1
            raise TimeoutError
        self.clock, self._frames_to_drop = self.clock + seconds, 0
        return FakeRequest(self)

    @contextmanager
    def captured_request(self, wait: float | None = None) -> Iterator["FakeRequest"]:
        request = self.capture_request(wait)
        try:
            yield request
        finally:
            request.release()

    def capture_buffers(
        self, names: Sequence[str] = ("main",), wait: float | None = None
    ) -> tuple[list[Buffer], dict[str, Any]]:
        with self.captured_request(wait) as request:
            return [request.make_buffer(name) for name in names], request.get_metadata()

    def capture_buffer(self, name: str = "main", wait: float | None = None) -> Buffer:
        return self.capture_buffers([name], wait)[0][0]

    def cancel_all_and_flush(self) -> None:
        self.jobs = 0

    def close(self) -> None:
        assert not self.jobs, "stop() would queue behind the capture that hangs"
        self.is_open = self.started = False

    # The rest is not picamera2's. It tells a test what the camera does.

    @property
    def frame_seconds(self) -> float:
        """libcamera silently slows a rate that the mode cannot reach."""
        asked = self.controls.get("FrameDurationLimits", (33333,))[0] / 1e6
        return float(max(asked, 1 / self.mode.fps if self.mode else 0))

    @property
    def scaler_crop(self) -> Rectangle:
        """The part of the sensor that both streams show, which never leaves the mode's limits."""
        _, (left, top, max_width, max_height), usual = self.camera_controls["ScalerCrop"]
        x, y, width, height = self.controls.get("ScalerCrop", usual)
        width, height = min(width, max_width), min(height, max_height)
        x = min(max(x, left), left + max_width - width)
        y = min(max(y, top), top + max_height - height)
        return x, y, width, height

    def view(self) -> Buffer:
        """The part of `scene` that is in the picture."""
        if not self.mode:
            return self.scene
        x, y, width, height = self.scaler_crop
        down, across = np.divide(self.scene.shape[:2], self.sensor.native.size[::-1])
        rows = slice(round(y * down), round((y + height) * down))
        return self.scene[rows, round(x * across) : round((x + width) * across)]


class FakeRequest:
    """Stands for `CompletedRequest`: one frame in each stream, borrowed until it is released."""

    def __init__(self, camera: FakePicamera2) -> None:
        self._camera, self._view, self._config = camera, camera.view(), camera.camera_config
        self._metadata: dict[str, Any] = {"SensorTimestamp": round(camera.clock * 1e9)}
        if camera.mode:
            self._metadata["ScalerCrop"] = camera.scaler_crop
            self._metadata["FrameDuration"] = round(camera.frame_seconds * 1e6)
        camera.borrowed += 1

    def make_buffer(self, name: str) -> Buffer:
        if not (stream := self._config.get(name)):
            raise RuntimeError(f"Stream {name!r} is not defined")
        assert stream["format"] == "YUV420", "the fake draws no other format"
        (width, height), stride = stream["size"], stream["stride"]
        picture = np.asarray(cv2.resize(self._view, (width, height)), np.uint8)
        matrix = "ITU709" if self._config["colour_space"] == "Rec709" else "ITU601"
        tight = av.VideoFrame.from_ndarray(picture, "bgr24").reformat(
            format="yuv420p", dst_colorspace=matrix, dst_color_range="MPEG"
        )
        luma, chroma = np.split(np.asarray(tight.to_ndarray(), np.uint8), [height])
        rows = np.pad(luma, [(0, 0), (0, stride - width)])
        halves = np.pad(chroma.reshape(height, -1), [(0, 0), (0, (stride - width) // 2)])
        return np.concatenate([rows.ravel(), halves.ravel()])

    def get_metadata(self) -> dict[str, Any]:
        return self._metadata

    def release(self) -> None:
        if not self._config:
            raise RuntimeError("CompletedRequest: lock now has negative ref_count")
        self._config = {}
        self._camera.borrowed -= 1


def _stream(usual: Options, given: Options) -> dict[str, Any]:
    for key in given.keys() - {"format", "size", "stride", "preserve_ar"}:
        raise ValueError(f"Bad key {key!r}")
    stream = {**usual, **given}
    return stream | {"size": tuple(side - side % 2 for side in stream["size"])}


def _check(config: Options) -> None:
    if unknown := (config["sensor"] or {}).keys() - {"bit_depth", "output_size"}:
        raise RuntimeError(f"Unexpected keys {unknown} in sensor configuration")
    for name in ("main", "lores"):
        if config[name] and config[name]["format"] not in _YUV | _RGB | {"MJPEG"}:
            raise RuntimeError(f"Bad format {config[name]['format']} in stream {name}")
    if lores := config["lores"]:
        if np.greater(lores["size"], config["main"]["size"]).any():
            raise RuntimeError("lores stream dimensions may not exceed main stream")
        if lores["format"] not in _YUV:  # A Pi 5 allows RGB too.
            raise RuntimeError("lores stream must be YUV")
