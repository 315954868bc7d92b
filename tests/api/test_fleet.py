"""Three real devices and a real Mosquitto."""

import json
import signal

import pytest

from harness import faces
from harness.broker import MOSQUITTO, Broker, Listener
from harness.fleet import crowd, follower_of, owner_on
from harness.service import Screen, eventually, limen, people_on
from harness.sockets import until


@pytest.fixture(autouse=True)
def _mosquitto(needs):
    needs(MOSQUITTO)


def group(service):
    return service.http.get("/api/sync").json()["groups"][0]


def test_three_devices_converge_through_absence_and_a_broker_that_forgets(tmp_path):
    screen = Screen(tmp_path / "c.bmp", faces.visitor(1, 3))
    with (
        Broker(tmp_path) as broker,
        owner_on(broker, tmp_path / "a") as owner,
        follower_of(owner, broker, tmp_path / "b", {"c": screen.url}) as door,
        follower_of(owner, broker, tmp_path / "c") as away,
    ):
        door.enrol("local", faces.orl_jpeg(9))
        for number in (1, 2, 3):
            owner.enrol(f"p/{number} #+", faces.orl_jpeg(number))
        eventually(lambda: people_on(away) == people_on(owner))
        eventually(lambda: people_on(door) == people_on(owner) | {"local": ["1"]})
        with door.socket("/api/cameras/c/verify?person_id=p/1%20%23%2B") as stream:
            assert until(stream, lambda message: "verified" in message)

        away.stop(signal.SIGKILL)
        owner.http.delete("/api/persons/p%2F2%20%23%2B")
        owner.enrol("four", faces.orl_jpeg(4))
        broker.stop()
        owner.enrol("five", faces.orl_jpeg(5))
        owner.http.delete("/api/persons/p%2F3%20%23%2B")
        assert eventually(lambda: group(door)["problem"])
        away.start()
        assert away.who(faces.orl_jpeg(1, 2)) == ["p/1 #+"]
        broker.start()
        eventually(lambda: people_on(away) == people_on(owner))
        eventually(lambda: people_on(door) == people_on(owner) | {"local": ["1"]})
        assert [away.who(faces.orl_jpeg(n))[0] for n in (2, 3, 4, 5)] == [
            None,
            None,
            "four",
            "five",
        ]
        eventually(lambda: all(group(each)["problem"] is None for each in (owner, door, away)))

        with Listener(broker, "limen/fleet/doors/people/#") as seen:
            eventually(lambda: len(seen.latest) == 5)
            photos = {r["id"]: len(r["photos"]) for r in map(json.loads, seen.latest.values())}
        assert photos == {"p/1 #+": 1, "p/2 #+": 0, "p/3 #+": 0, "four": 1, "five": 1}
        key = owner.http.get("/api/sync").json()["key"]
        log = away.http.get("/api/device/audit").json()["entries"]
        assert {(e["action"], e["actor"], e["via"]) for e in log if e["subject"] == "p/2 #+"} == {
            (action, key, "") for action in ("person.added", "photo.added", "person.deleted")
        }
        assert [each["actorKind"] for each in log if each["subject"] == key] == ["settings"]
        assert away.http.delete(f"/api/sync/owners/{key}").status_code == 409
        away.http.delete("/api/persons")
        assert people_on(away) == {}
        away.http.post(f"/api/sync/owners/{key}/refetch")
        eventually(lambda: people_on(away) == people_on(owner))


def test_a_first_sync_beyond_the_brokers_queue_survives_its_restart_midway(tmp_path):
    # Until its restart the broker hands out only the first 640 records, so the sync cannot end.
    rules, readable = tmp_path / "acl", ["head", "shelves/+", *(f"people/{n}" for n in range(641))]
    rules.write_text(
        "topic write #\n" + "".join(f"topic read limen/fleet/doors/{each}\n" for each in readable)
    )
    settings = f"allow_anonymous true\nmax_queued_messages 100\nacl_file {rules}"
    with Broker(tmp_path, settings) as broker:
        owner = owner_on(broker, tmp_path / "a")
        crowd(owner, 1500, faces.orl_jpeg(1))
        with owner, follower_of(owner, broker, tmp_path / "b") as follower:
            eventually(lambda: follower.metric("photos") >= 640, 120)
            broker.stop()
            eventually(lambda: group(follower)["version"] is None)  # It has noticed.
            assert follower.metric("photos") == 640
            rules.write_text("topic #\n")
            broker.start()
            eventually(lambda: follower.metric("photos") == 1500, 120)
    assert "being dropped" not in (tmp_path / "mosquitto.log").read_text()


