import pytest

from harness import faces
from harness.rig import CAMERA, Rig
from harness.synthetic_heads import held_up, solid_head
from pipeline.faces.head_pose import DIRECTIONS, Position, position
from pipeline.geometry import Box, Face, Pose
from pipeline.ipc.messages import Requirements

STRAIGHT = Face(Box(0, 0, 9, 9), ((3, 3), (6, 3), (4.5, 5), (3, 6), (6, 6)), 1)


@pytest.mark.parametrize(("expected", "direction"), DIRECTIONS.items())
def test_the_nine_inner_positions(expected, direction):
    pose = Pose(25 * direction[0], 15 * direction[1])
    assert position(pose, STRAIGHT, in_profile=False) is expected


@pytest.mark.parametrize(
    ("pose", "in_profile", "expected"),
    [
        (Pose(58, 10), False, Position.OUTSIDE_LEFT),
        (Pose(-58, -10), False, Position.OUTSIDE_RIGHT),
        (Pose(-9, 0), True, Position.OUTSIDE_RIGHT),
        (Pose(20, 40), False, Position.OUTSIDE_UP),
        (Pose(0, -40), False, Position.OUTSIDE_DOWN),
    ],
)
def test_the_four_outer_positions(pose, in_profile, expected):
    assert position(pose, STRAIGHT, in_profile=in_profile) is expected


def test_leftward_is_the_nose_pointing_to_the_pictures_right():
    rig, head = Rig(), solid_head(faces.subject())
    rig.requirements[CAMERA] = Requirements(poses=True)
    ahead, left = (rig.show(head(across, 0)).faces[0] for across in (0, 1))
    assert left.face.nose_offset > ahead.face.nose_offset + 0.05
    assert left.measurements.position.value.startswith("leftward")


def test_a_pose_is_measured_only_when_required():
    assert Rig().show(held_up(faces.orl(1))).faces[0].measurements is None
