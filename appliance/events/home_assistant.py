"""The entities that Home Assistant makes for a camera, as its MQTT discovery wants them."""

import hashlib
import re
from collections.abc import Iterator

import msgspec

from appliance import VERSION
from appliance.settings.event_types import EventType

# An automation has no memory, but an entity's attributes are one, and they outlast a restart. So
# the entity lists the ids that it has had, and tells the blueprint whether an event is `repeated`.
# Only events about a person are listed, so that a flapping camera cannot push those out.
_MARK_REPEATS = (
    "{% if value_json is mapping %}"
    "{% set ids = this.attributes.get('recent_ids', []) %}"
    "{% set repeated = value_json.id in ids %}"
    "{% set new = [value_json.id] if 'person' in value_json and not repeated else [] %}"
    "{{ dict(value_json, repeated=repeated, recent_ids=(new + ids)[:20]) | to_json }}"
    "{% endif %}"
)
_NAME_OR_ID = "{{ value_json.get('personName') or value_json.get('person', 'unknown') }}"


def entities(
    device: str, title: str, status_topic: str, camera: str, topic: str
) -> Iterator[tuple[str, bytes]]:
    """Each entity's topic, without the discovery prefix, and its configuration."""
    node = f"limen_{device}"
    # An object id has few characters, and the hash keeps "a b" apart from "a/b".
    tail = hashlib.sha256(camera.encode()).hexdigest()[:6]
    object_id = f"{re.sub('[^A-Za-z0-9]', '_', camera)}_{tail}"
    common = {
        "device": {"identifiers": [node], "name": title, "model": "Limen", "sw_version": VERSION},
        "availability_topic": status_topic,
        "qos": 1,
    }
    components: dict[str, dict[str, object]] = {
        "event": {
            "name": camera,
            "state_topic": f"{topic}/events",
            "event_types": list(EventType),
            "value_template": _MARK_REPEATS,
        },
        "binary_sensor": {
            "name": f"{camera} camera",
            "state_topic": f"{topic}/state",
            "payload_on": "up",
            "payload_off": "down",
            "device_class": "connectivity",
        },
        "sensor": {
            "name": f"{camera} last person",
            "state_topic": f"{topic}/last_person",
            "json_attributes_topic": f"{topic}/last_person",
            "value_template": _NAME_OR_ID,
            "icon": "mdi:account",
        },
    }
    for component, specific in components.items():
        config = {"unique_id": f"{node}_{object_id}_{component}"} | specific | common
        yield f"{component}/{node}/{object_id}/config", msgspec.json.encode(config)
