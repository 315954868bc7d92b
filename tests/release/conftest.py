from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from harness import faces, releases
from harness.broker import MOSQUITTO, Broker, Listener
from harness.releases import RELEASES, TODAY, Device
from harness.service import Screen, eventually
from harness.webhook import Webhook
from tests.release.contents import Contents, fill


@dataclass
class Site:
    """A filled device that is stopped, what surrounds it, and what it showed while it ran."""

    device: Device
    screen: Screen
    webhook: Webhook
    contents: Contents
    openapi: dict
    metrics: str
    messages: list[tuple[str, bytes]]


@contextmanager
def filled_site(installation, folder, model_package=None):
    screen = Screen(folder / "door.bmp", faces.room())
    with Broker(folder) as broker, Listener(broker) as listener, Webhook() as webhook:
        webhook.status = 503  # so that its events stay in the outbox
        settings = (
            f'id = "gate"\nfleet.publish = "doors"\ncameras.door.url = "{screen.url}"'
            f"\nlimits.outbox = 3{broker.section}"
            f'{webhook.section("waiting")}events = ["verified"]'
            f'{webhook.section("full")}events = ["identified", "camera_up", "camera_down"]'
        )
        with Device(installation, folder / "device", settings=settings) as device:
            contents = fill(device, screen, folder, model_package)
            device.limen("camera", "pause", "door")
            eventually(lambda: listener.events("camera_down"))
            device.limen("camera", "resume", "door")
            eventually(lambda: device.metric('events_dropped_total{receiver="webhook full"}'))
            openapi, metrics = device.http.get("/openapi.json"), device.http.get("/metrics")
        eventually(lambda: listener.latest["limen/gate/status"] == b"offline")
        messages = listener.messages[:]
        yield Site(device, screen, webhook, contents, openapi.json(), metrics.text, messages)


# Each release's tests stay in one worker, so that its device is filled only once.
@pytest.fixture(
    scope="session",
    params=[pytest.param(each, marks=pytest.mark.xdist_group(each)) for each in RELEASES],
)
def commit(request, needs):
    needs("git")
    if not releases.has_commit(request.param):
        pytest.skip(f"needs the commit {request.param}: a clone with the whole history")
    return request.param


@pytest.fixture(scope="session")
def old(commit):
    return releases.install(commit)


@pytest.fixture(scope="session")
def old_site(old, needs, model_package, tmp_path_factory):
    needs(MOSQUITTO)
    with filled_site(old, tmp_path_factory.mktemp("old"), model_package) as site:
        yield site


@pytest.fixture(scope="session")
def todays_site(needs, tmp_path_factory):
    needs(MOSQUITTO)
    with filled_site(TODAY, tmp_path_factory.mktemp("today")) as site:
        yield site
