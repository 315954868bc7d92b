"""A group on the broker, as this device sees it."""

from appliance.fleet.broker_layout import Topics
from appliance.support.fault_state import FaultState


class Group:
    """The state of one MQTT group that this device follows, or publishes if `owner` is None.

    `version` is the newest that the broker is known to have, and None while disconnected.
    """

    def __init__(self, prefix: str, name: str, owner: str | None) -> None:
        self.name, self.owner = name, owner
        self.topics = Topics(prefix, name)
        self.fault_state = FaultState(f"The group {name}")
        self.version: int | None = None
