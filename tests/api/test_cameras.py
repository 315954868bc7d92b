import itertools

import pytest

from harness.service import eventually, mjpeg_parts
from harness.sockets import decoded

TYPE = "application/vnd.com.smilart.helios.{}+json".format


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("", "cameras"),
        ("*/*", "cameras"),
        ("text/html, application/*;q=0.1", "cameras"),
        (TYPE("cameras"), "cameras"),
        (TYPE("cameras_info"), "cameras_info"),
        (TYPE("cameras_info") + "; charset=utf-8", "cameras_info"),
        (f"*/*, {TYPE('cameras_info')}", "cameras_info"),
        (f"{TYPE('cameras')};q=0.2, {TYPE('cameras_info')}", "cameras_info"),
    ],
)
def test_the_listing_is_negotiated(site, accept, chosen):
    answer = site.http.get("/api/cameras", headers={"Accept": accept})
    assert answer.headers["Content-Type"] == TYPE(chosen)
    ids = [each if chosen == "cameras" else each["id"] for each in answer.json()]
    assert ids == ["a/b", "off", "door", "wide", "car"]


@pytest.mark.parametrize("accept", ["text/html", "application/json", f"{TYPE('cameras')};q=0"])
def test_other_types_are_not_acceptable(site, accept):
    assert site.http.get("/api/cameras", headers={"Accept": accept}).status_code == 406


@pytest.mark.parametrize("prefix", ["/api/cameras", "/api/camera"])
def test_camera_info(site, prefix):
    answer = site.http.get(f"{prefix}/door")
    assert answer.headers["Content-Type"] == TYPE("camera_info")
    assert answer.json() == {"id": "door", "active": True, "running": True}
    assert site.http.get(f"{prefix}/a%2Fb").json() == {
        "id": "a/b",
        "active": True,
        "running": False,
    }
    assert site.http.get(f"{prefix}/off").json() == {"id": "off", "active": False, "running": False}
    assert site.http.get(f"{prefix}/nope").status_code == 404
    assert site.http.get(f"{prefix}/nope/mjpeg").status_code == 404


def test_a_camera_that_stays_down_is_logged_once(site):
    eventually(lambda: site.metric('frames_captured_total{camera="car"}') > 150)
    assert site.log.count("Camera 'a/b' is down") == 1


@pytest.mark.parametrize(
    ("path", "size"),
    [
        ("cameras/wide/mjpeg", (1920, 1080)),
        ("camera/wide/mjpeg?resolution=original&_=123", (1920, 1080)),
        ("cameras/wide/mjpeg?resolution=large", (1400, 788)),
        ("cameras/wide/mjpeg?resolution=medium", (800, 450)),
        ("cameras/wide/mjpeg?resolution=small", (320, 180)),
        ("cameras/car/mjpeg?resolution=large", (176, 144)),
    ],
)
def test_mjpeg_fits_the_resolution_and_never_enlarges(site, path, size):
    with site.http.stream("GET", f"/api/{path}") as response:
        assert response.headers["Content-Type"].startswith("multipart/x-mixed-replace; boundary=")
        for part in itertools.islice(mjpeg_parts(response), 2):
            assert decoded(part).shape[1::-1] == size


def test_max_fps_thins_the_stream(site):
    captured = 'frames_captured_total{camera="car"}'
    before = site.metric(captured)
    with site.http.stream("GET", "/api/cameras/car/mjpeg?max_fps=2") as response:
        assert len(list(itertools.islice(mjpeg_parts(response), 5))) == 5
    assert site.metric(captured) - before > 30


@pytest.mark.parametrize("query", ["resolution=huge", "max_fps=0", "max_fps=1.5", "max_fps="])
def test_a_bad_mjpeg_parameter_is_named(site, query):
    answer = site.http.get(f"/api/cameras/door/mjpeg?{query}")
    assert (answer.status_code, query in answer.text) == (400, True)


def test_head_of_a_stream_ends(site):
    assert site.http.head("/api/cameras/door/mjpeg").status_code == 200
    assert site.http.get("/healthz").json() == {"ready": True}
