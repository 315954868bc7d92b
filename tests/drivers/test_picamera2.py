"""The Pi's driver, against a fake of picamera2 and of each camera module."""

import itertools
import sys
import types
from dataclasses import replace

import cv2
import numpy as np
import pytest

from drivers import adjust, open_camera, watch_camera
from drivers.address import CameraAddress
from drivers.frame import CameraError
from drivers.sleep import Sleep
from harness.pi_camera import FakePicamera2, FakeRequest
from harness.pi_sensors import (
    GLOBAL_SHUTTER,
    HIGH_QUALITY,
    MODULE_1,
    MODULE_2,
    MODULE_3,
    USB,
    Sensor,
)
from pipeline.motion_detector import MotionDetector


@pytest.fixture
def attach(monkeypatch):
    def attach(sensor):
        camera = FakePicamera2(sensor)
        monkeypatch.setitem(sys.modules, "picamera2", types.SimpleNamespace(Picamera2=camera.open))
        monkeypatch.setattr(adjust, "time", types.SimpleNamespace(monotonic=lambda: camera.clock))
        return camera

    return attach


def share_of_width(camera):
    return camera.scaler_crop[2] / camera.sensor.native.size[0]


@pytest.mark.parametrize(
    ("options", "size"), [("", (1280, 720)), ("?size=801x600&fps=9", (800, 600))]
)
def test_colours_are_true_despite_the_padding(attach, watch, options, size):
    camera = attach(MODULE_2)
    (shown,) = watch(f"picamera2:0{options}")
    assert np.abs(shown - cv2.resize(camera.view(), size).astype(int)).mean() < 1.5


@pytest.mark.parametrize(
    ("sensor", "options", "mode", "bits", "fps"),
    [
        (MODULE_1, "", (1296, 972), 10, 30),
        (MODULE_2, "", (1640, 1232), 10, 30),
        (MODULE_3, "", (2304, 1296), 10, 30),
        (HIGH_QUALITY, "", (2028, 1520), 12, 30),  # 2028x1080 is too low for 16:9
        (GLOBAL_SHUTTER, "", (1456, 1088), 10, 30),
        (MODULE_1, "?size=640x480", (640, 480), 10, 30),
        (MODULE_2, "?size=640x480", (1640, 1232), 10, 30),
        # A size that the smallest full-width mode cannot fill
        (MODULE_1, "?size=1920x1080", (2592, 1944), 10, 15.63),
        (MODULE_2, "?size=1920x1080", (3280, 2464), 10, 21.19),
        (MODULE_3, "?size=2560x1440", (4608, 2592), 10, 14.35),
        (GLOBAL_SHUTTER, "?size=1920x1080", (1456, 1088), 10, 30),
        # More than 30 fps
        (MODULE_2, "?fps=40", (1640, 1232), 10, 40),
        (MODULE_2, "?fps=60", (1640, 1232), 8, 60),
        (MODULE_3, "?fps=120", (2304, 1296), 10, 56.03),
        # No full-width mode reaches 30 fps
        (Sensor(MODULE_1.modes[2:]), "", (2592, 1944), 10, 15.63),
    ],
)
def test_the_picture_spans_the_sensor(attach, watch, sensor, options, mode, bits, fps):
    camera = attach(sensor)
    watch(f"picamera2:0{options}")
    assert share_of_width(camera) > 0.98
    assert (camera.mode.size, camera.mode.bit_depth) == (mode, bits)
    assert 1 / camera.frame_seconds == pytest.approx(fps, abs=0.01)


def test_a_narrower_shape_spans_the_sensors_height(attach, watch):
    camera = attach(MODULE_3)
    watch("picamera2:0?size=640x480")
    assert camera.scaler_crop == (576, 0, 3456, 2592)


def test_a_camera_that_can_focus_does_so_continuously(attach, watch):
    camera = attach(MODULE_3)
    watch("picamera2:0")
    assert camera.controls.get("AfMode") == 2


@pytest.mark.parametrize("fps", [0.5, 2, 10])
def test_a_low_rate_comes_from_dropping_frames_of_a_fast_sensor(attach, fps):
    camera = attach(MODULE_2)
    frames = open_camera(CameraAddress.parse(f"picamera2:0?size=160x120&fps={fps}"))
    times = [camera.clock for _ in itertools.islice(frames, 4)]
    assert times[0] < 0.3
    assert times[3] - times[2] == pytest.approx(1 / fps, abs=0.04)
    assert 1 / camera.frame_seconds == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("options", ["", "?fps=10"])
