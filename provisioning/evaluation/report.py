"""Computes the error rates that `limen evaluate` reports."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from appliance.errors import Invalid
from appliance.support.printable import printable
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Identification, Scores, Trials
from pipeline.matching.constants import LOOKALIKE_SCORE
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.strictness import Strictness

_USUAL_SIZES = (10, 100, 600, 1000)
_ERRORS_NEEDED = 3  # expected at the target rate, for a measured threshold to mean anything


class IdentificationRow(Struct, rename="camel"):
    """The 1:N rates at one gallery size. `strangers_named` is the false accept rate (FAR)."""

    enrolled: int
    threshold: float
    strangers_named: float
    named_rightly: float
    named_wrongly: float


class VerificationRow(Struct, rename="camel"):
    """The measured 1:1 error rates at one strictness, beside the FAR that Limen states for it."""

    name: str
    threshold: float
    stated_rate: float
    false_accepts: float
    false_rejects: float


class GroupRow(Struct, rename="camel"):
    """The error rates of one group of people, for comparison with the other groups.

    Impostors are of the same group. The gallery is that of the suggestion, of all groups.
    """

    name: str
    people: int
    impostor_pairs: int
    verification: list[VerificationRow]
    identification: IdentificationRow


class Suggestion(Struct, rename="camel"):
    """The identification threshold that is recommended for the site, and the rates at it.

    Unless `measured`, there were too few photos to go below the automatic threshold.
    """

    enrolled: int
    threshold: float
    strangers_named: float
    named_rightly: float
    measured: bool


class Report(Struct, rename="camel"):
    """Everything that `limen evaluate` prints, in the form that `--json` gives it.

    A rate that had no trial is not a number, which is null in JSON.
    """

    people: int
    photos: int
    probes: int
    impostor_pairs: int
    identification: list[IdentificationRow]
    verification: list[VerificationRow]
    suggestion: Suggestion
    lookalikes: list[tuple[str, str, float]]
    problems: list[tuple[str, str]]
    groups: list[GroupRow]


def evaluate(
    subjects: Sequence[Subject],
    stranger_rate: float = 0.01,
    enrolled: int | None = None,
    groups: Mapping[str, str] | None = None,
    embedder: Embedder = SFACE,
) -> tuple[Report, Identification]:
    """Also returns the trial behind the suggestion: that with `enrolled`, or with everyone.

    `groups` gives the group of each subject's name.
    """
    problems = [(printable(path), why) for subject in subjects for path, why in subject.problems]
    if sum(subject.template is not None for subject in subjects) < 2:
        example = " For example, {}: {}".format(*problems[0]) if problems else ""
        raise Invalid(f"At least two people need a photo that can be enrolled.{example}")
    trials = Trials(subjects, embedder)
    people = len(trials.names)
    if enrolled and enrolled > people:
        raise Invalid(f"--enrolled is {enrolled}, but only {people} people can be enrolled.")
    planned = enrolled or people
    sizes = sorted({planned, people, *(size for size in _USUAL_SIZES if size < people)})
    results = {size: trials.identification(size) for size in sizes}

    genuine, impostor = trials.pairs()
    resemblance = trials.gallery().resemblance
    report = Report(
        people,
        trials.photos,
        trials.probes,
        len(impostor),
        [_identification_row(result) for result in results.values()],
        _verification_rows(genuine, impostor, resemblance),
        _suggest(results[planned], stranger_rate, trials.photos),
        [(printable(a), printable(b), s) for a, b, s in trials.lookalikes(LOOKALIKE_SCORE)[:100]],
        problems,
        _group_rows(trials, groups, planned, resemblance) if groups else [],
    )
    return report, results[planned]


def _identification_row(result: Identification) -> IdentificationRow:
    rates = result.strangers_named, result.named_rightly, result.named_wrongly
    return IdentificationRow(result.enrolled, result.threshold, *rates)


def _verification_rows(
    genuine: Scores, impostor: Scores, resemblance: float
) -> list[VerificationRow]:
    rows = []
    for strictness in Strictness:
        threshold = strictness.threshold(1, resemblance)
        rates = impostor.share_from(threshold), 1 - genuine.share_from(threshold)
        rows.append(VerificationRow(strictness.name.lower(), threshold, strictness.value, *rates))
    return rows


def _group_rows(
    trials: Trials, groups: Mapping[str, str], enrolled: int, resemblance: float
) -> list[GroupRow]:
    """A group in which nobody could be enrolled has no row."""
    rows = []
    for group in dict.fromkeys(groups[name] for name in trials.names):
        members = np.flatnonzero([groups[name] == group for name in trials.names])
        genuine, impostor = trials.pairs(members)
        verification = _verification_rows(genuine, impostor, resemblance)
        identification = _identification_row(trials.identification(enrolled, members))
        rows.append(
            GroupRow(printable(group), len(members), len(impostor), verification, identification)
        )
    return rows


def _suggest(result: Identification, target_far: float, photos: int) -> Suggestion:
    # Aim a standard error below the rate, as the next strangers are not the ones measured.
    expected = target_far * photos
    threshold = result.strangers.threshold_for(max(0, expected - math.sqrt(expected)) / photos)
    measured = expected >= _ERRORS_NEEDED
    if not measured:
        threshold = max(threshold, result.threshold)
    threshold = round(min(max(threshold, 0.2), 1.0), 3)
    rates = result.strangers.share_from(threshold), result.members.share_from(threshold)
    return Suggestion(result.enrolled, threshold, *rates, measured)
