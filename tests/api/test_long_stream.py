import itertools

from harness import faces
from harness.service import Screen, Service, mjpeg_parts


def test_mjpeg_outlives_quarts_sixty_second_timeout(tmp_path):
    screen = Screen(tmp_path / "c.png", faces.room(), fps=2)
    with (
        Service(tmp_path, {"c": screen.url}) as service,
        service.http.stream("GET", "/api/cameras/c/mjpeg?max_fps=1") as response,
    ):
        assert len(list(itertools.islice(mjpeg_parts(response), 65))) == 65
