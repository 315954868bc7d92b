"""Calibrates an added embedder on a site's photos, and compares it with SFace."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec import Struct

from appliance.errors import Invalid, Unusable
from appliance.support.printable import printable
from pipeline.evaluation.fitting import Faces, NoFit, fit
from pipeline.evaluation.samples import Subject
from pipeline.evaluation.trials import Trials
from pipeline.matching.calibration import Calibration
from pipeline.matching.constants import LOOKALIKE_SCORE
from pipeline.matching.embedder import SFACE, Embedder
from pipeline.matching.strictness import Strictness
from provisioning.evaluation.text import one_in, percent, table

# They make 45,000 pairs, so one error in 10,000 can be seen. Lower rates are extrapolated.
MIN_PEOPLE = 300
MIN_WITH_SECOND_PHOTO = 50
MAX_PEOPLE, MAX_PHOTOS_EACH = 3000, 5
_FOLDS = 3
_MAX_FALSE_REJECTS = 0.5  # at `normal`


@dataclass(frozen=True)
class _Person:
    """One person's photos, as each of the two embedders sees them."""

    own: Subject
    sface: Subject
    group: str


class ErrorRates(Struct, rename="camel"):
    """One embedder's errors on one set of people. The first two are by the threshold's name."""

    false_accepts: dict[str, float]
    false_rejects: dict[str, float]
    strangers_named: float
    named_rightly: float


class Comparison(Struct, rename="camel"):
    """Both embedders on everyone, or on one `group`. A rate that had no trial is null in JSON."""

    group: str | None
    impostor_pairs: int
    own_photos: int
    own: ErrorRates
    sface: ErrorRates


class CalibrationReport(Struct, rename="camel"):
    """Everything that `limen model calibrate` prints, in the form that `--json` gives it."""

    name: str
    people: int
    enrolled: int  # in each trial of identification
    everyone: Comparison
    groups: list[Comparison]
    lookalikes: list[tuple[str, str]]
    problems: list[tuple[str, str]]


def choose(people: Mapping[str, Sequence[Path]]) -> dict[str, Sequence[Path]]:
    """The photos to embed. It refuses too few at once, as embedding takes minutes."""
    names = [name for name, files in people.items() if files]
    _require_enough(len(names), sum(len(people[name]) > 1 for name in names))
    random.Random(0).shuffle(names)
    names.sort(key=lambda name: len(people[name]) == 1)
    return {name: people[name][:MAX_PHOTOS_EACH] for name in sorted(names[:MAX_PEOPLE])}


def calibrate(
    name: str, own: Sequence[Subject], sface: Sequence[Subject], groups: Mapping[str, str]
) -> tuple[Calibration, CalibrationReport]:
    """`own` and `sface` are the same people. Each is measured by a fit that has not seen them."""
    people = [
        _Person(a, b, groups.get(a.name, ""))
        for a, b in zip(own, sface, strict=True)
        if all(each is not None for each in (a.template, a.first, b.template, b.first))
    ]
    problems = [(printable(path), why) for subject in own for path, why in subject.problems]
    alike = Trials([p.sface for p in people]).lookalikes(LOOKALIKE_SCORE) if people else []
    repeated = {second for _, second, _ in alike}
    people = [person for person in people if person.own.name not in repeated]
    with_second = sum(len(person.sface.embeddings) > 1 for person in people)
    _require_enough(len(people), with_second, problems, len(repeated))

    random.Random(0).shuffle(people)
    folds = []
    for number in range(_FOLDS):
        others = [person for index, person in enumerate(people) if index % _FOLDS != number]
        folds.append((Embedder(name, name, _fit(others)), people[number::_FOLDS]))
    everyone = _compare(folds, None)
    _require_sound(everyone)
    report = CalibrationReport(
        name,
        len(people),
        len(people) // _FOLDS,
        everyone,
        [_compare(folds, group) for group in sorted({p.group for p in people} - {""})],
        [(printable(one), printable(other)) for one, other, _ in alike],
        problems,
    )
    return _fit(people), report


def _require_enough(
    people: int, with_second: int, problems: Sequence[tuple[str, str]] = (), repeated: int = 0
) -> None:
    if people < MIN_PEOPLE or with_second < MIN_WITH_SECOND_PHOTO:
        poor = " Some photos are poor, such as {}: {}".format(*problems[0]) if problems else ""
        twice = f" Another {repeated} seem to be there twice." if repeated else ""
        raise Invalid(
            f"There are too few photos to support the stated false accept rates. Calibration "
            f"needs {MIN_PEOPLE} different people, and a second photo of {MIN_WITH_SECOND_PHOTO} "
            f"of them. The folder has {people} and {with_second}.{twice}{poor}"
        )


def _fit(people: Sequence[_Person]) -> Calibration:
    own, sface = Faces.of([p.own for p in people]), Faces.of([p.sface for p in people])
    try:
        return fit(own, sface, [person.group for person in people])
    except NoFit:
        raise Unusable(
            "The model does not tell these people apart. Check its description."
        ) from None