def test_a_usb_camera_is_sent_to_its_own_driver(attach, watch, options):
    attach(USB)
    with pytest.raises(CameraError, match="use v4l2:"):
        watch(f"picamera2:0{options}")


def test_a_usb_camera_that_gives_yuv420_works(attach, watch):
    attach(replace(USB, usb_formats=("MJPEG", "YUV420")))
    assert watch("picamera2:0?fps=10")[0].shape == (720, 1280, 3)


def test_a_camera_that_hangs_is_given_up_and_closed(attach, watch):
    camera = attach(MODULE_3)
    camera.hangs = True
    with pytest.raises(CameraError, match="ribbon cable"):
        watch("picamera2:0")
    assert not camera.is_open


def test_a_lack_of_memory_for_buffers_is_named(attach, watch):
    def configure(config):
        raise OSError(12, "Cannot allocate memory")

    attach(MODULE_3).configure = configure
    with pytest.raises(CameraError, match="Cannot allocate memory"):
        watch("picamera2:0")


def test_a_missing_camera_is_named(attach, watch):
    attach(MODULE_3)
    with pytest.raises(CameraError, match="No camera number 1"):
        watch("picamera2:1")


@pytest.mark.parametrize(
    ("failure", "remedy"),
    [("ImportError", "system-site-packages"), ("ValueError", "another NumPy")],
)
def test_a_broken_picamera2_comes_with_its_remedy(watch, monkeypatch, tmp_path, failure, remedy):
    (tmp_path / "picamera2.py").write_text(f"raise {failure}('broken')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(CameraError, match=remedy):
        watch("picamera2:0")


def started(module, **configuration):
    camera = FakePicamera2(module).open()
    camera.configure(camera.create_video_configuration({"format": "YUV420"}, **configuration))
    camera.start()
    return camera


@pytest.mark.parametrize(("sensor", "share"), [(MODULE_2, 0.59), (MODULE_3, 0.67)])
def test_the_fake_crops_unless_a_mode_is_named(sensor, share):
    assert share_of_width(started(sensor)) == pytest.approx(share, abs=0.005)


def test_the_fake_keeps_a_scaler_crop_inside_its_mode():
    camera = started(MODULE_3, controls={"ScalerCrop": (0, 0, 4608, 2592)})
    assert camera.capture_buffers()[1]["ScalerCrop"] == (768, 432, 3072, 1728)


@pytest.mark.parametrize(
    ("configuration", "error"),
    [
        ({"controls": {"AfMode": 2}}, "AfMode is not advertised"),
        ({"sensor": {"size": (1640, 1232)}}, "Unexpected keys"),
        ({"lores": {"size": (320, 722)}}, "may not exceed main"),
        ({"lores": {"format": "RGB888"}}, "must be YUV"),
    ],
)
def test_the_fake_refuses_what_picamera2_refuses(configuration, error):
    with pytest.raises(RuntimeError, match=error):
        started(MODULE_2, **configuration)


def test_the_fakes_lores_stream_is_the_same_frame_made_small():
    camera = started(MODULE_3, lores={"size": (161, 90)})
    (main, lores), _ = camera.capture_buffers(["main", "lores"])
    assert camera.camera_configuration()["lores"]["stride"] == 192
    small = cv2.resize(main.reshape(-1, 1280)[:720], (160, 90))
    assert np.abs(lores.reshape(-1, 192)[:90, :160] - small.astype(int)).mean() < 1.5


def test_the_fake_stalls_until_a_request_is_released():
    camera = started(MODULE_3, buffer_count=2)
    first, _ = camera.capture_request(), camera.capture_request()
    with pytest.raises(TimeoutError):
        camera.capture_request(wait=1)
    first.release()
    with pytest.raises(RuntimeError, match="'lores' is not defined"):
        camera.capture_request(wait=1).make_buffer("lores")


def test_asleep_it_copies_only_the_small_stream_until_something_moves(attach, monkeypatch):
    camera, copied, really_copy = attach(MODULE_3), [], FakeRequest.make_buffer
    monkeypatch.setattr(
        FakeRequest,
        "make_buffer",
        lambda self, name: copied.append(name) or really_copy(self, name),
    )
    address = CameraAddress.parse("picamera2:0?size=640x360")
    sleep = Sleep(
        lambda: False, lambda: MotionDetector(address.options, tuple), lambda: camera.clock
    )
    frames = watch_camera(address, sleep)
    while camera.clock < 5:
        next(frames)
    copied.clear()
    assert not any(itertools.islice(frames, 30))
    assert copied == ["lores"] * 5
    camera.scene = 255 - camera.scene
    assert next(filter(None, itertools.islice(frames, 6))).width == 640
