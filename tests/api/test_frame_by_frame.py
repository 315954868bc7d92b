"""Streams of a real service that runs inside the test, which hands its camera each frame."""

import base64
import time
from contextlib import ExitStack

import httpx
import trio
from trio.testing import MockClock
from websockets.sync.client import connect

from appliance.settings.loading import load_settings
from appliance.settings.roles import Role
from harness import faces
from harness.rig import as_frame
from harness.service import TIMEOUT, eventually, mjpeg_parts
from harness.sockets import take
from pipeline.ipc.messages import FrameAnalysis
from pipeline.ipc.ring_writer import RingWriter
from provisioning.service.runner import running_service


class Site:
    """The service and its clients. The clients block, so its methods run in a thread."""

    def __init__(self, service, token, clients):
        self._device, self._clients, self._ring = service.device, clients, RingWriter("c")
        self._url = f"{service.addresses['http']}/api/cameras/c/{{}}&access_token={token}".format

    def mjpeg(self, resolution):
        url = "http://" + self._url(f"mjpeg?resolution={resolution}")
        stream = httpx.stream("GET", url, timeout=TIMEOUT, trust_env=False)
        return mjpeg_parts(self._clients.enter_context(stream))

    def websocket(self, frame_size):
        url = "ws://" + self._url(f"vca?frame_size={frame_size}")
        return self._clients.enter_context(connect(url, proxy=None, open_timeout=TIMEOUT))

    def wait_for_clients(self, count):
        camera = self._device.cameras.get("c")
        eventually(lambda: len(camera._viewers) + len(camera._watchers) == count)

    def show(self, pixels):
        def deliver():
            notice = self._ring.write(as_frame(pixels), time.monotonic())
            self._device.cameras.get("c").on_preview(notice)
            self._device.cameras.get("c").on_analysis(FrameAnalysis(notice, []))

        trio.from_thread.run_sync(deliver)

    @property
    def encoded(self):
        metrics = trio.from_thread.run_sync(self._device.metrics.render).decode()
        return float(metrics.partition("\nlimen_pictures_encoded_total ")[2].split()[0])


def run(scenario, folder, settings="", clock=None):
    async def main():
        async with running_service(load_settings(folder / "limen.toml", **flags)) as service:
            token = await service.device.tokens.create("tests", Role.VIEWER)
            await trio.to_thread.run_sync(play, service, token)

    def play(service, token):
        with ExitStack() as clients:
            scenario(Site(service, token, clients))

    flags = {"data": folder / "data", "listen": "127.0.0.1:0", "cameras": ["c=replay:nothing"]}
    (folder / "limen.toml").write_text(settings)
    trio.run(main, clock=clock)


def test_mjpeg_and_websocket_clients_share_one_encoding_of_each_size(tmp_path):
    def scenario(site):
        viewers = [site.mjpeg("small") for _ in range(2)]
        sockets = [site.websocket("small") for _ in range(2)]
        larger = site.mjpeg("original")
        site.wait_for_clients(5)
        for count in range(1, 11):
            site.show(faces.visitor(count))
            images = [take(each, 1)[0]["frame"]["image"]["data"] for each in sockets]
            (jpeg,) = {*map(next, viewers), *map(base64.b64decode, images)}
            assert next(larger) != jpeg
            assert site.encoded == 2 * count

    run(scenario, tmp_path)


def test_mjpeg_outlives_quarts_sixty_second_timeout_and_the_limit_on_silence(tmp_path):
    def scenario(site):
        viewer = site.mjpeg("small")
        site.wait_for_clients(1)
        time.sleep(1.1)  # The kernel counts the viewer's silence, in real time.
        for _ in range(10):
            trio.from_thread.run_sync(clock.jump, 61)
            site.show(faces.room())
            assert next(viewer).startswith(b"\xff\xd8")

    clock = MockClock(rate=1)
    run(scenario, tmp_path, "limits.silent_client_seconds = 1", clock)