def test_what_was_tampered_with_or_replayed_on_the_broker_is_refused(tmp_path):
    root = "limen/fleet/doors"
    with (
        Broker(tmp_path, "allow_anonymous true\nmax_packet_size 30000") as broker,
        Listener(broker) as seen,
        owner_on(broker, tmp_path / "a") as owner,
    ):

        def published():
            eventually(
                lambda: group(owner)["version"] == owner.http.get("/api/sync").json()["version"]
            )
            eventually(
                lambda: (
                    f'"version":{group(owner)["version"]},'.encode() in seen.latest[f"{root}/head"]
                )
            )
            return seen.latest

        for number, name in enumerate(("gone", "forged", "good"), 1):
            owner.enrol(name, faces.orl_jpeg(number))
        before = published()
        owner.http.delete("/api/persons/gone")
        record = json.loads(published()[f"{root}/people/2"])
        record["photos"][0]["template"] = json.loads(before[f"{root}/people/1"])["photos"][0][
            "template"
        ]
        seen.retain(f"{root}/people/2", json.dumps(record).encode())

        with follower_of(owner, broker, tmp_path / "b") as follower:
            eventually(lambda: "signature is wrong" in (group(follower)["problem"] or ""))
            assert people_on(follower) == {"good": ["1"]}
            seen.retain(
                f"{root}/head", before[f"{root}/head"].replace(b'"version":', b'"version":9')
            )
            eventually(lambda: "head is not signed" in (group(follower)["problem"] or ""))
            for topic in ("people/1", "people/2", "shelves/0", "head"):
                seen.retain(f"{root}/{topic}", before[f"{root}/{topic}"])
            eventually(lambda: "forged" in people_on(follower))
            assert "gone" not in people_on(follower)

            owner.enrol("large", faces.subject_jpeg())
            owner.enrol("small", faces.orl_jpeg(5))
            eventually(lambda: people_on(follower).get("small") == ["1"])
            assert "too large for the broker" in group(owner)["problem"]


def test_a_restored_owner_clears_the_broker_and_a_record_that_was_too_large_is_sent_later(tmp_path):
    keeping = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/\n"
    with Broker(tmp_path, keeping + "max_packet_size 30000") as broker:
        with owner_on(broker, tmp_path / "a") as owner:
            owner.enrol("kept", faces.orl_jpeg(1))
            limen("backup", tmp_path / "b.zip", *owner.flags, check=True)
            owner.enrol("lost", faces.orl_jpeg(2))
            eventually(lambda: group(owner)["version"] == 4)
        limen("restore", tmp_path / "b.zip", *owner.flags, check=True)
        with owner:
            eventually(lambda: (group(owner)["version"] or 0) > 4)
            with Listener(broker, "limen/fleet/doors/people/#") as seen:
                seen.retain("limen/fleet/doors/people/end", b"of what was retained")
                eventually(lambda: "limen/fleet/doors/people/end" in seen.latest)
            assert [topic.rpartition("/")[2] for topic in seen.latest] == ["1", "end"]

            owner.enrol("large", faces.subject_jpeg())
            with follower_of(owner, broker, tmp_path / "b") as follower:
                eventually(lambda: "such as 'large'" in (group(follower)["problem"] or ""))
                assert people_on(follower)["kept"] == ["1"]
                broker.stop()
                settings = tmp_path / "mosquitto.conf"
                settings.write_text(settings.read_text().replace("max_packet_size 30000", ""))
                broker.start()
                eventually(lambda: people_on(follower) == {"kept": ["1"], "large": ["1"]})
