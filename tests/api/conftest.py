import pytest

from harness import faces
from harness.april import April
from harness.service import Screen, Service, eventually
from pipeline.pictures import to_jpeg


@pytest.fixture(scope="module")
def service(plain_service):
    """For modules that set up no service of their own."""
    return plain_service


@pytest.fixture
def user(service):
    return April.user(service)


@pytest.fixture(scope="module")
def door(folder):
    return Screen(folder / "door.png", faces.room())


@pytest.fixture(scope="module")
def site(folder, door):
    """Twenty ORL people and the man of the carphone clip, and cameras in several states."""
    wide = Screen(folder / "wide.bmp", faces.enlarged(faces.visitor(2), 4), fps=5)
    cameras = {"door": door.url, "wide": wide.url, "car": f"replay:{faces.source('carphone')}"}
    settings = (
        '[cameras."a/b"]\nurl = "replay:gone"\n[cameras.off]\nurl = "replay:x"\nactive = false'
    )
    with Service(folder / "site", cameras, settings) as service:
        for person in range(1, 21):
            service.enrol(f"s{person}", faces.orl_jpeg(person))
        service.enrol("driver", to_jpeg(faces.carphone()[0], 95))
        eventually(
            lambda: all(service.http.get(f"/api/cameras/{c}").json()["running"] for c in cameras)
        )
        yield service
