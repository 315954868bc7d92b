"""Events, availability and camera states by MQTT, with Home Assistant's discovery."""

import hashlib
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from urllib.parse import quote

import msgspec
import trio

from appliance import VERSION, mqtt
from appliance.errors import Refusal, Unavailable
from appliance.events.event import DeviceEvent, States
from appliance.events.outputs import Rejected, Send
from appliance.settings.event_types import EventType
from appliance.settings.links import MqttSettings
from appliance.support.fault_state import FaultState
from appliance.support.ids import MAX_ID_LENGTH

Messages = Iterator[tuple[str, bytes]]


class MqttPublisher:
    """The `Output` to an MQTT broker, on which it also keeps the state of each camera."""

    def __init__(self, settings: MqttSettings, name: str) -> None:
        self.event_types = settings.events
        self._settings, self._name = settings, name
        self._device = self._root = ""
        self._fault_state = FaultState("Describing the cameras to the broker")
        self._states: States = {}
        self._changed = trio.Event()

    def show_cameras(self, states: States) -> None:
        self._states = states
        self._changed.set()

    @asynccontextmanager
    async def connected(self, device: str, fault_state: FaultState) -> AsyncIterator[Send]:
        self._device, self._root = device, f"{self._settings.prefix}/{device}"
        status = f"{self._root}/status"
        client_id = f"limen-{self._device}"
        async with mqtt.connected(self._settings, client_id, (status, b"offline")) as connection:
            await connection.publish([(status, b"online")], retain=True)
            fault_state.clear()
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._publish_cameras, connection)
                yield partial(self._send, connection)

    async def _send(self, connection: mqtt.MqttConnection, event: DeviceEvent) -> None:
        message = f"{self._topic(event.camera)}/events", msgspec.json.encode(event)
        try:
            await connection.publish([message], retain=False)
        except Refusal as refusal:
            if connection.lost:
                raise
            raise Rejected(str(refusal)) from None  # Its rules may forbid only this camera's topic.

    async def _publish_cameras(self, connection: mqtt.MqttConnection) -> None:
        """The broker keeps the list of cameras, so that one removed meanwhile is cleared too."""
        list_topic, known = f"{self._root}/cameras", set[str]()
        with suppress(KeyError, msgspec.DecodeError, Unavailable):
            known = msgspec.json.decode(
                (await connection.fetch([list_topic], 1))[list_topic], type=set[str]
            )
        while True:
            states, self._changed = self._states, trio.Event()
            gone = [camera for camera in known - states.keys() if 0 < len(camera) <= MAX_ID_LENGTH]
            messages = [
                (topic, b"") for camera in gone for topic, _ in self._camera_messages(camera, None)
            ]
            messages += [
                each for camera in states for each in self._camera_messages(camera, states[camera])
            ]
            messages.append((list_topic, msgspec.json.encode([*states])))
            try:
                await connection.publish(messages, retain=True)
            except Refusal as refusal:  # A broker that forbids these may still take the events.
                if not connection.lost:
                    self._fault_state.report(refusal)
            known = set(states)
            await self._changed.wait()

    def _topic(self, camera: str) -> str:
        return f"{self._root}/cameras/{quote(camera, safe='')}"

    def _camera_messages(self, camera: str, is_up: bool | None) -> Messages:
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
            for component, name, specific in (
                ("event", camera, events),
                ("binary_sensor", f"{camera} camera", state | {"device_class": "connectivity"}),
            ):
                names = {"name": name, "unique_id": f"{node}_{object_id}_{component}"}
                config_topic = f"{self._settings.discovery}/{component}/{node}/{object_id}/config"
                yield config_topic, msgspec.json.encode(names | specific | common)
        yield f"{topic}/state", b"up" if is_up else b"down"
