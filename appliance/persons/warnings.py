"""Judges one photo that is about to be enrolled, and puts mistakes into words."""

from dataclasses import dataclass

from appliance.database.connection import Transaction
from appliance.errors import Conflict
from appliance.persons import template_records
from appliance.persons.records import Template
from appliance.persons.roster import Roster
from pipeline.ipc.messages import Enrolled, Match
from pipeline.matching import scoring
from pipeline.matching.mistakes import MistakeKind, Thresholds

_MAX_RECENT = 100


@dataclass(frozen=True)
class PhotoWarning:
    """Why a new photo may show the wrong person. `other_id` has this face already."""

    kind: MistakeKind
    other_id: str | None
    score: float
    message: str


class PossibleMistake(Conflict):
    """A photo has warnings, and its sender has asked that it then be refused."""

    def __init__(self, warnings: list[PhotoWarning]) -> None:
        # Clients tell this conflict from others by its first words.
        super().__init__(f"Possible mistake: {' '.join(each.message for each in warnings)}")


def describe(
    kind: MistakeKind, photos: int, other_id: str | None, *, is_in_batch: bool = False
) -> str:
    where = "also being enrolled" if is_in_batch else "also enrolled"
    elsewhere = f' is {where} as "{other_id}".'
    if kind is MistakeKind.SAME_AS_OTHER:
        return f"This face{elsewhere}"
    if kind is MistakeKind.SEVERAL_PEOPLE:
        found = "These photos seem to show several people, and nobody is in most of them."
        return found + f" One of the faces{elsewhere}" * bool(other_id)
    subject = "This photo is" if photos == 1 else "These photos are"
    return f"{subject} unlike the person's others." + f" The face{elsewhere}" * bool(other_id)


def find_warnings(
    tx: Transaction, roster: Roster, person: int, enrolled: Enrolled, *, after: int
) -> list[PhotoWarning]:
    """Call this in the transaction that stores the photo.

    Vision has searched the photos up to the key `after`. Those that have come since are searched
    here, so that two uploads at the same moment see each other.
    """
    embedder, warnings = roster.embedder, []
    face = embedder.normalised(embedder.unpack(enrolled.template)[0])
    thresholds = Thresholds(len(roster.photos) + 1, enrolled.resemblance)

    def matches(templates: list[Template]) -> list[Match]:
        if not (templates := [each for each in templates if each.camera is None]):
            return []
        faces = embedder.normalised(embedder.unpack(b"".join(each.values for each in templates)))
        scored = zip(templates, scoring.scores(face, faces).tolist(), strict=True)
        return [Match(each.person, each.photo, score) for each, score in scored]

    def warn(kind: MistakeKind, other_id: str | None, score: float) -> None:
        warnings.append(PhotoWarning(kind, other_id, score, describe(kind, 1, other_id)))

    own = [each.score for each in matches(template_records.templates(tx, embedder, of=person))]
    if own and max(own) < thresholds.within_person(len(own)):
        warn(MistakeKind.UNLIKE_OTHERS, None, max(own))
    recent = matches(template_records.templates(tx, embedder, after=after, limit=_MAX_RECENT))
    others = [m for m in (*enrolled.nearest, *recent) if m.person != person and roster.knows(m)]
    nearest = max(others, key=lambda match: match.score, default=None)
    if nearest and nearest.score >= thresholds.between_persons:
        warn(MistakeKind.SAME_AS_OTHER, roster.persons[nearest.person], nearest.score)
    return warnings
