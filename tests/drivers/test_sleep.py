"""A sleeping camera: what it saves, and that it misses nothing. The clock is virtual."""

import itertools
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import av
import numpy as np
import pytest

from drivers import hardware, video
from drivers.address import Options
from drivers.decoder import Decoder
from drivers.frame import CameraError
from drivers.sleep import Sleep
from drivers.video import EncodedVideo, needed_frames
from harness import encoding, faces
from harness.rig import as_frame
from pipeline.motion_detector import MotionDetector
from pipeline.pictures import to_jpeg

FPS, KEY_INTERVAL, ARRIVAL = 25, 50, 180
EMPTY = faces.room(size=(480, 270))


def visited(left=200):
    return faces.room((faces.orl(1), left, 60), size=(480, 270))


def noisy(pixels, seed):
    noise = np.random.default_rng(seed % 8).normal(0, 3, (*pixels.shape[:2], 1))
    return (pixels + noise).clip(0, 255).astype(np.uint8)


@cache
def packets_of(codec):
    """Ten seconds, in which someone arrives in the middle between two key frames."""
    still = {
        (there, n): noisy(visited() if there else EMPTY, n) for there in (0, 1) for n in range(4)
    }
    frames = [still[number >= ARRIVAL, number % 4] for number in range(250)]
    if codec == "mjpeg":
        return [(to_jpeg(each), True) for each in frames]
    recording = encoding.record(frames, codec, FPS, bit_rate=300_000, preset="ultrafast")
    return [(each, number % KEY_INTERVAL == 0) for number, each in enumerate(recording.packets)]


def luma(frame):
    return np.frombuffer(frame.planes[0], np.uint8).reshape(-1, frame.strides[0])[:, :480].tobytes()


@pytest.fixture
def play(monkeypatch):
    """Gives the delivered pictures by their numbers, and the numbers of those decoded in full."""

    def play(codec, wanted=(), watched=None, loops=1, packets=None, **options):
        now, decoded, really_decode = SimpleNamespace(number=0), [], Decoder.decode
        sleep = Sleep(
            lambda: now.number in wanted,
            lambda: MotionDetector(Options(), tuple),
            lambda: now.number / FPS,
        )

        def arriving():
            for now.number, (data, is_key) in enumerate(packets or packets_of(codec) * loops):
                packet = av.Packet(data)
                packet.is_keyframe, packet.pts = is_key, now.number
                if watched and now.number == ARRIVAL and watched(ARRIVAL):
                    sleep.wake()
                yield packet

        def decode(decoder, packet):
            frames = really_decode(decoder, packet)
            decoded.extend(packet.pts for frame in frames if frame.width == 480)
            return frames

        monkeypatch.setattr(Decoder, "decode", decode)
        source = EncodedVideo(av.CodecContext.create(codec, "r"), arriving())
        is_watched = watched and (lambda: watched(now.number))
        frames = needed_frames(source, Options(**options), sleep, is_watched)
        delivered = {}
        for frame in filter(None, frames):
            if sleep.admits(frame):
                delivered[now.number] = luma(frame)
        monkeypatch.setattr(Decoder, "decode", really_decode)
        return delivered, decoded

    return play


def asleep(numbers):
    """Of the time after the start and before the arrival."""
    return [number for number in numbers if 110 <= number < ARRIVAL]


def test_mjpeg_is_not_decoded_in_full_until_something_moves(play):
    delivered, decoded = play("mjpeg")
    assert 0 in delivered
    assert asleep(delivered) == asleep(decoded) == []
    first = min(number for number in delivered if number >= ARRIVAL)
    assert first < ARRIVAL + 5
    assert set(range(first, first + 45)) <= set(delivered)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_watched_stream_waits_undecoded_and_then_catches_up_to_the_bit(play, codec):
    every, _ = play(codec, wanted=range(250))
    delivered, decoded = play(codec, watched=lambda _: True)
    assert len(every) == 250
    assert asleep(delivered) == []
    assert asleep(decoded) == list(range(150, ARRIVAL))  # since the last key frame, on waking
    assert ARRIVAL in delivered
    assert delivered.items() <= every.items()


def test_a_client_wakes_the_camera_at_once(play):
    every, _ = play("h264", wanted=range(250))
    delivered, _ = play("h264", wanted=range(130, 140), watched=lambda _: True)
    assert {n: delivered[n] for n in range(130, 140)}.items() <= every.items()
    assert max(asleep(delivered)) == 139


@pytest.mark.parametrize("watched", [None, lambda number: number < 130], ids=["none", "lost"])
def test_without_a_substream_every_frame_is_decoded_but_not_delivered(play, watched):
    delivered, decoded = play("h264", watched=watched)
    assert asleep(decoded) == list(range(110, ARRIVAL))
    assert asleep(delivered) == []
    assert ARRIVAL + 5 in delivered


def test_key_frames_alone_wake_the_camera_late(play):
    delivered, decoded = play("h264", sleep="keyframes")
    assert asleep(decoded) == [150]
    assert min(number for number in delivered if number >= 110) == 200


@pytest.mark.parametrize("codec", ["mjpeg", "h264"])
def test_a_sleeping_camera_still_shows_a_frame_every_10_s_or_at_the_next_key_frame(play, codec):
    still = packets_of(codec)[:KEY_INTERVAL] * 15
    delivered, decoded = play(codec, watched=lambda n: n != ARRIVAL, packets=still)
    gaps = [b - a for a, b in itertools.pairwise(sorted(delivered)) if b > 110]
    assert len(gaps) == 2
    assert all(250 < gap <= 300 for gap in gaps)
    assert len([number for number in decoded if number > 200]) == 2


