"""The two drivers that need hardware, against fakes of what lies below them."""

import errno
import sys
import types

import av
import cv2
import numpy as np
import pytest

from drivers import adjust, network
from drivers.frame import CameraError
from harness import faces


class FakePicamera2:
    """Follows picamera2 0.3.38: its signatures, checks, errors and buffer layout."""

    hangs = False

    def __init__(self, camera_num=0, verbose_console=None, tuning=None, allocator=None):
        if camera_num >= 1:
            raise RuntimeError(f"No camera number {camera_num} found")
        self.camera_config, self.started, self.jobs, self.is_open = None, False, 0, True
        type(self).last = self

    def create_video_configuration(self, main=None, *, buffer_count=6, controls=None):
        main = {"format": "XBGR8888", "size": (1280, 720)} | (main or {})
        main["size"] = tuple(side - side % 2 for side in main["size"])
        controls = {"FrameDurationLimits": (33333, 33333)} | (controls or {})
        return {"main": main, "controls": controls, "buffer_count": buffer_count}

    def configure(self, camera_config=None):
        self.camera_config = camera_config
        camera_config["main"]["stride"] = -(-camera_config["main"]["size"][0] // 64) * 64

    def camera_configuration(self):
        return self.camera_config

    def start(self, config=None, show_preview=False):
        if self.camera_config is None:
            raise RuntimeError("Camera has not been configured")
        self.started = True

    def capture_buffer(self, name="main", wait=None, signal_function=None):
        assert self.started
        if self.hangs:
            assert wait not in (None, True), "this would hang for ever"
            self.jobs += 1
            raise TimeoutError
        stream = self.camera_config[name]
        assert stream["format"] == "YUV420"
        (width, height), stride = stream["size"], stream["stride"]
        frame = av.VideoFrame.from_ndarray(cv2.resize(faces.subject(), (width, height)), "bgr24")
        matrix = "ITU601" if width < 1280 or height < 720 else "ITU709"
        tight = frame.reformat(format="yuv420p", dst_colorspace=matrix, dst_color_range="MPEG")
        luma, chroma = np.split(tight.to_ndarray(), [height])
        rows = np.pad(luma, [(0, 0), (0, stride - width)])
        halves = np.pad(chroma.reshape(height, -1), [(0, 0), (0, (stride - width) // 2)])
        return np.concatenate([rows.ravel(), halves.ravel()])

    def cancel_all_and_flush(self):
        self.jobs = 0

    def close(self):
        assert not self.jobs, "stop() would queue behind the capture that hangs"
        self.is_open = False


@pytest.fixture
def pi(monkeypatch):
    monkeypatch.setitem(sys.modules, "picamera2", types.SimpleNamespace(Picamera2=FakePicamera2))


@pytest.mark.parametrize(
    ("options", "size"), [("", (1280, 720)), ("?size=801x600&fps=9", (800, 600))]
)
def test_a_pi_camera_gives_true_colours_despite_its_padding(pi, watch, options, size):
    (shown,) = watch(f"picamera2:0{options}")
    assert np.abs(shown - cv2.resize(faces.subject(), size).astype(int)).mean() < 1.5
    assert FakePicamera2.last.camera_config["controls"].get("FrameRate") == (9 if options else None)


def test_a_pi_camera_that_hangs_is_given_up_and_closed(pi, watch, monkeypatch):
    monkeypatch.setattr(FakePicamera2, "hangs", True)
    with pytest.raises(CameraError, match="ribbon cable"):
        watch("picamera2:0")
    assert not FakePicamera2.last.is_open


def test_a_missing_pi_camera_is_named(pi, watch):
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


def test_ffmpegs_own_v4l2_reader_says_what_is_wrong_with_a_device(watch, tmp_path):
    with pytest.raises(CameraError, match="plugged in"):
        watch(f"v4l2:{tmp_path}/video9")
    (tmp_path / "video9").touch()
    with pytest.raises(CameraError, match="is not a camera"):
        watch(f"v4l2:{tmp_path}/video9")


def test_a_usb_camera_is_asked_for_mjpeg_and_then_for_anything(watch, monkeypatch):
    asked, really_open = [], av.open

    def without_mjpeg(device, mode, format, container_options):  # noqa: A002
        asked.append((device, format, container_options))
        if "input_format" in container_options:
            raise av.error.ArgumentError(errno.EINVAL, "Invalid argument")
        return really_open(faces.source("carphone"))

    monkeypatch.setattr(av, "open", without_mjpeg)
    assert watch("v4l2:/dev/video2?size=640x480&fps=15")[0].shape == (144, 176, 3)
    options = {"video_size": "640x480", "framerate": "15"}
    assert asked == [
        ("/dev/video2", "v4l2", w) for w in (options | {"input_format": "mjpeg"}, options)
    ]


@pytest.mark.parametrize(
    ("camera", "wanted", "kept"), [(30, 10, 100), (25, 10, 100), (10, 10, 100)]
)
def test_thinning_keeps_the_wanted_rate_despite_jitter(monkeypatch, camera, wanted, kept):
    times = (
        1 + np.arange(10 * camera) / camera + np.random.default_rng(0).uniform(0, 0.02, 10 * camera)
    )
    monkeypatch.setattr(adjust, "time", types.SimpleNamespace(monotonic=iter(times).__next__))
    assert len(list(adjust.limit_rate(iter(times), wanted))) == pytest.approx(kept, abs=2)


def test_a_stream_that_falls_behind_is_dropped_but_a_drifting_clock_is_not(monkeypatch):
    def run(seconds_a_frame):
        clock, lag = types.SimpleNamespace(), network.LagMonitor()
        monkeypatch.setattr(network, "time", clock)
        for number in range(100_000):
            clock.monotonic = lambda number=number: number * seconds_a_frame
            lag.check(number * 0.04)

    run(0.04 * 1.001)
    with pytest.raises(CameraError, match="fallen behind"):
        run(0.05)
