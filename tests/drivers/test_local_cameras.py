"""The USB driver, against a fake of what lies below it, and the pacing of frames."""

import errno
import itertools
import types

import av
import numpy as np
import pytest

from drivers import adjust
from drivers.frame import CameraError
from harness import faces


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
    assert sum(itertools.islice(adjust.thinning(wanted), len(times))) == pytest.approx(kept, abs=2)
