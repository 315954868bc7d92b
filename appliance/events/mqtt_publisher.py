"""Events, availability and camera states by MQTT, with Home Assistant's discovery."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import quote

import msgspec
import trio

from appliance import VERSION, mqtt
from appliance.errors import Refusal, Unavailable
from appliance.events.event import DeviceEvent, EventType, States
from appliance.events.outbox import MQTT, Outbox
from appliance.settings.links import MqttSettings
from appliance.support.fault_state import FaultState, keep_trying
from appliance.support.ids import MAX_ID_LENGTH

Messages = Iterator[tuple[str, bytes]]


class MqttPublisher:
    def __init__(self, settings: MqttSettings, device: str, name: str, outbox: Outbox) -> None:
        self._settings, self._device, self._name, self._outbox = settings, device, name, outbox
        self._root = f"{settings.prefix}/{device}"
        self._fault_state = FaultState("Describing the cameras to the broker")
        self._states: States = {}
        self._changed = trio.Event()

    def show(self, states: States) -> None:
        self._states = states
        self._changed.set()

    async def run(self) -> None:
        await keep_trying(self._attempt, self._outbox.receivers[MQTT].fault_state)

    async def _attempt(self) -> None:
        status = f"{self._root}/status"
        client_id = f"limen-{self._device}"
        async with mqtt.connected(self._settings, client_id, (status, b"offline")) as connection:
            await connection.publish([(status, b"online")], retain=True)
            self._outbox.receivers[MQTT].fault_state.clear()
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._describe, connection)
                await self._outbox.deliver(MQTT, partial(self._send, connection))

    async def _send(self, connection: mqtt.MqttConnection, event: DeviceEvent) -> None:
        message = f"{self._topic(event.camera)}/events", msgspec.json.encode(event)
        await connection.publish([message], retain=False)

    async def _describe(self, connection: mqtt.MqttConnection) -> None:
        """The broker keeps the list of cameras, so that one removed meanwhile is cleared too."""
        listing, known = f"{self._root}/cameras", set[str]()
        with suppress(KeyError, msgspec.DecodeError, Unavailable):
            known = msgspec.json.decode(
                (await connection.fetch([listing], 1))[listing], type=set[str]
            )
        while True:
            states, self._changed = self._states, trio.Event()
            gone = [camera for camera in known - states.keys() if 0 < len(camera) <= MAX_ID_LENGTH]
            messages = [(topic, b"") for camera in gone for topic, _ in self._about(camera, None)]
            messages += [each for camera in states for each in self._about(camera, states[camera])]
            messages.append((listing, msgspec.json.encode([*states])))
            try:
                await connection.publish(messages, retain=True)
            except Refusal as refusal:  # A broker that forbids these may still take the events.
                if not connection.lost:
                    self._fault_state.report(refusal)
            known = set(states)
            await self._changed.wait()

    def _topic(self, camera: str) -> str:
        return f"{self._root}/cameras/{quote(camera, safe='')}"

    def _about(self, camera: str, is_up: bool | None) -> Messages:
        topic, node = self._topic(camera), f"limen_{self._device}"
        if self._settings.discovery:
            # An object id has few characters, and the hash keeps "a b" apart from "a/b".
            tail = hashlib.sha256(camera.encode()).hexdigest()[:6]
            object_id = f"{re.sub('[^A-Za-z0-9]', '_', camera)}_{tail}"
            device = {"identifiers": [node], "name": self._name, "model": "Limen"}
            common = {
                "device": device | {"sw_version": VERSION},
                "availability_topic": f"{self._root}/status",
                "qos": 1,
            }
            events = {"state_topic": f"{topic}/events", "event_types": list(EventType)}
            state = {"state_topic": f"{topic}/state", "payload_on": "up", "payload_off": "down"}
            for component, name, own in (
                ("event", camera, events),
                ("binary_sensor", f"{camera} camera", state | {"device_class": "connectivity"}),
            ):
                names = {"name": name, "unique_id": f"{node}_{object_id}_{component}"}
                where = f"{self._settings.discovery}/{component}/{node}/{object_id}/config"
                yield where, msgspec.json.encode(names | own | common)
        yield f"{topic}/state", b"up" if is_up else b"down"
