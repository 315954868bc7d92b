"""Events by webhook and by MQTT, to real receivers."""

import json
import signal
import ssl
import subprocess

import pytest
import standardwebhooks
from paho.mqtt import client as paho

from harness import faces
from harness.broker import MOSQUITTO, Broker, Listener
from harness.library import Library
from harness.service import Screen, Service, eventually, limen
from harness.sockets import names, until
from harness.webhook import SECRET, Webhook
from provisioning.install.certificate import make_certificate

CAMERA = "/api/device/cameras/c"


@pytest.fixture
def screen(tmp_path):
    return Screen(tmp_path / "c.bmp", faces.room())


@pytest.fixture
def keys(tmp_path):
    for name, pem in zip(("certificate.pem", "key.pem"), make_certificate([]), strict=True):
        (tmp_path / name).write_bytes(pem)
    return tmp_path / "certificate.pem", tmp_path / "key.pem"


def verify(service, person="one", camera="c"):
    with service.socket(f"/api/cameras/{camera}/verify?person_id={person}&subscribe=") as stream:
        until(stream, lambda message: "verified" in message)


def receivers(service):
    return {each["name"]: each for each in service.http.get("/api/device").json()["receivers"]}


def test_a_webhook_gets_all_four_events_signed_and_over_tls(tmp_path, screen, keys):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*keys)
    with Webhook(tls) as hook, Webhook() as door:
        settings = f'id = "gate"{hook.section("all")}ca = "certificate.pem"{hook.section("wary")}'
        settings += f'{door.section()}events = ["verified"]'
        with Service(tmp_path, {"c": screen.url}, settings) as service:
            service.enrol("one", faces.orl_jpeg(1))
            eventually(lambda: hook.events("camera_up"))
            screen.show(faces.visitor(1, 3))
            eventually(lambda: hook.events("identified"))
            verify(service)
            eventually(lambda: hook.events("verified") and door.events())
            service.http.patch(CAMERA, json={"active": False})
            eventually(lambda: hook.events("camera_down"))
            up, identified, verified, down = events = hook.events()
            image = eventually(lambda: Library(service).images(tags="verified"))[0]
            assert "CERTIFICATE_VERIFY_FAILED" in receivers(service)["webhook wary"]["problem"]
            checked = limen("config", "check", *service.flags, check=True).stdout

    assert set(up) == {"id", "event_type", "time", "device", "camera", "age"}
    assert (identified["person"], identified["device"], identified["camera"]) == (
        "one",
        "gate",
        "c",
    )
    assert (verified["liveness"], verified["score"] > 0.4, down["problem"]) == (
        False,
        True,
        "it is paused",
    )
    assert len({event["id"] for event in events}) == 4
    assert [event["id"] for event in door.events()] == [verified["id"]] == [image["id"][1:]]
    for headers, body in hook.taken:
        assert standardwebhooks.Webhook(SECRET).verify(body, headers)["id"] == headers["webhook-id"]
    for secret in (SECRET, "secret-path"):
        assert secret not in service.log + checked


def test_a_dead_receiver_loses_nothing_and_holds_up_no_other(tmp_path, screen):
    with Webhook() as hook, Webhook() as mute, Webhook() as well:
        hook.status, mute.status = 503, None
        settings = hook.section() + mute.section("mute") + well.section("well")
        with Service(tmp_path, {"c": screen.url}, settings) as service:
            for number, name in enumerate(("one", "deleted"), 1):
                service.enrol(name, faces.orl_jpeg(number))
                screen.show(faces.visitor(number, 3))
                eventually(lambda n=number: len(well.events("identified")) == n)
                verify(service, name)
            eventually(lambda: len(well.events()) == 5)
            expected = [event["id"] for event in well.events() if event.get("person") != "deleted"]
            service.http.delete("/api/persons/deleted")
            waiting = {"name": "webhook door", "waiting": 3, "problem": "it answered 503"}
            eventually(lambda: receivers(service)["webhook door"] == waiting and hook.calls > 3)
            assert service.log.count("it answered 503") == 1

            service.stop(signal.SIGKILL)
            hook.status = 200
            service.start()
            eventually(lambda: len(hook.events()) == 4)  # and the camera, which is up again
            assert [event["id"] for event in hook.events()[:3]] == expected
            assert ["age" in event for event in hook.events()] == [False, False, False, True]
            eventually(lambda: receivers(service)["webhook door"]["waiting"] == 0)


