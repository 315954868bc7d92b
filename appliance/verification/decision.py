"""Whether one face is the claimed person, with or without the help of sampled photos."""

from dataclasses import dataclass

from appliance.persons.templates import PersonTemplates
from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.constants import MAX_ADAPTATION, SAMPLING_MARGIN
from pipeline.matching.evidence import Probe
from pipeline.matching.strictness import Strictness
from pipeline.models.network import Floats

# With samples an impostor has more chances, so the strictness's false accept rate is split between
# enrolled photos and samples, with some to spare.
_ENROLLED_SHARE, _SAMPLED_SHARE = 0.6, 0.25


@dataclass(frozen=True)
class Decision:
    """The result of comparing one face with the claimed person's templates.

    `passing` is the match that reaches `threshold`, if one does.
    """

    matches: list[Match]
    passing: Match | None
    threshold: float


def is_confident(templates: PersonTemplates, face: Floats, resemblance: float) -> bool:
    """Whether a normalised `face` clearly matches an enrolled photo. Samples do not count."""
    needed = Strictness.HIGH.threshold(len(templates.enrolled), resemblance) + SAMPLING_MARGIN
    return bool((scoring.scores(face, templates.stacked(templates.enrolled)) >= needed).any())


def decide(
    templates: PersonTemplates,
    probe: Probe,
    strictness: Strictness,
    resemblance: float,
    samples_of: str | None = None,
) -> Decision:
    """Compares a face with the claimed person. `samples_of` is the camera whose samples may help.

    A matching sample lowers the threshold against the enrolled photos, by `MAX_ADAPTATION` and no
    more. A sample counts only while it still clearly matches an enrolled photo, so deleting a
    wrongly enrolled photo also disables the samples that it let in.
    """
    candidates = {} if samples_of is None else templates.sampled(samples_of)
    samples = {key: t for key, t in candidates.items() if is_confident(templates, t, resemblance)}
    enrolled = templates.matches(probe, templates.enrolled)
    sampled = templates.matches(probe, samples)
    matches = sorted(enrolled + sampled, key=lambda match: -match.score)

    usual = strictness.threshold(len(enrolled), resemblance)
    threshold = (
        strictness.threshold(len(enrolled), resemblance, _ENROLLED_SHARE) if samples else usual
    )
    if enrolled and enrolled[0].score >= threshold:
        return Decision(matches, enrolled[0], threshold)
    if sampled and enrolled[0].score >= usual - MAX_ADAPTATION:
        for_samples = strictness.threshold(len(sampled), resemblance, _SAMPLED_SHARE)
        if sampled[0].score >= for_samples:
            return Decision(matches, sampled[0], for_samples)
    return Decision(matches, None, threshold)
