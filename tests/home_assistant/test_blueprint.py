"""The blueprint and the entities in a real Home Assistant, with Mosquitto and the real service.

A test ends with a real visit. Once that has opened the door, whatever came before it has been
judged, so no test has to wait to see that nothing happens.
"""

import json
import os
import signal
import time
from contextlib import ExitStack

import pytest
import yaml

from appliance.support.clock import iso, now_ms
from appliance.support.keys import new_key
from harness import faces
from harness.broker import MOSQUITTO, Broker, Listener
from harness.home_assistant import HomeAssistant
from harness.manual import ROOT, blocks
from harness.mqtt_link import Link
from harness.service import Screen, Service, eventually
from harness.sockets import until

EVENTS, LAST_PERSON = "event.gate_door", "sensor.gate_door_last_person"
CAMERA, TOPIC = "binary_sensor.gate_door_camera", "limen/gate/cameras/door/events"
NAME = 'Ζωή "{{ 1 }}" 李'
# So long that neither a busy machine nor the time that a restart takes can decide a test.
PATIENT = {"max_age": 60, "compare_clocks": False}
DOORS = {
    "door": PATIENT,
    "default": {},
    "clock": {"max_age": 60},
    "hasty": {"max_age": 2},
    "identified": PATIENT | {"event_type": "identified"},
    "vault": PATIENT | {"people": ["007", 12], "min_strictness": "high", "require_liveness": True},
}


def opening(door):
    """It stays open, so that each visitor comes while the actions for the last one still run."""
    data = {"door": door, "id": "id {{ trigger.to_state.attributes.id }}"}
    return [{"event": "opened", "event_data": data}, {"delay": 1}]


def automations():
    example, unsafe = map(
        yaml.safe_load, blocks((ROOT / "docs/home-assistant.md").read_text(), "yaml")
    )
    used = example["automation"][0]["use_blueprint"]
    doors = [
        {"use_blueprint": used | {"input": used["input"] | inputs | {"open_door": opening(door)}}}
        for door, inputs in DOORS.items()
    ]
    old = unsafe | {"action": opening("old"), "mode": "parallel"}
    trigger = unsafe["trigger"][0] | {"not_from": "unavailable"}
    doors += [old, old | {"action": opening("stopgap"), "trigger": trigger}]
    return [each | {"id": str(n), "alias": f"door {n}"} for n, each in enumerate(doors)]


class House:
    """Limen, the link to its broker, the broker and Home Assistant."""

    def __init__(self, stack, folder, python):
        settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
        self.broker = stack.enter_context(Broker(folder, settings))
        self.link = stack.enter_context(Link(self.broker))
        self.screen = Screen(folder / "door.bmp", faces.visitor(1, 3), fps=5)
        settings = f'id = "gate"\nname = "Gate"{self.link.section}'
        self.limen = stack.enter_context(Service(folder / "l", {"door": self.screen.url}, settings))
        self.home = stack.enter_context(
            HomeAssistant(python, folder / "home", self.broker, automations())
        )
        self.limen.enrol("one", faces.orl_jpeg(1))

    def wait_until_offline(self):
        eventually(lambda: self.home.entity(EVENTS)["state"] == "unavailable")

    def wait_until_online(self):
        """Until Limen has sent all that it had, and Home Assistant gets its events."""
        eventually(lambda: self.home.entity(CAMERA)["state"] == "on")
        eventually(lambda: self.home.entity(EVENTS)["state"] != "unavailable")
        idle = [{"name": "mqtt", "waiting": 0, "problem": None}]
        eventually(lambda: self.limen.http.get("/api/device").json()["receivers"] == idle)

    def verify(self, person="one"):
        with self.limen.socket(f"/api/cameras/door/verify?person_id={person}&subscribe=") as stream:
            until(stream, lambda message: "verified" in message)

    def visit(self, count=1):
        """The ids of the events, once the last has opened the door."""
        with Listener(self.broker, TOPIC) as seen:
            for _ in range(count):
                self.verify()
            eventually(lambda: len(seen.events("verified")) >= count)
        self.last_event = seen.events("verified")[-1]
        ids = [event["id"] for event in seen.events("verified")[-count:]]
        eventually(lambda: ids[-1] in self.opened())
        return ids

    def opened(self, door="door"):
        self.home.ask()
        return [each.removeprefix("id ") for each in self.home.opened[door]]

    def send(self, *events, retain=False):
        with Listener(self.broker, "nothing") as client:
            for event in events:
                client.publish(TOPIC, json.dumps(event).encode(), retain=retain)

    def like_the_last(self, **changes):
        event = self.last_event | {"id": new_key(16), "time": iso(now_ms())} | changes
        return {key: value for key, value in event.items() if value is not None}