def test_a_full_outbox_drops_its_oldest_and_counts_them(tmp_path, screen):
    with Webhook() as hook, Webhook() as well:
        hook.status, only = 500, 'events = ["verified"]'
        settings = f"limits.outbox = 3{hook.section()}{only}{well.section('well')}{only}"
        with Service(tmp_path, {"c": screen.url}, settings) as service:
            service.enrol("one", faces.orl_jpeg(1))
            screen.show(faces.visitor(1, 3))
            for count in range(1, 6):
                verify(service)
                eventually(lambda count=count: len(well.events()) == count)
            assert service.metric('events_dropped_total{receiver="webhook door"}') == 2
            calls = hook.calls
            eventually(lambda: hook.calls > calls + 1)
            hook.status = 200
            eventually(lambda: len(hook.events()) == 3)
            assert [e["id"] for e in hook.events()] == [e["id"] for e in well.events()[2:]]
            assert not any("delayed" in event for event in well.events())
            assert all(event["delayed"] for event in hook.events())


def test_mqtt_over_tls_with_discovery_availability_and_a_removed_camera(
    tmp_path, screen, keys, needs
):
    needs(MOSQUITTO, "mosquitto_passwd")
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "door", "p@ss w0rd"], check=True
    )
    secured = "certfile {}\nkeyfile {}\npassword_file {}".format(*keys, tmp_path / "users")
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.tls_set(str(keys[0]))
    client.username_pw_set("door", "p@ss w0rd")
    with Broker(tmp_path, secured) as broker, Listener(broker, client=client) as seen:
        settings = f'id = "gate"{broker.section}ca = "certificate.pem"\nusername = "door"\n'
        cameras = {"a/b #+": screen.url, "down": "replay:gone"}
        with Service(tmp_path, cameras, settings + 'password = "p@ss w0rd"') as service:
            service.enrol("one", faces.orl_jpeg(1))
            screen.show(faces.visitor(1, 3))
            (event,) = eventually(lambda: seen.events("identified"))
            eventually(lambda: seen.latest.get("limen/gate/cameras/a%2Fb%20%23%2B/state") == b"up")
            assert "does not exist" in eventually(lambda: seen.events("camera_down"))[0]["problem"]

            def entities():
                found = [(t.split("/"), c) for t, c in seen.latest.items() if t.endswith("/config")]
                assert all(len(t) == 5 and t[3].replace("_", "").isalnum() for t, _ in found)
                return {
                    (t[1], json.loads(config)["name"]): json.loads(config) for t, config in found
                }

            eventually(
                lambda: len(entities()) == 6 and "limen/gate/cameras/down/state" in seen.latest
            )
            events, state = (
                entities()["event", "a/b #+"],
                entities()["binary_sensor", "down camera"],
            )
            assert event["event_type"] in events["event_types"]
            assert (events["state_topic"], event["id"]) in [
                (topic, json.loads(data)["id"]) for topic, data in seen.messages if b'"age"' in data
            ]
            assert seen.latest[state["state_topic"]].decode() == state["payload_off"]
            assert seen.latest[state["availability_topic"]] == b"online"
            assert len({each["unique_id"] for each in entities().values()}) == 6
            service.stop(signal.SIGKILL)
            eventually(lambda: seen.latest[state["availability_topic"]] == b"offline")

        with Service(
            tmp_path / "wrong",
            {},
            settings.replace("certificate.pem", str(keys[0])) + 'password = "no"',
        ) as wrong:
            assert "Not authorized" in eventually(lambda: receivers(wrong)["mqtt"]["problem"])
        again = Service(tmp_path, {"a/b #+": screen.url}, service.config.read_text())
        again.token = service.token
        with again:
            eventually(lambda: len(entities()) == 3 and state["state_topic"] not in seen.latest)
            eventually(lambda: seen.latest[state["availability_topic"]] == b"online")
        eventually(lambda: seen.latest[state["availability_topic"]] == b"offline")
    assert "p@ss" not in service.log


def test_events_wait_for_a_broker_that_is_down_or_refuses_them(tmp_path, screen, needs):
    needs(MOSQUITTO)
    rules = tmp_path / "acl"
    rules.write_text("topic limen/+/status\ntopic limen/+/cameras\ntopic limen/+/cameras/+/state\n")
    broker = Broker(tmp_path, f"allow_anonymous true\nacl_file {rules}")
    with Service(tmp_path, {"c": screen.url}, broker.section) as service:
        service.enrol("one", faces.orl_jpeg(1))
        screen.show(faces.visitor(1, 3))
        with service.socket("/api/cameras/c/vca") as events:
            until(events, names)
        eventually(lambda: receivers(service)["mqtt"]["waiting"] == 2)
        assert "cannot be reached" in receivers(service)["mqtt"]["problem"]
        with broker:
            eventually(lambda: "refused limen/" in (receivers(service)["mqtt"]["problem"] or ""))
            assert receivers(service)["mqtt"]["waiting"] == 2
            with Listener(broker) as seen:
                rules.write_text("topic limen/#\n")
                broker.process.send_signal(signal.SIGHUP)
                eventually(lambda: seen.events("identified") and seen.events("camera_up"))
                assert seen.events("identified")[0]["delayed"] is True
                eventually(lambda: "refused homeassistant/" in service.log)
                assert receivers(service)["mqtt"]["problem"] is None
