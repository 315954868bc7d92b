"""One connection to an MQTT 5 broker, for Trio.

paho runs it in a thread. A connection is never reused, so paho keeps no queue across an outage:
whoever reconnects works out afresh what is still to be sent.
"""

import socket
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import trio
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from appliance.errors import TooLarge, Unavailable
from appliance.settings.links import MqttSettings
from appliance.support.tls import client_context

KEEPALIVE_SECONDS = 30
_CONNECT_SECONDS = 10
_PACKET_TOO_LARGE = 0x95
_MAX_IN_FLIGHT = 20  # unless the broker's Receive Maximum is lower
# No broker announces its limits on subscriptions. AWS IoT allows 8 in a packet and 50 in all.
_TOPICS_IN_A_PACKET = 8
_FETCHED_AT_ONCE = 48  # which leaves two for lasting subscriptions


class MqttConnection:
    """Publishes and subscribes through a paho client, with calls that Trio tasks can await.

    `latest` has the newest message of each subscribed topic.
    """

    def __init__(self, client: paho.Client) -> None:
        self.latest: dict[str, bytes] = {}
        self.lost: str | None = None
        self._client = client
        self._subscribed: set[str] = set()
        self._acks: dict[int, list[Any]] = {}
        self._unsubscribing: set[int] = set()
        self._send_quota = trio.Semaphore(0)  # paho itself ignores the broker's Receive Maximum.
        self._max_packet_bytes: int | None = None
        self._activity = trio.Event()
        token = trio.lowlevel.current_trio_token()

        def in_trio(handler: Callable[..., None]) -> Callable[..., None]:
            def callback(_client: object, _data: object, *arguments: object) -> None:
                with suppress(trio.RunFinishedError):
                    token.run_sync_soon(self._dispatch, handler, arguments)

            return callback

        client.on_connect, client.on_disconnect = in_trio(self._opened), in_trio(self._closed)
        client.on_publish = in_trio(self._published)
        client.on_subscribe = in_trio(lambda mid, codes, _: self._acks.update({mid: codes}))
        client.on_unsubscribe = in_trio(lambda mid, *_: self._unsubscribing.discard(mid))
        client.on_message = in_trio(self._received)

    @property
    def is_open(self) -> bool:
        return self._max_packet_bytes is not None

    async def until(self, condition: Callable[[], object]) -> None:
        """Checks `condition` after each message. Raises `Unavailable` if the connection is lost."""
        await trio.lowlevel.checkpoint()
        while not condition():
            if self.lost:
                raise Unavailable(self.lost)
            await self._activity.wait()

    async def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool) -> None:
        """Returns once the broker has taken them all.

        Raises `TooLarge` if one is over its limit.
        """
        topics, too_large = {}, None
        for topic, payload in messages:
            if len(payload) + len(topic) + 16 > (self._max_packet_bytes or 0):
                too_large = topic
            else:
                await self._send_quota.acquire()
                topics[self._client.publish(topic, payload, qos=1, retain=retain).mid] = topic
        await self.until(lambda: topics.keys() <= self._acks.keys())
        for topic, (code,) in [(topic, self._acks.pop(mid)) for mid, topic in topics.items()]:
            if code.value == _PACKET_TOO_LARGE:
                too_large = topic
            elif code.is_failure:
                raise Unavailable(f"the broker refused {topic} ({code})")
        if too_large:
            raise TooLarge(f"{too_large} is larger than the broker allows")

    async def subscribe(self, topics: Collection[str]) -> None:
        await self.until(lambda: not self._unsubscribing)  # Until then the broker may count them.
        self._subscribed.update(topics)
        mids = [
            self._client.subscribe([(topic, 1) for topic in batch])[1] or 0
            for batch in _batches(topics, _TOPICS_IN_A_PACKET)
        ]
        await self.until(lambda: all(mid in self._acks for mid in mids))
        codes = [code for mid in mids for code in self._acks.pop(mid)]
        for topic, code in zip(topics, codes, strict=False):
            if code.is_failure:
                raise Unavailable(f"the broker refused {topic} ({code})")

    async def fetch(self, topics: Collection[str], seconds: float) -> dict[str, bytes]:
        """The retained messages. A broker cannot say that it has none, so that takes `seconds`.

        Many topics are fetched in parts, each with that much time. Only one task may fetch at once.
        """
        found: dict[str, bytes] = {}
        for part in _batches(topics, _FETCHED_AT_ONCE):
            found |= await self._fetch_part(part, seconds)
        return found

    async def _fetch_part(self, topics: list[str], seconds: float) -> dict[str, bytes]:
        await self.subscribe(topics)
        with trio.move_on_after(seconds):
            await self.until(lambda: all(topic in self.latest for topic in topics))
        self._subscribed.difference_update(topics)
        for batch in _batches(topics, _TOPICS_IN_A_PACKET):
            self._unsubscribing.add(self._client.unsubscribe(batch)[1] or 0)
        return {topic: self.latest.pop(topic) for topic in topics if topic in self.latest}

    def _dispatch(self, handler: Callable[..., None], arguments: tuple[object, ...]) -> None:
        handler(*arguments)
        self._activity.set()
        self._activity = trio.Event()

    def _opened(self, _flags: object, code: Any, properties: object) -> None:
        if code.is_failure:
            self.lost = f"the broker refused the connection ({code})"
        else:
            self._max_packet_bytes = getattr(properties, "MaximumPacketSize", 2**28 - 1)
            allowed = getattr(properties, "ReceiveMaximum", 0) or _MAX_IN_FLIGHT
            self._send_quota = trio.Semaphore(min(allowed, _MAX_IN_FLIGHT))

    def _published(self, mid: int, code: object, _properties: object) -> None:
        self._acks[mid] = [code]
        self._send_quota.release()

    def _closed(self, *_: object) -> None:
        self.lost = self.lost or "the connection to the broker was lost"

    def _received(self, message: paho.MQTTMessage) -> None:
        if message.topic in self._subscribed:
            self.latest[message.topic] = bytes(message.payload)