def test_where_key_frames_are_far_apart_the_backlog_stays_short(play, monkeypatch):
    every, _ = play("h264", wanted=range(250))
    ticks = itertools.count(step=0.1)  # So it takes a tenth of a second to decode a packet.
    monkeypatch.setattr(video, "time", SimpleNamespace(thread_time=ticks.__next__))
    delivered, decoded = play("h264", watched=lambda _: True)
    assert set(range(110, 138)) <= set(decoded)
    assert not set(range(141, 150)) & set(decoded)
    assert delivered[ARRIVAL] == every[ARRIVAL]


def test_a_picture_that_cannot_be_decoded_is_not_taken_for_a_still_scene(play):
    spoilt = packets_of("mjpeg")[:120] + [(b"\xff\xd8\xffspoilt", True)] * 20
    delivered, _ = play("mjpeg", packets=spoilt + packets_of("mjpeg")[:5])
    assert 140 in delivered


def test_video_that_never_decodes_is_named(monkeypatch):
    monkeypatch.setattr("drivers.decoder._MAX_UNDECODED_SECONDS", -1)
    with pytest.raises(CameraError, match=r"none of its H\.264 could be decoded"):
        Decoder(av.CodecContext.create("h264", "r")).decode(av.Packet(b"\0\0\1\x41encrypted"))


def with_patch(pixels, left, top, side, change):
    pixels = pixels.astype(int)
    pixels[top : top + side, left : left + side] += change
    return as_frame(pixels.clip(0, 255).astype(np.uint8))


GREY = np.full((720, 1280, 3), 100, np.uint8)


@pytest.mark.parametrize(
    ("side", "change", "is_motion"),
    [(18, 45, True), (80, 12, True), (8, 20, False), (720, 5, False)],
    ids=["a far face", "a faint body", "the pulse of a key frame", "a cloud"],
)
def test_what_counts_as_motion(side, change, is_motion):
    moved = MotionDetector(Options(), tuple)
    assert moved(as_frame(GREY))
    assert moved(with_patch(GREY, 500, 0, side, change)) is is_motion


def test_a_slow_change_adds_up():
    moved = MotionDetector(Options(), tuple)
    assert sum(moved(with_patch(GREY, 500, 300, 99, level)) for level in range(15)) == 2


def test_ignored_areas_are_those_of_the_picture_as_it_is_shown_and_may_change():
    areas = [((0.0, 0.0), (1.0, 0.5))]  # the upper half, which the camera sees on its left
    moved = MotionDetector(Options(rotation=90, mirror=True), lambda: tuple(areas))
    moved(as_frame(GREY))
    assert not moved(with_patch(GREY, 100, 600, 99, 80))
    assert moved(with_patch(GREY, 1000, 100, 99, 80))
    areas.clear()
    moved(as_frame(GREY))
    assert moved(with_patch(GREY, 100, 600, 99, 80))


def test_a_clock_in_the_picture_stops_waking_the_camera_but_a_face_beside_it_does():
    now = SimpleNamespace(second=0)
    moved = MotionDetector(Options(), tuple, lambda: now.second)
    wakes = []
    for now.second in range(100):
        pixels = GREY.copy()
        for place, digit in enumerate(f"{now.second:02}"):
            pixels[20:44, 1100 + 20 * place : 1116 + 20 * place] = 255 * (int(digit) % 2)
        wakes += [now.second] * moved(as_frame(pixels))
    assert 0 < max(wakes) < 8
    assert moved(with_patch(pixels, 1100, 120, 36, 50))


class StandIn:
    """Stands for a hardware decoder: FFmpeg's software one, with a fault from some packet on."""

    def __init__(self, fault=None, start=0):
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count = 1
        self._fault, self._start, self.packets = fault, start, 0

    def decode(self, packet):
        self.packets += 1
        frames = self._context.decode(packet)
        return self._fault(frames) if self._fault and self.packets > self._start else frames

    def flush_buffers(self):
        self._context.flush_buffers()


def fails(_):
    raise av.error.ExternalError(-1, "the device is gone")


def blackens(frames):
    return [av.VideoFrame.from_ndarray(EMPTY * 0, "bgr24").reformat(format="nv12") for _ in frames]


@pytest.mark.parametrize(
    ("fault", "start", "used", "lost"),
    [
        (None, 0, 250, ()),
        (lambda frames: [each.reformat(format="nv12") for each in frames], 0, 250, ()),
        (fails, 0, 1, ()),
        (blackens, 10, 11, ()),
        (lambda _: [], 0, 4, ()),
        (fails, 70, 71, range(70, 100)),
        (lambda _: [], 70, 83, range(70, 100)),
    ],
    ids=["sound", "nv12", "broken", "wrong", "mute", "breaks later", "falls silent"],
)
def test_hardware_is_used_only_while_it_is_right(play, monkeypatch, fault, start, used, lost):
    every, _ = play("h264", wanted=range(250))
    stand_in = StandIn(fault, start)
    monkeypatch.setattr(hardware, "open_for", lambda _: hardware.HardwareDecoder(stand_in))
    delivered, _ = play("h264", wanted=range(250))
    assert delivered == {number: each for number, each in every.items() if number not in lost}
    assert stand_in.packets == used
    play("h264", wanted=range(250), **vars(replace(Options(), hardware_decoding=False)))
    assert stand_in.packets == used


def test_ffmpegs_hardware_decoders_give_way_where_their_device_is_missing(play, monkeypatch):
    every, _ = play("h264", wanted=range(250), hardware_decoding=False)
    monkeypatch.setattr(hardware, "_KINDS", dict.fromkeys(hardware._KINDS, "null"))
    assert "h264_v4l2m2m" in hardware.decoder_names("h264")
    assert play("h264", wanted=range(250))[0] == every
