import cv2
import numpy as np
import pytest

from harness import faces
from harness.rig import CAMERA, Rig
from pipeline.geometry import Box, Face
from pipeline.ipc.messages import Flaw, FrameAnalysis, FrameNotice, Match, Observation, Requirements
from pipeline.matching.embedder import SFACE
from pipeline.pictures import to_jpeg
from pipeline.stages.identify import IdentifyStage
from provisioning.demo.sample import portrait


@pytest.fixture
def rig():
    return Rig()


def named(analysis):
    return [seen.identity and seen.identity.person for seen in analysis.faces]


def test_a_talking_person_keeps_one_name_and_one_track_among_hundreds(rig):
    for person in range(1, 41):
        for shot in range(1, 7):
            rig.enrol(100 * person + shot, faces.orl_jpeg(person, shot))
    rig.enrol(7, to_jpeg(faces.carphone()[0], 95))
    analyses = [rig.show(frame) for frame in faces.carphone()]
    names = [name for analysis in analyses for name in named(analysis)]
    assert set(names) <= {7, None}
    assert names.count(7) >= 114
    assert len({seen.track for analysis in analyses for seen in analysis.faces}) == 1


def test_a_newcomer_in_the_same_place_never_inherits_the_name_or_the_track(rig):
    for person in range(1, 21):
        rig.enrol(person, faces.orl_jpeg(person))
    for person in range(1, 21):
        known = [rig.show(faces.visitor(person)) for _ in range(12)][-1]
        assert named(known) == [person]
        for stranger in [rig.show(faces.visitor(20 + person)) for _ in range(3)]:
            assert named(stranger) == [None]
            assert stranger.faces[0].track != known.faces[0].track


def test_a_slow_change_into_another_person_loses_the_name(rig):
    rig.enrol(1, faces.orl_jpeg(1))
    for share in np.linspace(0, 1, 30):
        analysis = rig.show(
            cv2.addWeighted(faces.visitor(1), 1 - share, faces.visitor(30), share, 0)
        )
    assert named(analysis) == [None]


def test_more_newcomers_than_one_frame_can_embed_inherit_nothing(rig):
    def crowd(first):
        placed = [(faces.orl(first + n), 20 + 120 * n, 60) for n in range(5)]
        return faces.room(*placed, size=(640, 240))

    for person in range(1, 6):
        rig.enrol(person, faces.orl_jpeg(person))
    assert sorted(named([rig.show(crowd(1)) for _ in range(3)][-1])) == [1, 2, 3, 4, 5]
    assert named(rig.show(crowd(21))) == [None] * 5


def test_two_moving_people_keep_their_tracks(rig):
    for person in (1, 2):
        rig.enrol(person, faces.orl_jpeg(person))
    pairs = set()
    for step in range(25):
        analysis = rig.show(
            faces.room((faces.orl(1), 10 + 6 * step, 10), (faces.orl(2), 380 - 9 * step, 140))
        )
        assert sorted(named(analysis)) == [1, 2]
        pairs |= {(seen.track, seen.identity.person) for seen in analysis.faces}
    assert len(pairs) == 2


@pytest.mark.parametrize("wait", range(1, 7))
def test_a_new_face_is_reported_within_five_frames(rig, wait):
    for step in range(wait):
        rig.show(faces.room((faces.orl(1)[:20], 5 * step, 0)))
    assert any(rig.show(faces.visitor(3)).faces for _ in range(5))


def test_a_face_that_leaves_is_gone_at_once(rig):
    assert rig.show(faces.visitor(1)).faces
    assert not rig.show(faces.room()).faces


def test_a_face_hidden_for_a_moment_keeps_its_track(rig):
    before = rig.show(faces.visitor(1)).faces[0].track
    rig.show(faces.room())
    assert [seen.track for seen in rig.show(faces.visitor(1)).faces] == [before]


def test_gallery_changes_reach_a_face_that_stands_still(rig):
    assert named(rig.show(faces.visitor(4))) == [None]
    photo = rig.enrol(4, faces.orl_jpeg(4, 2))
    assert named(rig.show(faces.visitor(4))) == [4]
    rig.gallery.remove([photo])
    assert named(rig.show(faces.visitor(4))) == [None]


def test_a_still_face_is_embedded_once_unless_fresh_embeddings_are_required(rig):
    assert sum(rig.show(faces.visitor(1)).faces[0].fresh for _ in range(20)) == 1
    rig.requirements[CAMERA] = Requirements(embeddings=True)
    assert all(rig.show(faces.visitor(1)).faces[0].embedding for _ in range(5))


def test_a_face_that_fills_the_frame_is_named(rig):
    rig.enrol(1, to_jpeg(portrait()))
    assert named(rig.show(cv2.resize(portrait()[65:180, 165:280], (720, 720)))) == [1]


