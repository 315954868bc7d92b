"""Whether one face is the claimed person, with or without the help of sampled photos."""

from dataclasses import dataclass

from appliance.persons.templates import PersonTemplates, stacked
from pipeline.ipc.messages import Match
from pipeline.matching import scoring
from pipeline.matching.constants import MAX_ADAPTATION, SAMPLING_MARGIN
from pipeline.matching.evidence import Probe
from pipeline.matching.strictness import Strictness
from pipeline.models.network import Floats

# With samples an impostor has more chances, so the named rate is shared out, with some to spare.
_ENROLLED_SHARE, _SAMPLED_SHARE = 0.6, 0.25


@dataclass(frozen=True)
class Decision:
    """`passing` is the match that reaches `threshold`, if one does."""

    matches: list[Match]
    passing: Match | None
    threshold: float


def is_confident(person_templates: PersonTemplates, face: Floats, resemblance: float) -> bool:
    """Whether an enrolled photo vouches for a normalised `face`. A sample never can."""
    needed = (
        Strictness.HIGH.threshold(len(person_templates.enrolled), resemblance) + SAMPLING_MARGIN
    )
    return bool((scoring.scores(face, stacked(person_templates.enrolled)) >= needed).any())


def decide(
    person_templates: PersonTemplates,
    probe: Probe,
    strictness: Strictness,
    resemblance: float,
    samples_of: str | None = None,
) -> Decision:
    """`samples_of` is the camera whose samples may help.

    A matching sample lowers the bar against the enrolled photos, by `MAX_ADAPTATION` and no
    more. A sample counts only while an enrolled photo still vouches for it, so deleting a wrongly
    enrolled photo also disarms the samples that it let in.
    """
    offered = {} if samples_of is None else person_templates.sampled(samples_of)
    samples = {
        key: t for key, t in offered.items() if is_confident(person_templates, t, resemblance)
    }
    enrolled, sampled = (
        person_templates.matches(probe, person_templates.enrolled),
        person_templates.matches(probe, samples),
    )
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
