"""Zones, through a real service."""

import time

import pytest
import trio

from appliance.cameras.feed import Feed
from appliance.settings.loading import load_settings
from harness import faces
from harness.rig import as_frame
from harness.service import Screen, eventually, mjpeg_parts
from harness.sockets import decoded, names, picture, take, until
from pipeline.ipc.messages import FrameAnalysis, Requirements
from pipeline.ipc.ring_writer import RingWriter
from provisioning.service.runner import running_service

CAMERA = "/api/device/cameras/door"
LEFT, RIGHT = [[[0, 0], [0.5, 1]]], [[[1, 0], [0.5, 1]]]


@pytest.fixture
def door(service, tmp_path):
    scene = faces.room((faces.enlarged(faces.orl(1), 1.8), 30, 30), (faces.orl(2), 330, 60))
    screen = Screen(tmp_path / "c.bmp", scene)
    service.http.put(CAMERA, json={"url": screen.url})
    yield screen
    service.http.delete(CAMERA)


def test_ignored_and_small_faces_go_without_a_reconnection(service, door):
    service.enrol("poster", faces.orl_jpeg(1))
    service.enrol("visitor", faces.orl_jpeg(2))
    with service.socket("/api/cameras/door/vca", max_queue=None) as events:
        until(events, lambda event: names(event) == {"poster", "visitor"})
        captures = service.children("capture door")
        for change, left in [
            ({"ignore": LEFT}, "visitor"),
            ({"ignore": [], "min_face_size": 120}, "poster"),
        ]:
            assert service.http.patch(CAMERA, json=change).status_code == 200
            until(events, lambda event, left=left: names(event) == {left})
            assert [len(event["detects"]) for event in take(events, 3)] == [1] * 3
        assert service.children("capture door") == captures


def test_a_mask_is_black_in_streams_and_the_face_under_it_is_gone(service, door):
    eventually(lambda: service.http.get(CAMERA).json()["running"])
    service.http.patch(CAMERA, json={"privacy_masks": LEFT})
    with (
        service.http.stream("GET", "/api/cameras/door/mjpeg") as stream,
        service.socket("/api/cameras/door/vca", max_queue=None) as events,
    ):
        event = until(events, lambda event: event.get("frame"))
        for pixels in (decoded(next(mjpeg_parts(stream))), picture(event["frame"]["image"])):
            assert (pixels[:, :240].max(), pixels[:, 242:320].min() > 50) == (0, True)
        assert [face["left"] > 240 for face in event["detects"].values()] == [True]


def test_zones_stay_on_what_they_cover_unless_a_change_gives_others(service, door):
    def zones(method, body):
        settings = service.http.request(method, CAMERA, json=body).json()["settings"]
        return settings["privacy_masks"], settings["ignore"], settings["min_face_size"]

    zones("PATCH", {"privacy_masks": LEFT, "ignore": RIGHT, "min_face_size": 50, "active": False})
    assert zones("PATCH", {"mirror": True}) == (RIGHT, LEFT, 50)
    assert zones("PUT", {"url": door.url, "active": False}) == (LEFT, RIGHT, 50)
    shown = service.http.get(CAMERA).json()["settings"]
    assert zones("PUT", shown | {"mirror": True, "ignore": []}) == (RIGHT, [], 50)
    assert zones("PATCH", {"privacy_masks": [], "min_face_size": 0}) == ([], [], 0)


def test_frames_that_are_under_way_when_the_zones_change_reach_nobody(tmp_path):
    async def main():
        flags = {"data": tmp_path, "listen": "127.0.0.1:0", "cameras": ["c=replay:nothing"]}
        async with running_service(load_settings(**flags)) as service:
            cameras, ring = service.device.cameras, RingWriter("c")
            camera, feed = cameras.get("c"), Feed(Requirements(), None, service.device.metrics)
            notice = ring.write(as_frame(faces.room()), time.monotonic())
            with camera.viewed(None) as viewer, camera.watched_by(feed):
                camera.on_preview(notice)
                camera.on_analysis(FrameAnalysis(notice, []))
                held = await viewer.get()
                assert await held.jpeg(None)
                assert await feed.mailbox.get()

                await cameras.change("c", {"ignore": LEFT})
                camera.on_analysis(FrameAnalysis(notice, []))
                feed.mailbox.wake()
                assert await feed.mailbox.get_or_wake() is None

                await cameras.change("c", {"privacy_masks": LEFT})
                assert (held.picture, await held.jpeg(None)) == (None, None)
                camera.on_preview(ring.write(as_frame(faces.room()), time.monotonic()))
                assert await (await viewer.get()).jpeg(None) is None

    trio.run(main)


def test_the_booth_hands_out_no_shot_from_before_a_new_mask(service, door):
    door.show(faces.visitor(8))
    with service.socket("/api/cameras/door/photobooth?subscribe=progress") as booth:
        until(booth, lambda message: message.get("progress", {}).get("progressPercentage"))
        service.http.patch(CAMERA, json={"privacy_masks": LEFT, "active": False})
        assert not until(booth, lambda message: message.get("done"))["done"]["photos"]
