"""Visits, made of embeddings with a chosen score against one enrolled face."""

import numpy as np
import pytest

from pipeline.matching import scoring
from pipeline.matching.constants import CLEAR_MARGIN
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Evidence, Probe

THRESHOLD = 0.36
ENROLLED, VISITOR, *OTHERS = scoring.unit(
    np.random.default_rng(1).standard_normal((200, 128), np.float32)
)
TEMPLATES = SFACE.normalised(ENROLLED[None])


def frame(score, face=VISITOR):
    """That face, moved towards the enrolled one until it has that score."""
    blends = scoring.unit(face + np.linspace(-0.5, 4, 2000, dtype=np.float32)[:, None] * ENROLLED)
    scores = scoring.scores(TEMPLATES[0], SFACE.normalised(blends))
    return blends[np.abs(scores - score).argmin()]


def visit(frames, tracks=None, step=0.04):
    evidence = Evidence(SFACE)
    return [
        evidence.add(tracks[number] if tracks else 1, embedding, number * step)
        .scores(TEMPLATES)
        .item()
        for number, embedding in enumerate(frames)
    ]


def test_a_photo_has_its_own_score():
    assert Probe(SFACE, frame(0.4)).scores(TEMPLATES).item() == pytest.approx(0.4, abs=0.005)


def test_a_clear_match_passes_on_its_first_frame():
    assert visit([frame(THRESHOLD + 0.05)])[0] >= THRESHOLD


def test_a_doubtful_match_waits_for_more_frames():
    passed = [score >= THRESHOLD for score in visit([frame(THRESHOLD + 0.015)] * 12)]
    assert passed == sorted(passed)
    assert (passed[2], passed[-1]) == (False, True)


@pytest.mark.parametrize("tracks", [None, range(21)], ids=["one track", "a new track each frame"])
def test_a_lucky_frame_does_not_pass(tracks):
    assert max(visit([*[frame(0.2)] * 20, frame(THRESHOLD + 0.1)], tracks)) < THRESHOLD


def test_evidence_is_forgotten_after_half_a_minute():
    frames = [frame(0.1), frame(THRESHOLD + 0.06)]
    assert visit(frames, [1, 2], step=29)[-1] < THRESHOLD <= visit(frames, [1, 2], step=31)[-1]


def test_a_poor_start_does_not_lock_a_person_out():
    assert visit([*[frame(0.1)] * 200, frame(THRESHOLD + CLEAR_MARGIN + 0.01)])[-1] >= THRESHOLD


def test_a_newcomer_on_the_same_track_gains_nothing_from_who_stood_there():
    assert visit([*[frame(0.8)] * 50, frame(0.1, OTHERS[0])])[-1] <= 0.11


def test_each_new_face_has_a_harder_first_try():
    strangers, lucky = OTHERS[:150], frame(THRESHOLD + 0.06)
    assert visit([*strangers, lucky], range(151))[-1] < THRESHOLD <= visit([lucky])[-1]
