"""Notices cameras going up and down."""

from collections.abc import Callable, Iterable

import trio

from appliance.cameras.camera import Camera
from appliance.events.event import DeviceEvent, States
from appliance.events.outbox import Outbox
from appliance.settings.event_types import EventType
from appliance.support.clock import iso, now_ms
from appliance.support.keys import new_key

_POLL_SECONDS = 0.25


async def watch(
    cameras: Iterable[Camera],
    device: str,
    outbox: Outbox,
    on_change: Callable[[States], None],
) -> None:
    """Until cancelled. A camera that is only starting is neither up nor down."""

    def report(camera: str, problem: str | None) -> None:
        kind = EventType.CAMERA_DOWN if problem else EventType.CAMERA_UP
        outbox.put(DeviceEvent(new_key(16), kind, iso(now_ms()), device, camera, problem=problem))

    states: States = {}
    while True:
        before, states = states, {}
        for camera in cameras:
            is_up, was_up = camera.health.running, before.get(camera.id)
            problem = camera.health.problem if camera.settings.active else "it is paused"
            states[camera.id] = is_up if is_up or problem else was_up
            if states[camera.id] != was_up:
                report(camera.id, None if is_up else problem)
        for name in before.keys() - states.keys():
            if before[name]:
                report(name, "it was removed")
        if states != before:
            on_change(states)
        await trio.sleep(_POLL_SECONDS)
