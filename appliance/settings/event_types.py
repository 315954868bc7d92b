"""The kinds of event that a receiver can ask for."""

from enum import StrEnum


class EventType(StrEnum):
    """What has happened. docs/events.md says when each is sent."""

    IDENTIFIED = "identified"
    VERIFIED = "verified"
    SPOOF_REFUSED = "spoof_refused"
    CAMERA_UP = "camera_up"
    CAMERA_DOWN = "camera_down"
    LIVENESS_PAUSED = "liveness_paused"
