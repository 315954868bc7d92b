"""Writes the cohort and the calibration, from people whom `accuracy` then leaves out."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import msgspec
import numpy as np

from benchmarks import datasets
from harness.degradations import DEGRADATIONS
from pipeline.evaluation.samples import Subject
from pipeline.matching import scoring
from pipeline.matching.cohort import Cohort
from pipeline.matching.scoring import unit
from pipeline.models.network import Floats

_CREDIT = (
    "Statistics of FairFace (Kärkkäinen and Joo 2021, CC BY 4.0) and of Labeled Faces in the Wild "
    "(Huang, Ramesh, Berg and Learned-Miller 2007). This covers cohort.npz too."
)
_DAMPED_SHARE = 0.1  # of the directions; damping more of them rejects more of people's own photos
_AXES = 32
_CLUSTERS = 5  # of each degradation, so that its severe cases are a population of their own
_MIN_PEOPLE = 150  # in a population, so that its statistics show nobody
_FOLDS = 4
_RATES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
# Fixes the scale on which sites have set `recognition.threshold`. Raising it would weaken them.
_SCORE_AT_ONE_IN_10000 = 0.325


def _embeddings(subjects: Iterable[Subject]) -> Floats:
    return np.array([each for subject in subjects for each in subject.embeddings])


def _clusters(faces: Floats) -> list[Floats]:
    """By spherical k-means, from a seeded start."""
    centres = np.random.default_rng(0).choice(faces, _CLUSTERS, replace=False)
    for _ in range(30):
        nearest = (faces @ centres.T).argmax(axis=1)
        clusters = [faces[nearest == number] for number in range(_CLUSTERS)]
        centres = unit(np.array([cluster.mean(axis=0) for cluster in clusters]))
    return clusters


def _fit(groups: list[Floats], degraded: list[Floats]) -> Cohort:
    everyone = np.concatenate(groups)
    centre = everyone.mean(axis=0)
    # A degradation shifts all faces one way. That says nothing of identity, so it is damped too.
    drifts = np.array([faces.mean(axis=0) - centre for faces in degraded])
    variances, eigenvectors = np.linalg.eigh(np.cov(everyone.T) + drifts.T @ drifts)
    damping = np.minimum(1, np.sqrt(np.quantile(variances, 1 - _DAMPED_SHARE) / variances))
    none = np.zeros(0, np.float32)
    cohort = Cohort(centre, (eigenvectors * damping) @ eigenvectors.T, none, none, none)

    populations = [unit(cohort.whitened(group)) for group in groups]
    populations += [c for each in degraded for c in _clusters(unit(cohort.whitened(each)))]
    if (smallest := min(map(len, populations))) < _MIN_PEOPLE:
        raise SystemExit(f"A population has only {smallest} people, and needs {_MIN_PEOPLE}.")
    axes, residuals = [], []
    for faces in populations:
        variances, eigenvectors = np.linalg.eigh(np.cov(faces.T))
        residuals.append(variances[:-_AXES].mean())
        axes.append((eigenvectors[:, -_AXES:] * np.sqrt(variances[-_AXES:] - residuals[-1])).T)
    means = np.array([faces.mean(axis=0) for faces in populations])
    return replace(cohort, means=means, axes=np.concatenate(axes), variances=np.array(residuals))


def _impostor_scores(cohort: Cohort, subjects: list[Subject]) -> Floats:
    """Of each photo against the templates of the others, before the shift."""
    usable = [s for s in subjects if s.template is not None and s.first is not None]
    probes = unit(cohort.whitened(np.array([subject.first for subject in usable])))
    templates = unit(cohort.whitened(np.array([subject.template for subject in usable])))
    scores = probes @ templates.T - cohort.offsets(probes)[:, None] - cohort.offsets(templates)
    return np.asarray(scores[~np.eye(len(usable), dtype=bool)])


def run(data: Path) -> None:
    groups = list(map(_embeddings, datasets.fairface(data, calibration=True).values()))
    lfw = datasets.lfw(data, calibration=True)
    degraded = [datasets.degraded_cohort(data, condition) for condition in DEGRADATIONS]

    def without(left_out: list[Subject]) -> Cohort:
        names = {subject.name for subject in left_out}
        clear, *others = (
            _embeddings(s for s in subjects if s.name not in names) for subjects in (lfw, *degraded)
        )
        return _fit([*groups, clear], others)

    # The curve is measured on LFW, as FairFace does not say which photos show the same person. A
    # face scores lower against a cohort that holds it, so each fold is left out in its turn.
    folds = [lfw[start::_FOLDS] for start in range(_FOLDS)]
    scores = np.concatenate([_impostor_scores(without(fold), fold) for fold in folds])
    standard = NormalDist().inv_cdf
    thresholds = np.quantile(scores, np.subtract(1, _RATES))
    deviation, mean = np.polyfit([standard(1 - rate) for rate in _RATES], thresholds, 1).tolist()
    shift = _SCORE_AT_ONE_IN_10000 - mean - deviation * standard(1 - 1e-4)

    median = float(np.median(scores))

    cohort = without([])
    cohort.save()
    figures = (round(figure, 4) for figure in (shift, mean + shift, deviation, median + shift))
    calibration = scoring.Scale(_CREDIT, *figures)
    scoring.CALIBRATION_FILE.write_bytes(
        msgspec.json.format(msgspec.json.encode(calibration)) + b"\n"
    )
    print(f"{len(cohort.means)} populations, of {sum(map(len, groups)) + len(lfw)} people")
    print(f"Scores of {np.round(thresholds + shift, 3)} at the rates {_RATES}: {calibration}")
