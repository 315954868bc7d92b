import re
import ssl
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from harness import faces
from harness.service import TIMEOUT, Screen, Service, free_port
from harness.sockets import decoded
from limen_client import Limen, Refused, StreamClosed, Unreachable
from provisioning.client import control_address
from provisioning.install.certificate import make_certificate

TLS = 'tls = { certificate = "certificate.pem", key = "key.pem", listen = "127.0.0.1:0" }'


@pytest.fixture(scope="module")
def service(folder):
    for name, pem in zip(("certificate.pem", "key.pem"), make_certificate([]), strict=True):
        (folder / name).write_bytes(pem)
    with Service(
        folder, {"a/b": Screen(folder / "c.bmp", faces.visitor(1, 3)).url}, TLS
    ) as service:
        service.enrol("one", faces.orl_jpeg(1))
        yield service


@pytest.fixture
def limen(service):
    with Limen(service.url, service.token) as client:
        yield client


@pytest.mark.parametrize("name", ["..", "a/b?c#d %"])
def test_persons_photos_and_analysis(limen, name):
    assert limen.add_person(name) == limen.person(name)
    photo = limen.add_photo(name, faces.orl_jpeg(2))
    assert limen.add_photo(name, faces.orl_jpeg(2, 2), name).id == name
    assert (limen.persons(name), limen.persons(limit=1), limen.photos(name)) == (
        [name],
        ["one"],
        [photo.id, name],
    )
    (face,) = limen.analyse(limen.photo_jpeg(name, name), matches=2)
    assert [match.person_id for match in face.correlations] == [
        face.identification.person_id,
        "one",
    ]
    limen.delete_photo(name, name)
    assert limen.photos(name) == [photo.id]
    limen.delete_person(name)
    with pytest.raises(Refused, match="Unknown person") as refusal:
        limen.person(name)
    assert refusal.value.status == 404


def test_an_empty_id_never_becomes_everyone(limen):
    with pytest.raises(ValueError, match="empty"):
        limen.delete_person("")


def test_events_and_verification_by_http_tls_and_the_control_socket(service, limen, folder):
    tls = ssl.create_default_context(cafile=folder / "certificate.pem")
    secure = re.search(r"https://[\d.:]+", service.log)[0]
    with control_address(service.data) as path:
        for client in (limen, Limen(secure, service.token, tls=tls), Limen(unix_socket=path)):
            stream = client.events(
                "a/b", ["frame", "identification"], ["identification"], max_mps=5
            )
            with closing(stream):
                event = next(stream)
            assert [each.person_id for each in event.identifications.values()] == ["one"]
            assert decoded(event.frame.image.jpeg()).shape == (270, 480, 3)
            assert client.verify("a/b", "one").person_id == "one"
            assert [camera.id for camera in client.cameras()] == ["a/b"]
    with pytest.raises(Unreachable, match="CERTIFICATE"):
        Limen(secure).persons()


def test_a_still_picture_is_prompted_and_not_verified(limen, monkeypatch):
    """The client's clock skips to just before its deadline once the face is asked to turn."""

    def now():
        is_asked = any(prompt.step == 2 for prompt in prompts)
        return max(time.monotonic() - start, TIMEOUT - 0.5 if is_asked else 0)

    prompts, start = [], time.monotonic()
    monkeypatch.setattr("limen_client.client.time", SimpleNamespace(monotonic=now))
    options = {"liveness": True, "seconds": TIMEOUT, "on_challenge": prompts.append}
    assert limen.verify("a/b", "one", **options) is None
    assert 2 in [prompt.step for prompt in prompts]
    assert prompts[0].instruction == "Look at the camera"


def test_each_failure_has_its_error(service, limen):
    with pytest.raises(StreamClosed, match="Unknown person") as closed:
        limen.verify("a/b", "nobody")
    assert closed.value.code == 4002
    with pytest.raises(Refused, match="token is unknown"):
        next(Limen(service.url, "wrong").events("a/b"))
    nowhere = Limen(f"http://127.0.0.1:{free_port()}")
    for call in (nowhere.persons, lambda: next(nowhere.events("c"))):
        with pytest.raises(Unreachable):
            call()


def test_the_client_loads_nothing_of_the_appliance():
    code = "import sys, limen_client; print({'numpy', 'trio', 'appliance'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
