import time

import numpy as np
import pytest
from msgspec.structs import replace

from appliance.cameras.aiming import judge
from appliance.cameras.recent_faces import MAX_VISITS, RecentFaces
from harness import faces
from harness.rig import Rig
from harness.synthetic_heads import solid_head
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import AimSample, FrameAnalysis, FrameNotice, Light, Observation

GOOD = AimSample(100, 0, 0, 0.5, Light(200, 0, 0.9, 100))


def faults(recent, size=(480, 270), mirrored=False):
    checks = judge(recent.visits(), size, mirrored=mirrored)
    assert all(check.advice for check in checks if check.verdict == "poor")
    return {c.aspect: c.fault or c.verdict for c in checks if c.verdict != "good"}


def seen(pixels):
    rig, recent = Rig(), RecentFaces()
    rig.now = time.monotonic()
    recent.add(rig.show(pixels))
    return recent


def visit(recent, track, samples, start=0):
    """Ten frames a second."""
    start += time.monotonic()
    for step, sample in enumerate(samples):
        notice = FrameNotice("c", step, start + step / 10, "", 0, (1, 1), (), False, False)
        recent.add(
            FrameAnalysis(notice, [Observation(track, Face(Box(0, 0, 1, 1), (), 1), aim=sample)])
        )
    return recent


def backlit():
    scene = np.full((270, 480, 3), 250, np.uint8)
    scene[60:172, 200:292] = faces.orl(8) // 4
    return scene


UNKNOWN = dict.fromkeys(("sharpness", "light", "angle"), "unknown")


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        (lambda: faces.visitor(8), {}),
        (faces.room, {"size": "unknown", **UNKNOWN}),
        (lambda: faces.enlarged(faces.subject(), 0.5), {"size": "small"}),
        (lambda: faces.enlarged(faces.subject(), 0.25), {"size": "small", **UNKNOWN}),
        (lambda: faces.blurred(faces.visitor(8), 4), {"sharpness": "blurred"}),
        (lambda: faces.visitor(8) // 2, {}),
        (lambda: faces.visitor(8) // 5, {"light": "dark"}),
        (backlit, {"light": "backlit"}),
        (lambda: (faces.subject() * 1.6).clip(0, 255).astype(np.uint8), {"light": "burntOut"}),
    ],
)
def test_each_fault_of_a_picture_gets_its_own_verdict(pixels, expected):
    assert faults(seen(pixels())) == expected


def test_the_angles_of_a_sample_are_positive_to_the_persons_left_and_upwards():
    head = solid_head(faces.subject())
    left, right, up, down = (
        seen(head(*turn)).visits()[0][0] for turn in ((1, 0), (-1, 0), (0, 1), (0, -1))
    )
    assert left.yaw > 10 > -10 > right.yaw
    assert up.pitch > down.pitch + 20


@pytest.mark.parametrize(
    ("turn", "fault", "in_a_mirror"),
    [
        ({"yaw": 30}, "tooFarRight", "tooFarLeft"),
        ({"yaw": -30}, "tooFarLeft", "tooFarRight"),
        ({"pitch": -45}, "tooHigh", "tooHigh"),
        ({"pitch": 45}, "tooLow", "tooLow"),
    ],
)
def test_the_angle_says_which_way_the_camera_is_off(turn, fault, in_a_mirror):
    recent = visit(RecentFaces(), 1, [replace(GOOD, **turn)])
    assert faults(recent) == {"angle": fault}
    assert faults(recent, mirrored=True) == {"angle": in_a_mirror}


def test_a_moderate_tilt_is_believed_only_of_several_visits():
    recent, tilted = RecentFaces(), [replace(GOOD, pitch=-30)]
    verdicts = [faults(visit(recent, track, tilted))["angle"] for track in range(3)]
    assert verdicts == ["unknown", "unknown", "tooHigh"]


def test_people_who_pass_in_both_directions_do_not_average_out():
    recent = RecentFaces()
    for track, yaw in enumerate((50, -50, 45, -45)):
        visit(recent, track, [replace(GOOD, yaw=yaw)])
    assert faults(recent) == {"angle": "sideways"}


def test_a_larger_picture_needs_larger_faces():
    recent = visit(RecentFaces(), 1, [replace(GOOD, size=80)])
    assert (faults(recent, (1280, 720)), faults(recent, (1920, 1080))) == ({}, {"size": "small"})


def test_a_lingering_face_counts_once_and_by_how_it_looks_now():
    recent = visit(RecentFaces(), 1, [replace(GOOD, size=40)] * 1000)
    assert faults(recent) == {"size": "small"}
    assert faults(visit(visit(recent, 2, [GOOD]), 3, [GOOD])) == {}
    assert faults(visit(RecentFaces(), 1, [replace(GOOD, sharpness=0.1)] * 500 + [GOOD] * 60)) == {}


def test_walking_up_and_turning_to_leave_do_not_spoil_a_visit():
    walk = [replace(GOOD, size=size) for size in range(20, 90, 2)]
    assert faults(visit(RecentFaces(), 1, walk)) == {}
    assert faults(visit(RecentFaces(), 1, [GOOD] * 41 + [AimSample(100, 70)] * 10)) == {}


def test_a_still_face_counts_although_the_frame_in_which_it_was_examined_is_lost():
    rig, recent = Rig(), RecentFaces()
    rig.now = time.monotonic()
    rig.show(faces.visitor(8))
    recent.add(later := rig.show(faces.visitor(8)))
    assert not later.faces[0].fresh
    assert (len(recent.visits()), faults(recent)) == (1, {})


def test_visits_are_bounded_in_number_and_age():
    recent = visit(RecentFaces(), 0, [GOOD], start=-25 * 3600)
    assert not recent.visits()
    for track in range(100):
        visit(recent, track, [GOOD])
    assert len(recent.visits()) == MAX_VISITS
