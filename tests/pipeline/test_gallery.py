import numpy as np
import pytest

from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Probe
from pipeline.matching.gallery import Gallery


def vectors(count, seed=0):
    return scoring.unit(np.random.default_rng(seed).standard_normal((count, 128), np.float32))


def filled(templates):
    gallery, keys = Gallery(), list(range(len(templates)))
    gallery.add(keys, keys, templates)
    return gallery


@pytest.mark.parametrize("size", [1, 7, 300, 4000, 9001])
def test_search_equals_brute_force_through_adds_and_removals(size):
    random = np.random.default_rng(size)
    templates, persons = vectors(size), random.integers(0, size // 3 + 1, size)
    gallery = Gallery()
    for part in np.array_split(np.arange(size), 3):
        gallery.add(persons[part].tolist(), part.tolist(), templates[part])
    removed = set(random.choice(size, size // 3, replace=False).tolist())
    gallery.remove(list(removed))

    for probe in vectors(5, seed=1):
        scores = scoring.scores(SFACE.normalised(probe), SFACE.normalised(templates))
        expected = {}
        for photo in np.argsort(-scores).tolist():
            if photo not in removed:
                expected.setdefault(int(persons[photo]), photo)
        for count in (1, 10, 100):
            found = gallery.search(Probe(SFACE, probe), count)
            assert [(m.person, m.photo) for m in found] == list(expected.items())[:count]
            assert found[0].score == pytest.approx(scores[found[0].photo], abs=1e-5)


def test_one_person_with_many_close_photos_does_not_crowd_out_the_rest():
    gallery, probe = filled(vectors(500)), vectors(1, seed=9)
    gallery.add([999] * 100, list(range(1000, 1100)), probe + 0.1 * vectors(100, seed=3))
    found = gallery.search(Probe(SFACE, probe[0]), 3)
    assert found[0].person == 999
    assert len({match.person for match in found}) == 3


def test_an_emptied_gallery_matches_nobody():
    gallery = filled(vectors(3))
    gallery.remove([0, 1, 2, 77])
    assert gallery.search(Probe(SFACE, vectors(1)[0]), 5) == []


def test_the_threshold_rises_with_the_number_enrolled():
    thresholds = [filled(vectors(size)).threshold for size in (1, 10, 100, 1000, 10_000)]
    assert thresholds == sorted(set(thresholds))


def test_the_threshold_rises_when_the_enrolled_resemble_each_other():
    varied, alike = filled(vectors(50)), filled(vectors(50) + 0.25 * vectors(1, seed=5))
    assert varied.resemblance == 0
    assert alike.threshold - varied.threshold == pytest.approx(0.1, abs=0.03)


def test_a_set_threshold_is_used_as_it_is():
    assert Gallery(0.55).threshold == 0.55
