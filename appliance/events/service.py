"""Wires the witness to the outbox, and that to its receivers."""

from collections.abc import Collection

import trio

from appliance.cameras.registry import Cameras
from appliance.database.connection import Database
from appliance.database.uptime import UptimeClock
from appliance.events import camera_monitor
from appliance.events.event import EventType
from appliance.events.outbox import MQTT, Outbox
from appliance.events.recorder import EventRecorder
from appliance.library.history import History
from appliance.monitoring.metrics import Metrics
from appliance.persons.roster import Roster
from appliance.settings.schema import Settings


class EventService:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        uptime: UptimeClock,
        roster: Roster,
        history: History,
        metrics: Metrics,
    ) -> None:
        self._settings = settings
        self._webhooks = {f"webhook {name}": each for name, each in settings.webhooks.items()}
        wanted: dict[str, Collection[EventType]] = {n: w.events for n, w in self._webhooks.items()}
        if settings.mqtt and settings.mqtt.events:
            wanted[MQTT] = settings.mqtt.events
        self.outbox = Outbox(wanted, settings.limits.outbox, database, uptime, roster, metrics)
        self.recorder = EventRecorder(settings.library, roster, history, self.outbox)

    async def run(self, device: str, cameras: Cameras) -> None:
        """The libraries for sending are loaded only where they are needed."""
        self.recorder.device, on_change = device, None
        async with trio.open_nursery() as nursery:
            await nursery.start(self.outbox.run)
            for name, webhook in self._webhooks.items():
                from appliance.events import webhooks

                nursery.start_soon(webhooks.run, name, webhook, self.outbox)
            if self._settings.mqtt and MQTT in self.outbox.receivers:
                from appliance.events.mqtt_publisher import MqttPublisher

                publisher = MqttPublisher(
                    self._settings.mqtt, device, self._settings.title, self.outbox
                )
                nursery.start_soon(publisher.run)
                on_change = publisher.show
            if self.outbox.receivers:
                await camera_monitor.watch(cameras, device, self.outbox, on_change)
