"""Scores of real faces, none of which the cohort was made from."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from harness import faces
from harness.degradations import DEGRADATIONS, Degrader
from pipeline.evaluation.samples import embed_subjects
from pipeline.matching import scoring
from pipeline.matching.cohort import Cohort
from pipeline.matching.embedder import SFACE
from pipeline.matching.strictness import Strictness

NORMAL = Strictness.NORMAL.threshold(1, 0)


@cache
def embedded(condition):
    """The people and the embeddings of two photos of each person of ORL."""
    degrader = Degrader()

    def read(path):
        person, shot = map(int, path.parts)
        if condition is None:
            return faces.orl_jpeg(person, shot)
        return degrader.jpeg(faces.visitor(person, shot)[:, 130:350], condition, 10 * person + shot)

    people = {str(p): [Path(f"{p}/1"), Path(f"{p}/2")] for p in range(1, 41)}
    subjects = embed_subjects(people, read, enrol=False)
    names, embeddings = zip(*((s.name, e) for s in subjects for e in s.embeddings), strict=True)
    return np.array(names), np.array(embeddings)


def pairs(condition, measure):
    """The scores of the same people, and those of different people."""
    names, embeddings = embedded(condition)
    one, other = np.triu_indices(len(names), 1)
    scores, is_same = measure(embeddings)[one, other], names[one] == names[other]
    return scores[is_same], scores[~is_same]


def score(embeddings):
    return scoring.scores(SFACE.normalised(embeddings), SFACE.normalised(embeddings))


def cosine(embeddings):
    centred = scoring.unit(embeddings - Cohort.load().centre)
    return centred @ centred.T


@pytest.mark.parametrize("condition", DEGRADATIONS)
def test_sharing_a_degradation_is_little_help_to_a_stranger(condition):
    same, different = pairs(condition, score)
    _, uncorrected = pairs(condition, cosine)
    assert len(different) > 2500
    # One studio took these photos, and two of the people look alike, so a few pairs do pass.
    assert np.sum(different >= NORMAL) <= min(12, np.sum(uncorrected >= NORMAL) / 4)
    assert np.mean(same >= NORMAL) >= 0.85


@pytest.mark.parametrize("condition", [None, *DEGRADATIONS])
def test_a_fixed_threshold_admits_no_more_strangers_than_on_the_plain_cosine(condition):
    (_, scores), (_, cosines) = pairs(condition, score), pairs(condition, cosine)
    for threshold in (0.2, 0.25, 0.3, 0.35, 0.4, 0.5):
        assert np.sum(scores >= threshold) <= np.sum(cosines >= threshold)


def test_clear_photos_of_one_person_all_pass():
    same, _ = pairs(None, score)
    assert same.min() >= NORMAL


def test_a_score_is_the_same_both_ways_and_never_above_one():
    scores = score(embedded(None)[1])
    assert scores == pytest.approx(scores.T, abs=1e-5)
    assert scores.max() <= 1


def test_a_stricter_rate_needs_a_higher_score():
    low, normal, high = (each.threshold(1, 0) for each in Strictness)
    assert low < normal < high
    assert Strictness.NORMAL.threshold(10, 0) == pytest.approx(high)
