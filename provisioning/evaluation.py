"""The figures of `limen evaluate`."""

import math
from collections.abc import Sequence

from msgspec import Struct

from appliance.errors import Invalid
from appliance.verification.thresholds import Strictness
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Identification, Trials
from provisioning.commands.common import printable

_USUAL_SIZES = (10, 100, 600, 1000)
_SAME_PERSON = 0.6
_ERRORS_NEEDED = 3  # expected at the target rate, for a measured threshold to mean anything


class IdentificationRow(Struct, rename="camel"):
    enrolled: int
    threshold: float
    strangers_named: float
    named_rightly: float
    named_wrongly: float


class VerificationRow(Struct, rename="camel"):
    name: str
    threshold: float
    stated_rate: float
    false_accepts: float
    false_rejects: float


class Suggestion(Struct, rename="camel"):
    """Unless `measured`, there were too few photos to go below the automatic threshold."""

    enrolled: int
    threshold: float
    strangers_named: float
    named_rightly: float
    measured: bool


class Report(Struct, rename="camel"):
    """A rate that had no trial is not a number, which is null in JSON."""

    people: int
    photos: int
    probes: int
    impostor_pairs: int
    identification: list[IdentificationRow]
    verification: list[VerificationRow]
    suggestion: Suggestion
    lookalikes: list[tuple[str, str, float]]
    problems: list[tuple[str, str]]


def evaluate(
    subjects: Sequence[Subject], stranger_rate: float = 0.01, enrolled: int | None = None
) -> tuple[Report, Identification]:
    """Also returns the trial behind the suggestion: that with `enrolled`, or with everyone."""
    problems = [(printable(path), why) for subject in subjects for path, why in subject.problems]
    if sum(subject.template is not None for subject in subjects) < 2:
        example = " For example, {}: {}".format(*problems[0]) if problems else ""
        raise Invalid(f"At least two people need a photo that can be enrolled.{example}")
    trials = Trials(subjects)
    people = len(trials.names)
    if enrolled and enrolled > people:
        raise Invalid(f"--enrolled is {enrolled}, but only {people} people can be enrolled.")
    planned = enrolled or people
    sizes = sorted({planned, people, *(size for size in _USUAL_SIZES if size < people)})
    results = {size: trials.identification(size) for size in sizes}

    same, different = trials.pairs()
    resemblance = trials.gallery().resemblance
    verification = []
    for strictness in Strictness:
        threshold = strictness.threshold(1, resemblance)
        rates = different.share_from(threshold), 1 - same.share_from(threshold)
        name = strictness.name.lower()
        verification.append(VerificationRow(name, threshold, strictness.value, *rates))

    report = Report(
        people,
        trials.photos,
        trials.probes,
        len(different),
        [
            IdentificationRow(
                size, r.threshold, r.strangers_named, r.named_rightly, r.named_wrongly
            )
            for size, r in results.items()
        ],
        verification,
        _suggest(results[planned], stranger_rate, trials.photos),
        [(printable(a), printable(b), s) for a, b, s in trials.lookalikes(_SAME_PERSON)[:100]],
        problems,
    )
    return report, results[planned]


def _suggest(result: Identification, rate: float, photos: int) -> Suggestion:
    # Aim a standard error below the rate, as the next strangers are not the ones measured.
    expected = rate * photos
    threshold = result.strangers.threshold_for(max(0, expected - math.sqrt(expected)) / photos)
    measured = expected >= _ERRORS_NEEDED
    if not measured:
        threshold = max(threshold, result.threshold)
    threshold = round(min(max(threshold, 0.2), 1.0), 3)
    shares = result.strangers.share_from(threshold), result.members.share_from(threshold)
    return Suggestion(result.enrolled, threshold, *shares, measured)
