"""The rules of adaptive verification, on embeddings at chosen angles."""

import itertools

import numpy as np
import pytest

from appliance.persons.records import Template
from appliance.persons.templates import PersonTemplates
from appliance.verification.decision import decide
from appliance.verification.sampling import MAX_SAMPLES, samples_to_replace
from pipeline.matching import scoring
from pipeline.matching.constants import MAX_ADAPTATION
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.evidence import Probe
from pipeline.matching.strictness import Strictness

_random = np.random.default_rng(0).standard_normal((20, 128), np.float32)
ENROLLED, *OTHER = np.linalg.qr(_random.T)[0].T
keys = itertools.count(1)


def face(score, towards=0):
    """One with that score against the enrolled photo."""
    return (score * ENROLLED + (1 - score**2) ** 0.5 * OTHER[towards]).astype(np.float32)


def plain(embeddings):
    """Normalises without the cohort, so that a score is the cosine of the chosen angle."""
    return np.insert(scoring.unit(embeddings), 128, 0, axis=-1)


@pytest.fixture
def person_templates(monkeypatch):
    monkeypatch.setattr(Embedder, "normalised", staticmethod(plain))
    person_templates = PersonTemplates(1, SFACE)
    person_templates.add(Template(1, 0, scoring.pack(ENROLLED)))
    return person_templates


def visit(person_templates, embedding, camera="door"):
    """Verifies, and samples if the rules say so."""
    passing = decide(
        person_templates, Probe(SFACE, embedding), Strictness.NORMAL, 0, camera
    ).passing
    if (
        passing
        and (replaced := samples_to_replace(person_templates, camera, plain(embedding), 0))
        is not None
    ):
        for photo in replaced:
            person_templates.remove(photo)
        person_templates.add(Template(1, next(keys), scoring.pack(embedding), camera))
    return passing


def test_a_sample_rescues_a_face_that_the_enrolled_photo_alone_would_reject(person_templates):
    assert not visit(person_templates, face(0.3))
    visit(person_templates, face(0.5))
    assert visit(person_templates, face(0.3)).photo in person_templates.sampled("door")
    assert not visit(person_templates, face(0.3), "other camera")
    assert not decide(person_templates, Probe(SFACE, face(0.3)), Strictness.NORMAL, 0).passing


def test_the_gallery_cannot_be_walked_to_another_person(person_templates):
    floor = Strictness.NORMAL.threshold(1, 0) - MAX_ADAPTATION
    for score in np.arange(0.9, -0.01, -0.01):
        assert bool(visit(person_templates, face(score))) == (score >= floor)
    assert (
        min(sample[:-1] @ ENROLLED for sample in person_templates.sampled("door").values()) > 0.42
    )


def test_a_narrow_pass_and_a_repeat_are_not_sampled(person_templates):
    for embedding in (face(0.38), face(0.95), face(0.6), face(0.61)):
        assert visit(person_templates, embedding)
    assert len(person_templates.sampled("door")) == 1


def test_samples_are_bounded_and_the_most_alike_makes_way(person_templates):
    for towards in range(4):
        visit(person_templates, face(0.5, towards))
    visit(person_templates, face(0.8, 4))
    closest = max(person_templates.sampled("door"))
    for towards in range(5, 15):
        visit(person_templates, face(0.5, towards))
        assert len(person_templates.sampled("door")) == MAX_SAMPLES
    assert closest not in person_templates.sampled("door")
    assert list(person_templates.enrolled) == [0]


def test_samples_stop_counting_when_the_photo_that_vouched_for_them_is_gone(person_templates):
    visit(person_templates, face(0.6))
    person_templates.remove(0)
    assert not visit(person_templates, face(0.6))
    person_templates.add(Template(1, 99, scoring.pack(0.33 * face(0.6) + 0.94 * OTHER[9])))
    assert not visit(person_templates, face(0.6))