@pytest.fixture(scope="module")
def running_house(folder, needs):
    needs(MOSQUITTO)
    if not (python := os.environ.get("HOME_ASSISTANT_PYTHON")):
        pytest.skip("run `make test-home-assistant`")
    with ExitStack() as stack:
        yield (house := House(stack, folder, python))
    assert "emplate" not in house.home.log


@pytest.fixture
def house(running_house):
    """Its last event is a yes, which has opened the door and has been forgotten."""
    running_house.wait_until_online()
    running_house.visit()
    running_house.home.ask()
    running_house.home.opened.clear()
    return running_house


def test_visits_in_a_row_each_open_once(house):
    assert house.visit(3) == house.opened() == house.opened("clock") == house.opened("default")


def restart_broker(house):
    house.broker.stop()
    house.wait_until_offline()
    house.broker.start()


def restart_limen(house, how=signal.SIGTERM):
    house.limen.stop(how)
    house.wait_until_offline()
    house.limen.start()


def restart_home_assistant(house):
    house.home.stop()
    house.home.start()


UPSETS = {
    "the broker restarts": restart_broker,
    "Limen restarts": restart_limen,
    "Limen crashes": lambda house: restart_limen(house, signal.SIGKILL),
    "Home Assistant restarts": restart_home_assistant,
    "MQTT is reloaded": lambda house: house.home.ask("reload MQTT"),
    "automations are reloaded": lambda house: house.home.ask("reload automations"),
}
OLD_ONE_MISFIRES = {"the broker restarts", "Limen restarts", "Limen crashes", "MQTT is reloaded"}


@pytest.mark.parametrize("upset", UPSETS)
def test_nothing_opens_and_the_next_visit_does_after(house, upset):
    last = house.last_event
    UPSETS[upset](house)
    house.wait_until_online()
    assert house.opened("stopgap") == []
    misfires = house.opened("old")
    house.send(last)
    assert house.visit() == house.opened()
    if upset in OLD_ONE_MISFIRES:
        assert last["id"] in misfires


def test_a_message_that_comes_again_opens_nothing_whatever_came_between(house):
    first, second = house.like_the_last(), house.like_the_last()
    flapping = [house.like_the_last(event_type="camera_up", person=None) for _ in range(30)]
    house.send(first, first, second, first, *flapping, second, first)
    assert [first["id"], second["id"], *house.visit()] == house.opened()
    assert house.opened("old").count(first["id"]) > 1


def test_a_retained_yes_opens_nothing(house):
    house.home.stop()
    house.send(house.like_the_last(), retain=True)
    house.home.start()
    house.wait_until_online()
    house.home.ask("reload MQTT")
    house.wait_until_online()
    with Listener(house.broker, "nothing") as client:
        client.retain(TOPIC, b"")
    assert house.visit() == house.opened()


def test_a_yes_that_limen_sends_again_opens_once(house):
    with Listener(house.broker, TOPIC) as seen:
        house.link.loses_acks = True
        (first,) = house.visit()
        house.link.loses_acks = False
        house.link.cut()
        eventually(lambda: [event["id"] for event in seen.events("verified")] == [first, first])
    house.wait_until_online()
    assert [first, *house.visit()] == house.opened()