def _require_sound(measured: Comparison) -> None:
    if not (rejected := measured.own.false_rejects["normal"]) <= _MAX_FALSE_REJECTS:
        raise Unusable(
            f"At `normal`, the model would reject {percent(rejected)} of people's own photos. "
            "Check the channels, mean and scale in its description, and the folder."
        )
    for strictness in Strictness:
        rate = measured.own.false_accepts[name := strictness.name.lower()]
        # Each pair is tried both ways, so errors come in twos.
        allowed = strictness.value * measured.impostor_pairs / 2
        if rate * measured.impostor_pairs / 2 > allowed + 3 * math.sqrt(allowed) + 2:
            raise Unusable(
                f"At `{name}`, the model accepts {one_in(rate)} of the impostors that were not "
                f"fitted, and {one_in(strictness.value)} is stated. Add more people, and look "
                "for anyone who is there twice."
            )


def _compare(folds: Sequence[tuple[Embedder, Sequence[_Person]]], group: str | None) -> Comparison:
    own, sface = _Errors(), _Errors()
    for embedder, people in folds:
        if members := [n for n, person in enumerate(people) if group in (None, person.group)]:
            own.add(Trials([person.own for person in people], embedder), members)
            sface.add(Trials([person.sface for person in people], SFACE), members)
    name = group and printable(group)
    return Comparison(
        name, own.trials("accepted low"), own.trials("rejected low"), own.rates(), sface.rates()
    )


class _Errors:
    """Adds up one embedder's trials over the folds."""

    def __init__(self) -> None:
        self._shares: dict[str, list[tuple[float, int]]] = {}

    def add(self, trials: Trials, members: Sequence[int]) -> None:
        genuine, impostor = trials.pairs(np.array(members))
        resemblance = trials.gallery().resemblance
        named = trials.identification(len(trials.names), np.array(members))
        shares = {
            "strangers": (named.strangers_named, len(named.strangers)),
            "named": (named.named_rightly, len(named.members)),
        }
        for strictness in Strictness:
            name, threshold = strictness.name.lower(), strictness.threshold(1, resemblance)
            shares[f"accepted {name}"] = impostor.share_from(threshold), len(impostor)
            shares[f"rejected {name}"] = 1 - genuine.share_from(threshold), len(genuine)
        for kind, share in shares.items():
            self._shares.setdefault(kind, []).append(share)

    def trials(self, kind: str) -> int:
        return sum(count for _, count in self._shares[kind])

    def rates(self) -> ErrorRates:
        names = [strictness.name.lower() for strictness in Strictness]
        return ErrorRates(
            {name: self._rate(f"accepted {name}") for name in names},
            {name: self._rate(f"rejected {name}") for name in names},
            self._rate("strangers"),
            self._rate("named"),
        )

    def _rate(self, kind: str) -> float:
        events = sum(share * count for share, count in self._shares[kind] if count)
        return events / (self.trials(kind) or math.nan)


def describe(report: CalibrationReport) -> str:
    name, everyone = report.name, report.everyone
    both = everyone.own, everyone.sface

    def errors(rates: ErrorRates, level: str) -> str:
        return f"{one_in(rates.false_accepts[level])} ({percent(rates.false_rejects[level])})"

    levels = [(each.name.lower(), one_in(each.value)) for each in Strictness]
    verification = table(
        ("threshold", "stated", name, "sface"),
        [(level, stated, *(errors(rates, level) for rates in both)) for level, stated in levels],
    )
    identification = table(
        ("", name, "sface"),
        [
            ("strangers named", *(percent(rates.strangers_named) for rates in both)),
            ("named rightly", *(percent(rates.named_rightly) for rates in both)),
        ],
    )
    sections = [
        f"{report.people:,} people, each measured by a calibration that had not seen them.",
        f"Verification: accepted of {everyone.impostor_pairs:,} impostors "
        f"(rejected of {everyone.own_photos:,} own photos)\n{verification}",
        f"Identification, with {report.enrolled:,} enrolled\n{identification}",
    ]
    if report.groups:
        rows = [
            (g.group, f"{g.impostor_pairs:,}", errors(g.own, "low"), errors(g.sface, "low"))
            for g in report.groups
        ]
        by_group = table(("group", "impostors", name, "sface"), rows)
        sections.append(f"Verification within each group, at low\n{by_group}")
    if report.problems or report.lookalikes:
        sections.append(
            f"Poor photos: {len(report.problems)}. People who seem to be there twice, and count "
            f"once: {len(report.lookalikes)}. --json lists them."
        )
    own, sface = (rates.false_rejects["normal"] for rates in both)
    verdict = "fewer" if own < sface else "more" if own > sface else "as many"
    return "\n\n".join(
        [
            *sections,
            f"At normal, {name} rejects {verdict} of people's own photos "
            f"{'as' if own == sface else 'than'} sface.\n"
            "These rates hold for people and pictures like those in the folder. In a group that\n"
            "the folder lacks, such as children or an ethnic group, and behind masks, impostors\n"
            "may pass ten times as often, or more.",
        ]
    )
