"""One connection to a real Mosquitto, watched on its way for the limits of hosted brokers."""

from contextlib import asynccontextmanager

import pytest
import trio

from appliance import mqtt
from appliance.errors import Unavailable
from appliance.settings.links import MqttSettings
from harness.broker import MOSQUITTO, Broker
from harness.mqtt_link import Link
from harness.service import TIMEOUT

MESSAGES = {f"people/{number}": b"%d" % number for number in range(130)}


@pytest.fixture
def connect(tmp_path, needs):
    needs(MOSQUITTO)

    @asynccontextmanager
    async def connect(settings=""):
        with Broker(tmp_path, f"allow_anonymous true\n{settings}") as broker, Link(broker) as link:
            with trio.fail_after(TIMEOUT):
                async with mqtt.connected(MqttSettings("127.0.0.1", link.port), "c") as connection:
                    yield connection, link

    return connect


@pytest.mark.parametrize(("announced", "used"), [(1, 1), (3, 3), (500, 20), (0, 20)])
async def test_all_tasks_together_fill_the_receive_maximum_and_keep_to_it(connect, announced, used):
    async with connect(f"max_inflight_messages {announced}") as (connection, link):
        link.loses_acks = True
        async with trio.open_nursery() as nursery:
            for _ in range(4):
                nursery.start_soon(lambda: connection.publish(MESSAGES.items(), retain=False))
            while link.peaks["in flight"] < used:  # noqa: ASYNC110 - a thread counts
                await trio.sleep(0.01)
            await connection.subscribe(["behind/whatever/was/sent"])
            nursery.cancel_scope.cancel()
    assert link.peaks["in flight"] == used


async def test_a_refused_or_cancelled_message_gives_its_place_back(connect, tmp_path):
    (rules := tmp_path / "acl").write_text("topic people/#\n")
    async with connect(f"max_inflight_messages 1\nacl_file {rules}") as (connection, link):
        with pytest.raises(Unavailable, match="refused forbidden"):
            await connection.publish([("forbidden", b"")] * 3, retain=False)
        link.flowing.clear()
        with trio.move_on_after(0.05):
            await connection.publish(MESSAGES.items(), retain=False)
        link.flowing.set()
        await connection.publish([("people/1", b"1")], retain=True)
        assert await connection.fetch(["people/1"], TIMEOUT) == {"people/1": b"1"}
    assert link.peaks["in flight"] == 1


async def test_a_fetch_keeps_to_8_topics_in_a_packet_and_50_in_all(connect):
    async with connect() as (connection, link):
        await connection.publish(MESSAGES.items(), retain=True)
        await connection.subscribe(["head", "status"])
        for _ in range(2):
            assert await connection.fetch(MESSAGES, TIMEOUT) == MESSAGES
    assert (link.peaks["in a packet"], link.peaks["subscribed"]) == (8, 50)


async def test_topics_that_the_broker_lacks_do_not_use_up_the_time_of_the_others(connect):
    async with connect() as (connection, _):
        await connection.publish([("there", b"1")], retain=True)
        assert await connection.fetch([*map(str, range(60)), "there"], 1) == {"there": b"1"}
