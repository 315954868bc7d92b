"""From an enrolment on one device to a verification on another, and a first sync of 10,000."""

import os
import statistics
import time
from pathlib import Path

import psutil

from benchmarks import site
from harness import faces
from harness.broker import Broker, Listener
from harness.fleet import crowd, follower_of, owner_on
from harness.service import Screen, Service, eventually, limen
from harness.sockets import until
from pipeline.faces.finder import FaceFinder
from pipeline.faces.recogniser import Recogniser
from pipeline.photos.enrolment import enrol

PEOPLE = 10_000


def run(data: Path) -> None:
    folder = site.SCRATCH / "fleet"
    folder.mkdir()
    with Broker(folder) as broker:
        _latency(broker, folder)
    with Broker(folder) as broker:
        _first_sync(broker, folder, min((data / "lfw").glob("*/*.jpg")).read_bytes())


def _latency(broker: Broker, folder: Path) -> None:
    screen, took = Screen(folder / "c.bmp", faces.room(), fps=25), []
    with (
        owner_on(broker, folder / "a") as owner,
        follower_of(owner, broker, folder / "b", {"c": screen.url}) as door,
        follower_of(owner, broker, folder / "c"),
    ):
        eventually(lambda: site.handled(door, "c") > 25)
        for person in range(1, 21):
            screen.show(faces.visitor(person))
            jpeg, start = faces.orl_jpeg(person), time.perf_counter()
            owner.enrol(name := f"p{person}", jpeg)
            eventually(lambda name=name: door.http.get(f"/api/persons/{name}").is_success)  # type: ignore[misc]
            with door.socket(f"/api/cameras/c/verify?person_id={name}&subscribe=") as stream:
                until(stream, lambda message: "verified" in message)
                took.append(time.perf_counter() - start)
    print(
        f"Enrolment on one device to `verified` on another: {statistics.median(took):.2f} s at the "
        f"median, {max(took):.2f} s at most."
    )


def _first_sync(broker: Broker, folder: Path, jpeg: bytes) -> None:
    """With Mosquitto's default limits."""
    finder, recogniser, start = FaceFinder(), Recogniser(), time.perf_counter()
    stored = [enrol(jpeg, finder, recogniser) for _ in range(50)][0]  # noqa: RUF015
    baseline = (time.perf_counter() - start) / 50 * PEOPLE
    owner = owner_on(broker, folder / "large")
    crowd(owner, PEOPLE, stored.photo, stored.portrait)

    def report(way: str, start: float, device: Service) -> None:
        while device.metric("photos") < PEOPLE:
            assert time.perf_counter() - start < 600
            time.sleep(0.2)
        took = time.perf_counter() - start
        print(
            f"{way}: {took:.1f} s, {took / baseline:.3f} of enrolling them; {_peak_mb(device)} MB"
        )

    start = time.perf_counter()
    with owner:
        eventually(
            lambda: owner.http.get("/api/sync").json()["groups"][0]["version"] == PEOPLE, 600
        )
        broker_mb = psutil.Process(broker.process.pid).memory_info().rss / 1e6
        print(f"Start and publish: {time.perf_counter() - start:.1f} s. Broker: {broker_mb:.0f} MB")
        for name, topic in (("head", "head"), ("shelf", "shelves/1"), ("record", "people/1")):
            with Listener(broker, f"limen/fleet/doors/{topic}") as listener:
                print(f"A {name} has {len(eventually(lambda: listener.messages)[0][1])} bytes.")

        follower = follower_of(owner, broker, folder / "mqtt")
        follower.token, start = follower.new_token("bench", "admin"), time.perf_counter()
        with follower:
            report("By MQTT, with the start", start, follower)
        with Service(folder / "http") as device:
            start, environment = time.perf_counter(), os.environ | {"LIMEN_TOKEN": owner.token}
            limen("sync", "--from", owner.url, *device.flags, env=environment, check=True)
            report("By `limen sync`", start, device)
        with Service(folder / "archive") as device:
            start = time.perf_counter()
            limen("export", folder / "people.zip", *owner.flags, check=True)
            limen("import", folder / "people.zip", *device.flags, check=True)
            report("By `limen export` and `import`", start, device)
        with Listener(broker, "limen/fleet/doors/people/#") as listener:
            time.sleep(10)
            print(f"A plain subscription to all records gets {len(listener.latest)} of {PEOPLE}.")


def _peak_mb(device: Service) -> int:
    status = Path(f"/proc/{device.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1000
