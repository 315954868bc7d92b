"""The rules by which photos are doubted, on made-up templates whose scores are known."""

import numpy as np
import pytest

from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching import mistakes, scoring
from pipeline.matching.calibration import Calibration
from pipeline.matching.cohort import Cohort
from pipeline.matching.comparing import Advance, Begin, ComparingWorker, Include
from pipeline.matching.embedder import SFACE
from pipeline.matching.mistakes import Comparison

FACES = dict(
    zip("ABCDEFGH", np.linalg.qr(np.random.default_rng(1).normal(size=(128, 8)))[0].T, strict=True)
)


def template(faces):
    """`"AB"` is halfway between the faces A and B, which are unrelated."""
    cohort = SFACE.calibration.cohort
    direction = scoring.unit(sum(FACES[each] for each in faces) @ np.linalg.inv(cohort.whitening))
    along = cohort.centre @ direction
    length = np.sqrt(along**2 + 1 - cohort.centre @ cohort.centre) - along
    return (cohort.centre + length * direction).astype(np.float32)


def judged(batch, enrolled=()):
    """Each is a list of folders such as `"A A B"`. Folders at the same place are one person's."""
    comparison, names = Comparison(SFACE), []
    for folders in (enrolled, batch):
        for person, folder in enumerate(folders):
            for faces in folder.split():
                keys, settled = ([person], [len(names)]), folders is enrolled
                comparison.add(*keys, template(faces)[None], settled=settled)
                names.append(faces)
    list(comparison.run())
    return [
        (s.kind.value, s.person, " ".join(names[n] for n in s.photos), s.other and s.other.person)
        for s in comparison.suspicions
    ]


@pytest.fixture(autouse=True, params=[2, 1000])
def tile(request, monkeypatch):
    monkeypatch.setattr(mistakes, "_TILE", request.param)


@pytest.mark.parametrize("batch", [[], ["A"], ["A A A", "B", "C C"]])
def test_good_folders_raise_no_doubt(batch):
    assert judged(batch) == []


def test_a_face_may_change_step_by_step():
    assert judged(["A B"]) != []
    assert judged(["A B AAB ABB"]) == []


def test_each_stranger_among_a_majority_is_left_out():
    assert judged(["B A A C A"]) == [("unlikeOthers", 0, "B", None), ("unlikeOthers", 0, "C", None)]


@pytest.mark.parametrize("folder", ["A B", "A A B B", "A A B C", "A B C D"])
def test_without_a_majority_no_photo_is_kept(folder):
    assert judged([folder, "E"]) == [("severalPeople", 0, folder, None)]


def test_the_enrolled_face_outweighs_any_majority():
    assert judged(["B B B A"], enrolled=["A"]) == [("unlikeOthers", 0, "B B B", None)]


def test_one_face_under_two_new_ids_is_left_out_of_both():
    found = judged(["A A", "B", "C", "A"])
    assert found == [("sameAsOther", 0, "A A", 3), ("sameAsOther", 3, "A", 0)]


def test_a_duplicate_takes_its_less_alike_photos_with_it():
    assert judged(["", "A AB B"], enrolled=["A"]) == [("sameAsOther", 1, "A AB B", 0)]


def test_a_misfiled_photo_casts_no_doubt_on_whom_it_shows():
    assert judged(["A", "B B A"]) == [("unlikeOthers", 1, "A", 0)]
    assert judged(["A", "B", "A C D E"]) == [("severalPeople", 2, "A C D E", 0)]


def test_a_batch_is_not_blamed_for_mistakes_among_the_enrolled():
    assert judged(["", "", "", "D"], enrolled=["A", "A", "B C"]) == []


def test_the_worker_compares_by_the_calibration_of_an_own_embedder():
    cohort = Cohort.of_means(np.zeros(512, np.float32), np.zeros((1, 512), np.float32))
    calibration = Calibration(cohort, 2.0, 0.0, 0.0, np.array([[0, 1], [0, 1]], np.float32))
    a, b, c = np.eye(3, 512)
    templates = scoring.pack(np.array([a, b, a + 2.5 * c]))  # a cosine of 0.37, and twice the score
    worker = ComparingWorker()
    for task in (
        Begin(EmbedderConfig("own", "own/1", "", calibration.encode())),
        Include([1, 2, 3], [1, 2, 3], templates, settled=False),
    ):
        list(worker.answer(task))
    while (found := next(worker.answer(Advance())).suspicions) is None:
        pass
    assert [(each.person, each.other.person) for each in found] == [(1, 3), (3, 1)]
    assert found[0].score == pytest.approx(0.743, abs=0.005)