def _batches(topics: Collection[str], size: int) -> Iterator[list[str]]:
    listed = list(topics)
    return (listed[start : start + size] for start in range(0, len(listed), size))


@asynccontextmanager
async def connected(
    settings: MqttSettings, client_id: str, will: tuple[str, bytes] | None = None
) -> AsyncIterator[MqttConnection]:
    """When the connection is lost, the block is cancelled and `Unavailable` raised, in a group.

    The broker retains `will` however the connection ends.
    """
    client = paho.Client(
        CallbackAPIVersion.VERSION2, client_id, protocol=paho.MQTTv5, reconnect_on_failure=False
    )
    connection = MqttConnection(client)
    if will:
        client.will_set(*will, qos=1, retain=True)
    try:
        with trio.move_on_after(_CONNECT_SECONDS):
            await trio.to_thread.run_sync(_open, client, settings, abandon_on_cancel=True)
            client.loop_start()
            await connection.until(lambda: connection.is_open)
        if not connection.is_open:
            raise Unavailable(f"the broker did not answer within {_CONNECT_SECONDS} s")
        async with trio.open_nursery() as nursery:
            nursery.start_soon(connection.until, lambda: False)
            yield connection
            nursery.cancel_scope.cancel()
    finally:
        # No DISCONNECT, so that the broker sends the will. paho's thread then ends by itself.
        if isinstance(tcp := client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(tcp, socket.SHUT_RDWR)


def _open(client: paho.Client, settings: MqttSettings) -> None:
    if settings.username is not None:
        client.username_pw_set(settings.username, settings.password)
    if settings.uses_tls:
        client.tls_set_context(client_context(settings.ca, settings.certificate, settings.key))
    try:
        port = settings.port or (8883 if settings.uses_tls else 1883)
        client.connect(settings.host, port, KEEPALIVE_SECONDS, clean_start=True)
        if isinstance(tcp := client.socket(), socket.socket):
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except (OSError, ValueError) as error:
        raise Unavailable(f"the broker cannot be reached ({error})") from None
