"""Who counts as the last person seen."""

import json

import pytest

from appliance.events.event import DeviceEvent
from appliance.events.last_seen import LastSeen
from appliance.persons.roster import Roster
from appliance.settings.event_types import EventType


@pytest.mark.parametrize(
    ("types", "kind", "fields", "shown"),
    [
        (EventType, EventType.IDENTIFIED, {"person": "a"}, "a"),
        (EventType, EventType.IDENTIFIED, {"person": "a", "live": False}, None),
        (EventType, EventType.VERIFIED, {"person": "a", "live": False}, "a"),
        (EventType, EventType.SPOOF_REFUSED, {"claimed": "a"}, None),
        ([EventType.VERIFIED], EventType.IDENTIFIED, {"person": "a"}, None),
    ],
)
def test_no_suspected_photo_counts_and_no_event_that_the_broker_must_not_get(
    types, kind, fields, shown
):
    roster = Roster(None)
    roster.persons = {1: "a"}
    last_seen = LastSeen(roster, list(types))
    last_seen.note(DeviceEvent("id", kind, "time", "gate", "door", **fields), 1)
    assert json.loads(last_seen.as_json("door")).get("person") == shown
    assert last_seen.as_json("yard") == b"{}"
    roster.persons = {2: "a"}  # someone else, who was given the id of a deleted person
    assert last_seen.as_json("door") == b"{}"
