"""Wires the recorder to the outbox, and that to the outputs."""

from functools import partial

import trio

from appliance.cameras.registry import Cameras
from appliance.database.connection import Database
from appliance.database.uptime import UptimeClock
from appliance.events import camera_monitor
from appliance.events.event import States
from appliance.events.last_seen import LastSeen
from appliance.events.outbox import Outbox
from appliance.events.outputs import Output
from appliance.events.recorder import EventRecorder
from appliance.library.history import History
from appliance.monitoring.containment import Containment
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.settings.schema import Settings
from appliance.support.fault_state import keep_trying


def _outputs(settings: Settings, last_seen: LastSeen) -> dict[str, Output]:
    """The configured outputs, by the receiver's name, under which waiting events are stored.

    The libraries for sending are loaded only where they are needed.
    """
    outputs: dict[str, Output] = {}
    for name, webhook in settings.webhooks.items():
        from appliance.events.webhooks import WebhookSender

        outputs[f"webhook {name}"] = WebhookSender(name, webhook)
    if settings.mqtt and settings.mqtt.events:
        from appliance.events.mqtt_publisher import MqttPublisher

        outputs["mqtt"] = MqttPublisher(settings.mqtt, settings.title, last_seen)
    return outputs


class EventService:
    """Runs the recorder, the outbox, the camera monitor, and a sender for each receiver."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        uptime: UptimeClock,
        roster: Roster,
        history: History,
        metrics: Metrics,
    ) -> None:
        last_seen = LastSeen(roster, settings.mqtt.events if settings.mqtt else ())
        self._outputs = _outputs(settings, last_seen)
        wanted = {name: output.event_types for name, output in self._outputs.items()}
        self.outbox = Outbox(wanted, settings.limits.outbox, database, uptime, roster, metrics)
        self.outbox.listeners.append(last_seen.note)
        self.recorder = EventRecorder(settings.library, roster, history, self.outbox)

    async def load(self, device: str) -> None:
        """Call this before the cameras start."""
        self.recorder.device = device
        await self.outbox.load()

    async def run(self, cameras: Cameras, containment: Containment) -> None:
        device = self.recorder.device
        async with trio.open_nursery() as nursery:
            nursery.start_soon(containment.run, "outbox", self.outbox.run)
            for name, receiver in self.outbox.receivers.items():
                attempt = partial(self._deliver, name, device)
                nursery.start_soon(keep_trying, attempt, receiver.fault_state)
            if self._outputs:
                watch = partial(
                    camera_monitor.watch, cameras, device, self.outbox, self._show_cameras
                )
                await containment.run("camera monitor", watch)

    async def _deliver(self, name: str, device: str) -> None:
        fault_state = self.outbox.receivers[name].fault_state
        was_down = fault_state.problem is not None
        async with self._outputs[name].connected(device, fault_state) as send:
            await self.outbox.deliver(name, send, after_outage=was_down)

    def _show_cameras(self, states: States) -> None:
        for output in self._outputs.values():
            output.show_cameras(states)
