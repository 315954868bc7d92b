"""Turns vision's matches into the contract's, leaving out whoever has been deleted."""

from collections.abc import Sequence

from api.smilart import views
from appliance.cameras.frame import Jpeg
from appliance.persons.directory import Persons
from limen_client import wire
from pipeline.ipc.messages import Match, Observation, Verdict


class MatchResolver:
    """Gives matches the ids of their people and photos, the names, and the portraits if wanted.

    Call `fetch_faces` first. Await nothing between the other methods and sending, or a person who
    is deleted meanwhile could still be named.
    """

    def __init__(
        self, persons: Persons, max_matches: int, *, match_faces: bool, identity_faces: bool
    ) -> None:
        self._persons, self._roster = persons, persons.roster
        self._max_matches = max_matches
        self._match_faces, self._identity_faces = match_faces, identity_faces
        self._faces: dict[int, Jpeg] = {}

    async def fetch_faces(self, observations: Sequence[Observation]) -> None:
        """Loads the portraits. Those of the last message are kept, as most are needed again."""
        needed: set[int] = set()
        for observation in observations:
            if self._match_faces:
                needed.update(match.photo for match in observation.matches[: self._max_matches])
            if self._identity_faces and observation.identity:
                needed.add(observation.identity.photo)
        if missing := needed - self._faces.keys():
            kept = {key: face for key, face in self._faces.items() if key in needed}
            fetched = await self._persons.portraits(missing)
            self._faces = kept | {key: Jpeg(data) for key, data in fetched.items()}

    def matches(self, observation: Observation) -> list[wire.Match]:
        return [
            wire.Match(
                round(match.score, 4),
                self._roster.persons[match.person],
                self._roster.photos[match.photo],
                views.of_jpeg(self._faces.get(match.photo)) if self._match_faces else None,
                self._name(match),
            )
            for match in observation.matches[: self._max_matches]
            if self._roster.knows(match)
        ]

    def identification(
        self,
        match: Match | None,
        threshold: float,
        detect_id: str | None = None,
        liveness: Verdict | None = None,
    ) -> wire.Identification | None:
        if match is None or not self._roster.knows(match):
            return None
        return wire.Identification(
            round(threshold, 4),
            detect_id,
            round(match.score, 4),
            self._roster.persons[match.person],
            self._roster.photos[match.photo],
            views.of_jpeg(self._faces.get(match.photo)) if self._identity_faces else None,
            views.of_verdict(liveness),
            self._name(match),
        )

    def _name(self, match: Match) -> str | None:
        return self._persons.name_of(self._roster.persons[match.person])
