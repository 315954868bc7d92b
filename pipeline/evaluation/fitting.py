"""Fits the calibration of an added embedder, from people whom it and SFace have both embedded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pipeline.evaluation.samples import Subject
from pipeline.matching import scoring
from pipeline.matching.calibration import Calibration
from pipeline.matching.cohort import Cohort
from pipeline.matching.constants import SAME_IN_BOOTH
from pipeline.matching.embedder import SFACE
from pipeline.matching.scoring import SCALE, unit
from pipeline.matching.strictness import PHOTO_SHARE
from pipeline.models.network import Floats

_FOLDS = 5
_RIDGE = 2.0
# SFace's populations are whitened, and another embedder's are not, so they lie further out. More
# would lower the false accepts of groups that a site's photos lack, and raise all false rejects.
_POPULATION_GAIN = 1.25
_MIN_ERRORS = 10  # pairs above a quantile, for it to count as measured
_MIN_GROUP = 20  # people
# The tail is taken to be wider than measured. The first share is for tails that are heavier than a
# normal curve's. The second is for chance, and is divided by the root of the number of people.
_TAIL_ALLOWANCE, _CHANCE_ALLOWANCE = 0.04, 1.0

Doubles = NDArray[np.float64]


class NoFit(Exception):
    """The embedder gives different people nearly the same numbers."""


@dataclass(frozen=True)
class Faces:
    """One photo of each of n people, embedded as a template and as a probe. Both are (n, d)."""

    templates: Floats
    probes: Floats

    @classmethod
    def of(cls, subjects: Sequence[Subject]) -> Self:
        return cls(np.array([s.template for s in subjects]), np.array([s.first for s in subjects]))


def fit(own: Faces, sface: Faces, groups: Sequence[str]) -> Calibration:
    """Maps scores so that no threshold lets more strangers in than it does with SFace.

    That is so for SFace's stated rates, and also for its rates on these very people. Each of the
    `groups`, of which every person has one, must meet the stated rates as well.
    """
    cohort = _carried_over(own.templates, sface.templates)
    probes, templates = (unit(cohort.whitened(each)) for each in (own.probes, own.templates))
    # The centre is these people's own mean, which parts them by this much more than newcomers.
    cosines = probes @ templates.T + np.float32(2 / len(probes))
    scores = cosines - _offsets_when_unseen(probes, templates, own, sface)
    reference = scoring.scores(SFACE.normalised(sface.probes), SFACE.normalised(sface.templates))

    rates = _measurable_rates(len(scores))
    gain = SCALE.impostor_deviation / _cautious_deviation(scores)
    limits = np.minimum([scoring.pair_threshold(r) for r in rates], _tail(reference, rates))
    shift = np.min(limits - gain * _tail(scores, rates))
    for group in set(groups):
        if len(members := np.flatnonzero([each == group for each in groups])) >= _MIN_GROUP:
            rates = _measurable_rates(len(members))
            limits = np.array([scoring.pair_threshold(PHOTO_SHARE * rate) for rate in rates])
            shift = min(
                shift, np.min(limits - gain * _tail(scores[np.ix_(members, members)], rates))
            )
    median = gain * _tail(scores, np.array([0.5])).item() + shift
    return Calibration(cohort, gain, float(shift), float(median), _similarity_curve(cosines, sface))


def _carried_over(own: Floats, sface: Floats) -> Cohort:
    """Finds SFace's populations, such as children or East Asian women, among the new numbers.

    A site has few photos of most groups, so it cannot measure them itself. But a linear map from
    one embedder to the other can be fitted on any faces, and it carries the populations' means.
    """
    centre, source = own.mean(axis=0), SFACE.directions(sface)
    means = SFACE.calibration.cohort.means - source.mean(axis=0)
    source = source - source.mean(axis=0)
    gram = source.T @ source + _RIDGE * np.eye(SFACE.length, dtype=np.float32)
    carried = means @ np.linalg.solve(gram, source.T @ unit(own - centre))
    # A fit on few people shrinks them, so only their directions are kept.
    lengths = _POPULATION_GAIN * np.linalg.norm(means, axis=1, keepdims=True)
    with_everyone = np.vstack([lengths * unit(carried), np.zeros_like(centre)])
    return Cohort.of_means(centre, with_everyone.astype(np.float32))


def _offsets_when_unseen(probes: Floats, templates: Floats, own: Faces, sface: Faces) -> Floats:
    """(n, n), the sum for each pair. A face's offset is from a cohort that has not seen it."""
    offsets = np.zeros((len(probes), len(probes)), np.float32)
    for fold in range(_FOLDS):
        unseen = np.arange(len(probes)) % _FOLDS == fold
        cohort = _carried_over(own.templates[~unseen], sface.templates[~unseen])
        offsets[unseen] += cohort.offsets(probes[unseen])[:, None]
        offsets[:, unseen] += cohort.offsets(templates[unseen])
    return offsets


def _similarity_curve(cosines: Floats, sface: Faces) -> Floats:
    """Strangers reach a similarity no more often than with SFace, and the same face still has 1."""
    reference = SFACE.directions(sface.probes) @ SFACE.directions(sface.templates).T
    rates = _measurable_rates(len(cosines))
    slope = _cautious_deviation(cosines) / _deviation(reference)
    intercept = np.max(_tail(cosines, rates) - slope * _tail(reference, rates))
    similarities = np.array([-1, SAME_IN_BOOTH])
    if (points := slope * similarities + intercept)[-1] >= 1:
        raise NoFit
    return np.array([[*points, 1], [*similarities, 1]], np.float32)


def _measurable_rates(people: int) -> Doubles:
    lowest = min(_MIN_ERRORS / math.comb(people, 2), 0.04)
    return np.geomspace(max(0.01, 10 * lowest), lowest, 6)


def _tail(scores: Floats, rates: Doubles) -> Doubles:
    """What different people reach at each rate. The diagonal of `scores` is of the same person."""
    return np.asarray(np.quantile(scores[~np.eye(len(scores), dtype=bool)], 1 - rates), np.float64)


def _deviation(scores: Floats) -> float:
    """That of the normal curve which the high end of the impostors' scores follows."""
    rates = _measurable_rates(len(scores))
    standard = [NormalDist().inv_cdf(1 - rate) for rate in rates]
    if not (deviation := np.polyfit(standard, _tail(scores, rates), 1)[0]) > 1e-3:
        raise NoFit
    return float(deviation)


def _cautious_deviation(scores: Floats) -> float:
    return _deviation(scores) * (1 + _TAIL_ALLOWANCE + _CHANCE_ALLOWANCE / math.sqrt(len(scores)))
