"""Events, availability and camera states by MQTT, with Home Assistant's discovery."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from urllib.parse import quote

import msgspec
import trio

from appliance import mqtt
from appliance.errors import Refusal, Unavailable
from appliance.events import home_assistant
from appliance.events.event import DeviceEvent, States
from appliance.events.last_seen import LastSeen
from appliance.events.outputs import Rejected, Send
from appliance.settings.links import MqttSettings
from appliance.support.fault_state import FaultState
from appliance.support.ids import MAX_ID_LENGTH

Messages = Iterator[tuple[str, bytes]]


class MqttPublisher:
    """The `Output` to an MQTT broker, on which it also keeps the state of each camera."""

    def __init__(self, settings: MqttSettings, name: str, last_seen: LastSeen) -> None:
        self.event_types = settings.events
        self._settings, self._name, self._last_seen = settings, name, last_seen
        self._device = self._root = ""
        self._fault_state = FaultState("Describing the cameras to the broker")
        self._sensor_fault_state = FaultState("Telling Home Assistant who was seen last")
        self._states: States = {}
        self._changed, self._last_person_changed = trio.Event(), trio.Event()

    def show_cameras(self, states: States) -> None:
        for camera in self._states.keys() - states.keys():
            self._last_seen.forget(camera)
        self._states = states
        self._changed.set()
        self._last_person_changed.set()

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
                if self._settings.discovery:
                    sent: dict[str, bytes] = {}
                    nursery.start_soon(self._publish_last_persons, connection, sent)
                    nursery.start_soon(self._greet_home_assistant, connection, sent)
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
            with _optional(connection, self._fault_state):
                await connection.publish(messages, retain=True)
            known = set(states)
            await self._changed.wait()

    async def _publish_last_persons(
        self, connection: mqtt.MqttConnection, sent: dict[str, bytes]
    ) -> None:
        """Never retained: a person may be deleted while the broker is out of reach, or for good."""
        with self._last_seen.watched(lambda: self._last_person_changed.set()):
            while True:
                self._last_person_changed = trio.Event()
                now = {
                    f"{self._topic(camera)}/last_person": self._last_seen.as_json(camera)
                    for camera in self._states
                }
                news = [(topic, text) for topic, text in now.items() if sent.get(topic) != text]
                sent.clear()
                sent.update(now)
                with _optional(connection, self._sensor_fault_state):
                    await connection.publish(news, retain=False)
                await self._last_person_changed.wait()

    async def _greet_home_assistant(
        self, connection: mqtt.MqttConnection, sent: dict[str, bytes]
    ) -> None:
        """Has the last persons sent again whenever Home Assistant says that it has connected."""
        topic = f"{self._settings.discovery}/status"
        with _optional(connection, self._sensor_fault_state):
            await connection.subscribe([topic])
            while True:
                await connection.until(lambda: connection.latest.pop(topic, b"") == b"online")
                sent.clear()
                self._last_person_changed.set()

    def _topic(self, camera: str) -> str:
        return f"{self._root}/cameras/{quote(camera, safe='')}"

    def _camera_messages(self, camera: str, is_up: bool | None) -> Messages:
        topic, status = self._topic(camera), f"{self._root}/status"
        if prefix := self._settings.discovery:
            entities = home_assistant.entities(self._device, self._name, status, camera, topic)
            yield from ((f"{prefix}/{config_topic}", config) for config_topic, config in entities)
        yield f"{topic}/state", b"up" if is_up else b"down"


@contextmanager
def _optional(connection: mqtt.MqttConnection, fault_state: FaultState) -> Iterator[None]:
    """A broker that forbids what this block does may still take the events."""
    try:
        yield
    except Refusal as refusal:
        if not connection.lost:
            fault_state.report(refusal)
