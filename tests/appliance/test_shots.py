import numpy as np
import pytest

from appliance.booth.shots import ShotCollector
from harness import faces
from harness.rig import CAMERA, Rig
from harness.synthetic_heads import held_up, solid_head
from pipeline.faces.head_pose import DIRECTIONS, Position
from pipeline.ipc.messages import Requirements
from pipeline.matching.embedder import SFACE
from pipeline.photos.enrolment import prominence
from pipeline.pictures import BgrPicture


def best_shot(frames):
    rig, collector = Rig(), ShotCollector(list(DIRECTIONS), SFACE)
    rig.requirements[CAMERA] = Requirements(embeddings=True, poses=True)
    for number, pixels in enumerate(frames):
        (seen,) = rig.show(pixels).faces
        marked = pixels.copy()
        marked[..., 0] = number
        collector.add(BgrPicture(marked), seen, 1)
    shots = [shot for shots in collector.subject.shots.values() for shot in shots]
    return max(shots, key=lambda shot: shot.quality_score).pixels[9, 9, 0]


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda pixels: faces.blurred(pixels, 1.5), id="soft"),
        pytest.param(lambda pixels: pixels // 3, id="dark"),
        pytest.param(lambda pixels: np.clip(pixels * 1.3, 0, 255).astype(np.uint8), id="burnt"),
        pytest.param(
            lambda pixels: (pixels * np.linspace(-0.9, 2, 480).clip(0.2, 1)[:, None]).astype("u1"),
            id="lit from one side",
        ),
    ],
)
def test_the_sharpest_and_best_lit_shot_is_kept(spoil):
    good = held_up(faces.subject())
    assert best_shot([spoil(good), spoil(good), good, spoil(good), spoil(good)]) == 2


@pytest.mark.parametrize(("frames_each", "shares"), [(4, [100, 0, 0]), (12, [0, 100, 100])])
def test_the_set_is_of_whoever_was_largest_for_longest_and_never_of_both(frames_each, shares):
    """The second person's face has three times the area."""
    rig, collector = Rig(), ShotCollector([Position.FORWARD, Position.LEFT, Position.RIGHT], SFACE)
    rig.requirements[CAMERA] = Requirements(embeddings=True, poses=True)
    second = solid_head(faces.orl(3))
    for pixels in [held_up(faces.subject())] * 40 + [second(1, 0), second(-1, 0)] * frames_each:
        picture = BgrPicture(pixels)
        for seen in rig.show(pixels).faces:
            collector.add(picture, seen, prominence(seen.face, picture.size))
    assert list(collector.percentages.values()) == shares
