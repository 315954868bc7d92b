"""Which face of a snapshot is enrolled."""

import pytest

from harness import faces
from harness.rig import Rig
from pipeline.faces.finder import FaceFinder
from pipeline.geometry import Box
from pipeline.matching.embedder import SFACE
from pipeline.photos.jpeg import PhotoRefused
from pipeline.photos.subject import subject_alone
from pipeline.pictures import to_jpeg

SMALL = Box(0, 60, 92, 172)
PAIR = faces.room(
    (faces.orl(6, 2), 0, 60), (faces.enlarged(faces.orl(8, 2), 1.5), 100, 20), size=(300, 220)
)


def test_the_subject_is_enrolled_even_beside_a_larger_face_in_the_middle():
    rig = Rig()
    own, bystander = rig.template(faces.orl_jpeg(6)), rig.template(faces.orl_jpeg(8))
    assert SFACE.score(rig.template(to_jpeg(PAIR)), bystander) > 0.5
    template = rig.template(subject_alone(to_jpeg(PAIR), SMALL, FaceFinder()))
    assert SFACE.score(template, own) > 0.5 > 0.3 > SFACE.score(template, bystander)


@pytest.mark.parametrize(
    ("subject", "reason"),
    [(Box(0, 0, 300, 220), "several faces"), (Box(240, 0, 300, 220), "No face")],
)
def test_no_other_face_stands_in_for_the_subject(subject, reason):
    with pytest.raises(PhotoRefused, match=reason):
        subject_alone(to_jpeg(PAIR), subject, FaceFinder())
