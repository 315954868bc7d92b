"""The real anti-spoofing model behind the real stages, on a virtual clock."""

import numpy as np
import pytest

from harness import faces
from harness.rig import CAMERA, Rig
from harness.spoofs import dim, far_away, grey, man, on_a_tablet, woman
from pipeline.faces.finder import FaceFinder
from pipeline.faces.spoofing import SpoofDetector
from pipeline.ipc.messages import CHECKING, NO_MODEL, Doubt, Requirements
from pipeline.pictures import BgrPicture, to_jpeg
from pipeline.stages.passive_liveness import PassiveLiveness

FPS = 10


class CountingDetector(SpoofDetector):
    runs = 0

    def score(self, picture, face):
        self.runs += 1
        return super().score(picture, face)


@pytest.fixture(scope="module")
def shared(liveness_model):
    rig = Rig(FPS)
    rig.enrol(1, faces.subject_jpeg())
    rig.enrol(2, to_jpeg(man(), 95))
    return rig, CountingDetector(liveness_model)


@pytest.fixture
def rig(shared):
    rig, detector = shared
    rig.show(faces.room())
    rig.now += 1  # so that the next frame is searched
    rig.correlate.forget(CAMERA)
    rig.correlate.spoof_detector, detector.runs = detector, 0
    rig.requirements[CAMERA] = Requirements(liveness=True)
    return rig


def verdicts(rig, scene, frames):
    return [seen.liveness for _ in range(frames) for seen in rig.show(scene).faces if seen.liveness]


def test_a_talking_person_is_live_within_half_a_second_but_not_on_one_frame(rig):
    seen = [rig.show(man(3 * number)).faces[0].liveness for number in range(5)]
    assert [each.doubt for each in seen[:3]] == [Doubt.CHECKING] * 3
    assert seen[-1].live


def test_a_screen_is_never_live_and_is_an_attack_within_a_second(rig):
    seen = verdicts(rig, on_a_tablet(woman()), FPS)
    assert not any(each.live for each in seen)
    assert seen[-1].is_attack


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (grey, Doubt.GREY),
        (lambda scene: (grey(scene) * [1, 0.8, 0.95]).astype(np.uint8), Doubt.GREY),
        (dim, Doubt.DARK),
        (far_away, Doubt.SMALL),
    ],
    ids=["grey", "infrared", "dark", "small"],
)
def test_a_face_that_cannot_be_judged_is_not_put_to_the_model(rig, change, doubt):
    assert {(v.live, v.doubt) for v in verdicts(rig, change(woman()), 6)} == {(False, doubt)}
    assert rig.correlate.spoof_detector.runs == 0


def test_a_photo_that_covers_a_live_face_does_not_inherit_its_verdict(rig):
    assert verdicts(rig, man(), 10)[-1].live
    photo, named = on_a_tablet(woman()), []
    for edge in [*range(0, 300, 25), *[300] * 5]:
        scene = np.hstack([photo[:, :edge], man()[:, edge:]])
        named += [f for f in rig.show(scene).faces if f.identity and f.identity.person == 1]
    assert named
    assert not any(face.liveness and face.liveness.live for face in named)


def test_scores_count_only_for_their_own_face_even_on_one_track(shared):
    liveness, picture = PassiveLiveness(shared[1], np.dot), BgrPicture(man())
    (face,), (one, other) = FaceFinder().search(picture), np.eye(2, dtype=np.float32)
    *_, last = (liveness.update(1, n / FPS, picture, face, one) for n in range(5))
    assert last.live
    assert liveness.update(1, 0.41, picture, face, other) == CHECKING


def test_a_live_bystander_does_not_vouch_for_a_photo(rig):
    *_, last = (rig.show(np.hstack([man(), on_a_tablet(woman())])) for _ in range(7))
    assert {face.identity.person: face.liveness.live for face in last.faces} == {1: False, 2: True}


def test_a_lucky_second_does_not_outweigh_what_came_before_even_on_a_new_track(rig):
    verdicts(rig, on_a_tablet(woman()), FPS)
    verdicts(rig, faces.room(size=(300, 300)), FPS)
    lucky = verdicts(rig, woman(), FPS)
    assert len(lucky) > 5
    assert not any(each.live for each in lucky)
    rig.now += 10
    assert verdicts(rig, woman(), 5)[-1].live


def test_the_model_runs_twice_a_second_on_a_face_that_stays_and_only_where_asked(rig):
    detector = rig.correlate.spoof_detector
    verdicts(rig, woman(), FPS)
    before = detector.runs
    assert all(each.live for each in verdicts(rig, woman(), 3 * FPS))
    assert 4 <= detector.runs - before <= 6
    rig.requirements[CAMERA], before = Requirements(embeddings=True), detector.runs
    assert not verdicts(rig, woman(), 6)
    assert detector.runs == before


def test_a_verdict_goes_with_its_model(rig):
    assert verdicts(rig, woman(), 6)[-1].live
    rig.correlate.spoof_detector = None
    assert verdicts(rig, woman(), 1) == [NO_MODEL]
