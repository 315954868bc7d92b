"""An event, as other systems receive it."""

from msgspec import Struct, field

from appliance.settings.event_types import EventType
from appliance.settings.schema import LivenessRule


class DeviceEvent(Struct, omit_defaults=True):
    """The JSON that MQTT and webhooks carry about a person or a camera.

    `age` is the seconds from the frame's capture to sending, by a clock that cannot step. An event
    from before the last start has none, because the device cannot know for how long it was off.
    An event is `delayed` if it has waited for its receiver to recover, which may have it already.
    """

    id: str
    event_type: EventType  # Home Assistant looks for this name.
    time: str
    device: str
    camera: str
    age: int | None = None
    delayed: bool = False
    person: str | None = None
    person_name: str | None = field(default=None, name="personName")
    score: float | None = None
    threshold: float | None = None
    threshold_name: str | None = None
    liveness: LivenessRule | None = None
    live: bool | None = None
    liveness_score: float | None = None
    liveness_reason: str | None = None
    claimed: str | None = None  # not `person`, which a receiver may take as a reason to open
    claimed_name: str | None = field(default=None, name="claimedName")
    problem: str | None = None
    pause_seconds: int | None = None


States = dict[str, bool | None]  # whether each camera is up; None while it starts
