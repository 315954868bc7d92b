"""The real service behind a strict broker, the last person seen, and plain webhook secrets."""

import base64
import json
import re
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import standardwebhooks

from harness import faces
from harness.broker import MOSQUITTO, Broker, Listener
from harness.fleet import crowd, follower_of
from harness.manual import ROOT, blocks
from harness.mqtt_link import Link
from harness.service import Screen, Service, eventually, limen
from harness.webhook import SECRET, Webhook

PEOPLE, NAME = 70, 'Ζωή "{{ 1 }}" 李'
LAST_PERSON = "limen/gate/cameras/c/last_person"
# The library cannot decode the first, and takes the second for the Base64 of another key.
PLAIN = {"words": "ein Geheimnis für die Tür", "digits": "0123456789abcdef" * 2}


@pytest.fixture(scope="module")
def site(folder, needs):
    """A device with a camera, a fleet and webhooks, whose broker takes two messages at a time."""
    needs(MOSQUITTO)
    with ExitStack() as stack:
        broker = stack.enter_context(
            Broker(folder, "allow_anonymous true\nmax_inflight_messages 2")
        )
        link, screen = stack.enter_context(Link(broker)), Screen(folder / "c.bmp", faces.room(), 5)
        secrets = PLAIN | {"made": limen("config", "webhook-secret", check=True).stdout.strip()}
        hooks = {name: stack.enter_context(Webhook()) for name in secrets}
        settings = f'id = "gate"\nfleet.publish = "doors"{link.section}'
        settings += "".join(hooks[n].section(n).replace(SECRET, secrets[n]) for n in secrets)
        service = Service(folder / "gate", {"c": screen.url}, settings)
        crowd(service, PEOPLE, faces.orl_jpeg(40))
        stack.enter_context(service)
        yield SimpleNamespace(**locals())


def test_events_and_a_fleet_keep_to_the_brokers_limits_also_after_a_reconnect(site, folder):
    with follower_of(site.service, site.link, folder / "follower") as follower:
        eventually(lambda: follower.metric("photos") == PEOPLE)
    assert site.link.peaks == {"in flight": 2, "in a packet": 8, "subscribed": 49}

    site.broker.stop()
    config = folder / "mosquitto.conf"
    config.write_text(config.read_text().replace("messages 2", "messages 1"))
    eventually(lambda: site.service.log.count("has a problem") >= 2)
    site.link.peaks.clear()
    site.broker.start()
    with Listener(site.broker) as seen:
        eventually(lambda: {"limen/fleet/doors/head", "limen/gate/cameras"} <= seen.latest.keys())
    assert site.link.peaks["in flight"] == 1


def test_the_last_person_follows_a_new_name_and_a_deletion_and_is_never_retained(site):
    def shown():
        return json.loads(seen.latest.get(LAST_PERSON, b"null"))

    def retained():
        with Listener(site.broker, "limen/gate/#") as late:
            late.retain("limen/gate/end", b"end")
            eventually(lambda: "limen/gate/end" in late.latest)
            return late.latest

    with Listener(site.broker) as seen:
        site.service.enrol("one", faces.orl_jpeg(1))
        site.screen.show(faces.visitor(1, 3))
        (event,) = eventually(lambda: seen.events("identified"))
        eventually(lambda: shown() == {"person": "one", "time": event["time"]})
        site.screen.show(faces.room())
        site.service.http.patch("/api/persons/one", json={"name": NAME}).raise_for_status()
        eventually(lambda: shown().get("personName") == NAME)
        assert {topic.rpartition("/")[2] for topic in retained()} == {
            *("status", "cameras", "state", "end")
        }

        seen.messages.clear()
        seen.retain("homeassistant/status", b"online")
        assert eventually(shown)["personName"] == NAME
        site.service.http.delete("/api/persons/one").raise_for_status()
        eventually(lambda: shown() == {})


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_secret_is_checked_as_the_manual_shows(site, name):
    headers, body = eventually(lambda: site.hooks[name].taken)[0]
    with pytest.raises((ValueError, standardwebhooks.WebhookVerificationError)):
        standardwebhooks.Webhook(PLAIN[name]).verify(body, headers)

    check, *plain_ways = blocks((ROOT / "docs/events.md").read_text(), "python")
    assert len(plain_ways) == 2
    for way in plain_ways:
        given = {"Webhook": standardwebhooks.Webhook, "secret": PLAIN[name]}
        exec(way, given)
        assert given["webhook"].verify(body, headers) == json.loads(body)

    headers, body = eventually(lambda: site.hooks["made"].taken)[0]
    given = {"secret": site.secrets["made"], "body": body, "headers": headers}
    exec(check, given)
    assert given["event"] == json.loads(body)


def test_only_a_plain_secret_gets_a_warning_and_no_secret_is_printed(site, tmp_path):
    made = site.secrets["made"]
    assert len(base64.b64decode(made.removeprefix("whsec_"))) == 32
    assert limen("config", "webhook-secret").stdout.strip() != made
    report = limen("doctor", "--snapshots", tmp_path, *site.service.flags).stdout
    assert re.findall(r"^warning +webhook (\w+)", report, re.MULTILINE) == [*PLAIN]
    assert re.findall(r"Webhook (\w+): .*limen config webhook-secret", site.service.log) == [*PLAIN]
    assert not any(secret in report + site.service.log for secret in site.secrets.values())
