"""Who was last seen at each camera."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import msgspec

from appliance.events.event import DeviceEvent
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType
from appliance.support.signals import Signal


class LastSeen:
    """Remembers the last person in the events of some types, for each camera.

    It holds only their key, so it shows their present name, and nothing once they are deleted.
    """

    def __init__(self, roster: Roster, types: Collection[EventType]) -> None:
        self._roster, self._types = roster, types
        self._sightings: dict[str, tuple[int, str]] = {}
        self._sighted = Signal()

    def note(self, event: DeviceEvent, person: int) -> None:
        may_be_a_photo = event.event_type is EventType.IDENTIFIED and event.live is False
        if event.person and event.event_type in self._types and not may_be_a_photo:
            self._sightings[event.camera] = person, event.time
            self._sighted.emit()

    def forget(self, camera: str) -> None:
        self._sightings.pop(camera, None)

    def as_json(self, camera: str) -> bytes:
        key, time = self._sightings.get(camera, (0, ""))
        if (person := self._roster.persons.get(key)) is None:
            return b"{}"
        fields = {"person": person, "personName": self._roster.names.get(person), "time": time}
        return msgspec.json.encode({name: value for name, value in fields.items() if value})

    @contextmanager
    def watched(self, listener: Callable[[], None]) -> Iterator[None]:
        """Calls `listener` whenever `as_json` may have changed."""
        with (
            self._sighted.connected(listener),
            self._roster.persons_deleted.connected(listener),
            self._roster.names_changed.connected(listener),
        ):
            yield