@pytest.mark.parametrize("restarts", [False, True])
def test_events_that_were_queued_during_an_outage_open_nothing(house, restarts):
    with Listener(house.broker, TOPIC) as seen:
        house.link.is_down = True
        house.link.cut()
        house.wait_until_offline()
        house.verify()
        house.verify()
        if restarts:
            restart_limen(house)
        house.link.is_down = False
        eventually(lambda: len(seen.events("verified")) == 2)
        queued = {event["id"] for event in seen.events("verified")}
    house.wait_until_online()
    assert house.visit() == house.opened()
    assert queued <= set(house.home.entity(EVENTS)["recent_ids"])


def test_a_yes_that_was_held_up_in_the_network_opens_nothing_if_clocks_are_compared(house):
    house.link.flowing.clear()
    house.verify()
    time.sleep(DOORS["hasty"]["max_age"] + 1.5)
    house.link.flowing.set()
    (held,) = eventually(house.opened)
    house.visit()
    assert held not in house.opened("hasty")


FOR_THE_VAULT = {"person": "007", "threshold_name": "high", "liveness": True}
IDENTIFIED = {"event_type": "identified", "threshold_name": None, "liveness": None}
RULES = [
    ("door", {"threshold_name": "high"}, {"threshold_name": "low"}),
    ("door", {"age": 60}, {"age": 61}),
    ("door", {}, {"age": None}),
    ("door", {}, {"delayed": True}),
    ("door", {}, {"event_type": "spoof_refused"}),
    ("door", {"liveness": True, "live": False}, IDENTIFIED),  # The challenge passed in poor light.
    ("clock", {}, {"time": "2001-01-01T00:00:00Z"}),
    ("clock", {}, {"time": "2101-01-01T00:00:00Z"}),
    ("identified", IDENTIFIED, {}),
    ("identified", IDENTIFIED | {"live": True}, IDENTIFIED | {"live": False}),
    ("vault", FOR_THE_VAULT, FOR_THE_VAULT | {"person": "7"}),
    ("vault", FOR_THE_VAULT | {"person": "12"}, FOR_THE_VAULT | {"threshold_name": "normal"}),
    ("vault", FOR_THE_VAULT | {"liveness": "passive"}, FOR_THE_VAULT | {"liveness": False}),
]


@pytest.mark.parametrize(("door", "good", "bad"), RULES)
def test_each_input_admits_what_it_says_and_no_more(house, door, good, bad):
    refused, admitted = house.like_the_last(**bad), house.like_the_last(**good)
    house.send(refused, admitted)
    eventually(lambda: admitted["id"] in house.opened(door))
    assert refused["id"] not in house.opened(door)


def test_the_sensor_shows_the_last_persons_name_until_they_are_deleted(house):
    def shows(state):
        return eventually(lambda: house.home.entity(LAST_PERSON)["state"] == state)

    shows("one")
    house.limen.http.patch("/api/persons/one", json={"name": NAME}).raise_for_status()
    shows(NAME)
    house.visit()
    assert house.home.entity(EVENTS)["personName"] == NAME
    restart_home_assistant(house)
    shows(NAME)
    assert house.home.entity(LAST_PERSON)["person"] == "one"

    house.broker.stop()
    house.wait_until_offline()
    house.limen.http.delete("/api/persons/one").raise_for_status()
    house.broker.start()
    shows("unknown")
    assert not {"person", "personName"} & house.home.entity(LAST_PERSON).keys()
    house.broker.stop()  # which writes all that it retains
    stored = (house.limen.config.parents[1] / "mosquitto.db").read_bytes()
    house.broker.start()
    house.limen.enrol("one", faces.orl_jpeg(1))
    assert b"limen/gate/status" in stored
    assert not any(trace in stored for trace in (b'"one"', "李".encode()))
