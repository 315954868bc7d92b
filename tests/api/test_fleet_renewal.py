"""`limen fleet renew` and `replace`, on real devices and a real Mosquitto."""

import re
import signal
import sqlite3
from contextlib import closing

import msgspec

from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from harness import faces
from harness.broker import MOSQUITTO, Broker
from harness.fleet import follower_of, owner_on
from harness.service import Service, eventually, limen, people_on


def test_followers_move_to_a_renewed_key_by_mqtt_and_by_http(needs, tmp_path, monkeypatch):
    def sync():
        return limen("sync", "--from", owner.url, *by_http.flags)

    def state(device):
        return device.http.get("/api/sync").json()

    needs(MOSQUITTO)
    with (
        Broker(tmp_path) as broker,
        owner_on(broker, tmp_path / "a") as owner,
        follower_of(owner, broker, tmp_path / "b") as by_mqtt,
        Service(tmp_path / "c") as by_http,
    ):
        monkeypatch.setenv("LIMEN_TOKEN", owner.token)
        owner.enrol("stays", faces.orl_jpeg(1))
        owner.enrol("leaves", faces.orl_jpeg(2))
        sync()
        eventually(lambda: people_on(by_mqtt) == people_on(owner))
        forged = forged_by(owner, "thief")
        for follower in (by_mqtt, by_http):
            assert follower.http.post("/api/sync/records", json=forged).json()["applied"] == 1

        printed = limen("fleet", "renew", "--yes", *owner.flags, check=True).stdout
        old, new = re.search(r"sudo limen fleet replace (\w+) (\w+)", printed).groups()
        assert state(owner)["key"] == new != old
        owner.http.delete("/api/persons/leaves")
        eventually(lambda: "fleet replace" in str(state(by_mqtt)["groups"][0]["problem"]))
        assert f"limen fleet replace {old} {new}" in sync().stderr

        for follower in (by_mqtt, by_http):
            assert follower.who(faces.orl_jpeg(2, 2)) == ["leaves"]
            limen("fleet", "replace", old, new, *follower.flags, check=True)
            assert follower.who(faces.orl_jpeg(1, 2)) == ["stays"]
        assert "yet to confirm: 3" in limen("fleet", "status", *by_http.flags).stdout
        assert sync().returncode == 0
        eventually(lambda: people_on(by_mqtt) == people_on(by_http) == {"stays": ["1"]})

        by_mqtt.stop(signal.SIGKILL)
        by_mqtt.start()  # Its settings still name the old key.
        owner.enrol("later", faces.orl_jpeg(3))
        eventually(lambda: people_on(by_mqtt) == people_on(owner))
        for follower in (by_mqtt, by_http):
            assert follower.http.post("/api/sync/records", json=forged).json()["refused"]
            assert [(o["key"], o["unconfirmed"]) for o in state(follower)["owners"]] == [(new, 0)]
            assert [follower.who(faces.orl_jpeg(n, 2)) for n in (1, 2)] == [["stays"], [None]]


def forged_by(owner, person):
    """As by a thief or a clone: the right key signs for someone whom the owner lacks."""
    with closing(sqlite3.connect(owner.data / "limen.db")) as database:
        stolen = Signer(*database.execute("SELECT secret FROM identity").fetchone())
    (record := Record(1, stolen.owner, person, 2**53, 0, False, 0, [])).sign(stolen)
    return {"records": [msgspec.to_builtins(record)]}