@pytest.mark.parametrize(
    ("pixels", "flaw"),
    [
        (lambda: faces.room((faces.enlarged(faces.orl(4), 0.34), 200, 100)), Flaw.SMALL),
        (lambda: cv2.GaussianBlur(faces.visitor(4), (0, 0), 6), Flaw.BLURRED),
    ],
)
def test_a_poor_face_is_detected_but_not_named(rig, pixels, flaw):
    rig.enrol(4, faces.orl_jpeg(4))
    (seen,) = rig.show(pixels()).faces
    assert (seen.flaw, seen.identity) == (flaw, None)


def test_skin_and_texture_name_nobody(rig):
    rig.enrol(1, to_jpeg(portrait()))
    noise = np.random.default_rng(0).integers(0, 255, (27, 48, 3), np.uint8)
    for pixels in (portrait()[118:135, 232:256], portrait()[250:], noise):
        rig.now += 1
        assert not any(named(rig.show(cv2.resize(pixels, (480, 270)))))


def decisions(*rankings):
    """What `IdentifyStage` makes of one track, given {person: score} for each fresh embedding."""
    stage, face, results = IdentifyStage(), Face(Box(0, 0, 1, 1), (), 1), []
    for step, ranking in enumerate(rankings):
        notice = FrameNotice("c", step, step / 25, "", 0, (1, 1), (), False, False)
        matches = [Match(person, person, score) for person, score in ranking.items()]
        analysis = FrameAnalysis(
            notice, [Observation(1, face, matches=matches, fresh=True)], threshold=0.4
        )
        results += named(stage.step(analysis))
    return results


def test_a_name_does_not_flip_between_close_rivals():
    assert decisions({1: 0.6, 2: 0.58}, {2: 0.62, 1: 0.57}, {2: 0.61, 1: 0.56}) == [1, 1, 1]


def test_one_odd_frame_names_nobody_else():
    assert decisions({1: 0.6}, {2: 0.45, 1: 0.3}, {1: 0.6}) == [1, None, 1]


def test_a_clear_and_repeated_lead_corrects_the_name():
    assert decisions({1: 0.42}, {2: 0.8, 1: 0.42}, {2: 0.8, 1: 0.42}) == [1, None, 2]


def test_a_close_rival_does_not_take_a_name_that_has_dipped_below_the_threshold():
    assert decisions({1: 0.6}, *[{2: 0.41, 1: 0.39}] * 3, {1: 0.5}) == [1, None, None, None, 1]
    assert decisions({1: 0.6}, *[{2: 0.41, 3: 0.4, 4: 0.39}] * 3) == [1, None, None, None]


@pytest.mark.parametrize("between", [{}, {2: 0.3, 1: 0.1}, {3: 0.8, 2: 0.1, 1: 0.1}])
def test_wins_count_only_when_they_follow_each_other(between):
    lead = {2: 0.8, 1: 0.2}
    assert decisions({1: 0.6}, lead, between, lead, lead) == [1, None, None, None, 2]


def test_a_still_picture_runs_no_network(rig, monkeypatch):
    noise = np.random.default_rng(0)

    def noisy():
        return (faces.visitor(1) + noise.normal(0, 3, (270, 480, 1))).clip(0, 255).astype(np.uint8)

    rig.enrol(1, faces.orl_jpeg(1))
    rig.show(noisy())
    monkeypatch.setattr("pipeline.models.network.Network.run", None)
    assert [named(rig.show(noisy())) for _ in range(25)] == [[1]] * 25


def test_a_still_stranger_is_embedded_four_times_at_first_and_then_seldom(rig):
    rig.enrol(1, faces.orl_jpeg(1))
    fresh = [rig.show(faces.visitor(7)).faces[0].fresh for _ in range(50)]
    assert (sum(fresh[:20]), sum(fresh[20:])) == (4, 0)


def test_a_small_face_in_a_large_frame_is_found_from_its_hint(rig):
    small = faces.enlarged(portrait()[:260, 100:360], 0.33)
    (seen,) = rig.show(faces.room((small, 700, 300), size=(1280, 720))).faces
    assert 30 < seen.face.box.side < 45


def test_a_still_face_in_doubt_is_embedded_again_until_it_is_named(rig):
    rig.requirements[CAMERA] = Requirements(embeddings=True)
    (seen,) = rig.show(faces.visitor(1)).faces
    score = SFACE.score(SFACE.unpack(seen.embedding)[0], rig.template(faces.orl_jpeg(1, 2)))

    doubtful = Rig(threshold=score - 0.02)
    doubtful.enrol(1, faces.orl_jpeg(1, 2))
    names = [named(doubtful.show(faces.visitor(1))) for _ in range(25)]
    assert (names[0], names[-1]) == ([None], [1])
    assert not doubtful.show(faces.visitor(1)).faces[0].fresh
