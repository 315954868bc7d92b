"""The calibration of an added embedder, on drawn people whose number is no limit."""

import numpy as np
import pytest

from appliance.errors import Invalid, Unusable
from pipeline.evaluation.fitting import Faces, fit
from pipeline.evaluation.samples import Subject
from pipeline.matching import scoring
from pipeline.matching.calibration import Calibration
from pipeline.matching.constants import SAME_IN_BOOTH, SAME_TRACK
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.strictness import Strictness
from provisioning.evaluation.calibrating import calibrate, describe


def people(count, length, seed, *, noise=0.6, rank=None, clique=0):
    """They differ in `rank` ways, and share a common part. The first `clique` share another."""
    rank, rng = rank or length, np.random.default_rng([seed, length])
    basis = np.linalg.qr(np.random.default_rng(length).standard_normal((length, rank)))[0].T
    identities = rng.standard_normal((count, rank)) + 0.5
    identities[:clique, : rank // 4] += 1.2
    views = (identities + noise * rng.standard_normal((3, count, rank))) @ basis
    templates, firsts, seconds = scoring.unit(views.astype(np.float32))
    return [Subject(f"p{n}", templates[n], firsts[n], [seconds[n]]) for n in range(count)]


def by_sface(count, seed, noise=0.6):
    """Directions at random, around SFace's own centre."""
    rng = np.random.default_rng(seed)
    views = rng.standard_normal((count, 128)) + noise * rng.standard_normal((3, count, 128))
    views = scoring.unit(scoring.unit(views.astype(np.float32)) + SFACE.calibration.cohort.centre)
    return [Subject(f"p{n}", *views[:2, n], [views[2, n]]) for n in range(count)]


def fitted(own, groups=None):
    calibration = fit(Faces.of(own), Faces.of(by_sface(len(own), 0)), groups or [""] * len(own))
    return Embedder("own", "own", Calibration.decode(calibration.encode()))


def scores_of(embedder, subjects):
    """Of people against themselves, and against each other."""
    faces = Faces.of(subjects)
    scores = scoring.scores(embedder.normalised(faces.probes), embedder.normalised(faces.templates))
    return scores.diagonal(), scores[~np.eye(len(scores), dtype=bool)]


@pytest.mark.parametrize(("length", "rank"), [(96, 96), (512, 150), (2048, 400)])
def test_no_threshold_lets_more_unseen_strangers_in_than_with_sface(length, rank):
    embedder = fitted(people(300, length, 0, rank=rank))
    genuine, impostor = scores_of(embedder, people(1000, length, 1, rank=rank))
    for strictness in Strictness:
        assert np.mean(impostor >= strictness.threshold(1, 0)) <= strictness.value / 3
    reference = scores_of(SFACE, by_sface(1000, 1))[1]
    for rate in (1e-2, 1e-3):
        assert np.mean(impostor >= np.quantile(reference, 1 - rate)) <= 1.2 * rate
    assert np.mean(genuine >= Strictness.NORMAL.threshold(1, 0)) > 0.9


def test_similarities_keep_their_meaning_for_a_model_whose_cosines_are_all_low():
    embedder = fitted(people(300, 1024, 0, noise=1.2))
    unseen = people(60, 1024, 1, noise=1.2)
    assert embedder.directions(unseen[0].template) @ embedder.directions(unseen[0].first) < 0.5
    assert min(embedder.similarity(s.template, s.first) for s in unseen) > SAME_IN_BOOTH
    assert max(embedder.similarity(unseen[0].first, s.first) for s in unseen[1:]) < SAME_TRACK
    one, other = embedder.normalised(np.array([unseen[0].template, unseen[0].first]))
    expected = embedder.similarity(unseen[0].template, unseen[0].first)
    assert embedder.normalised_similarity(one, other) == pytest.approx(expected, abs=1e-4)
    assert embedder.normalised_similarity(one, one) == pytest.approx(1, abs=1e-4)


def test_a_named_group_that_the_model_confuses_raises_the_thresholds():
    own, unseen = people(1000, 256, 0, clique=25), people(200, 256, 1, clique=200)
    rates = [
        np.mean(scores_of(fitted(own, groups), unseen)[1] >= Strictness.LOW.threshold(1, 0))
        for groups in (None, ["clique"] * 25 + ["others"] * 975)
    ]
    assert rates[1] < rates[0] / 5


def test_the_report_says_which_model_is_better_and_counts_a_double_once():
    own, sface = people(301, 256, 0, noise=0.5), by_sface(301, 0, noise=1.0)
    sface[1].template = sface[0].template
    groups = {subject.name: f"group {number % 2}" for number, subject in enumerate(own)}
    _, report = calibrate("strong", own, sface, groups)
    assert (report.people, report.lookalikes) == (300, [("p0", "p1")])
    assert report.everyone.impostor_pairs == 3 * 200 * 99
    assert report.everyone.own.false_rejects["normal"] < 0.02
    assert [each.group for each in report.groups] == ["group 0", "group 1"]
    assert "strong rejects fewer of people's own photos than sface" in describe(report)


def test_people_whose_photos_are_poor_do_not_count():
    own = people(300, 64, 0)
    own[7].template = None
    with pytest.raises(Invalid, match=r"needs 300 different people.* has 299 and 299"):
        calibrate("own", own, by_sface(300, 0), {})


@pytest.mark.parametrize("options", [{"noise": 5}, {"rank": 2}])
def test_a_model_that_cannot_tell_people_apart_is_refused(options):
    with pytest.raises(Unusable, match="description"):
        calibrate("own", people(300, 64, 0, **options), by_sface(300, 0), {})
