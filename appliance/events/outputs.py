"""The interface that each way of sending events implements."""

from collections.abc import Awaitable, Callable, Collection
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from appliance.errors import Unavailable
from appliance.events.event import DeviceEvent, States
from appliance.settings.event_types import EventType
from appliance.support.fault_state import FaultState

Send = Callable[[DeviceEvent], Awaitable[None]]


class Rejected(Unavailable):
    """The receiver is there, and has refused this event. It may take others."""


class Output(Protocol):
    """Sends events to one receiver. The outbox queues them, and tries again after any failure."""

    @property
    def event_types(self) -> Collection[EventType]:
        """Those that the receiver wants."""

    def connected(self, device: str, fault_state: FaultState) -> AbstractAsyncContextManager[Send]:
        """Gives a function that returns once the receiver has an event, and raises if it has not.

        An output that knows the receiver to be there before any event may clear `fault_state`.
        """

    def show_cameras(self, states: States) -> None:
        """Called whenever a camera has come, gone or changed its state. It must not wait."""
