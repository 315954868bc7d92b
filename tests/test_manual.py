"""Keeps the answers that the app developer's pages print true, and every link in the manual."""

import re
from contextlib import ExitStack
from urllib.parse import unquote

import pytest

from harness import faces
from harness.manual import ROOT, TOLERANCES, Reader, blocks, differences, requests_in
from harness.service import TIMEOUT, Screen, Service, eventually
from harness.webhook import Webhook
from pipeline.pictures import to_jpeg
from provisioning.demo.sample import enrolment_photo, portrait


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


@pytest.fixture(scope="module")
def webhook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture(scope="module")
def service(folder, webhook):
    """Its camera sees the demo's portrait, and its settings are the first on the page of events."""
    (folder / "face.jpg").write_bytes(enrolment_photo())
    (folder / "visitor.jpg").write_bytes(to_jpeg(portrait(), 95))
    (folder / "wall.jpg").write_bytes(to_jpeg(faces.room()))
    (folder / "film.mp4").write_bytes(b"The store does not look inside.")
    settings = blocks(page("events"), "toml")[0].replace("https://lock.lan/limen", webhook.url)
    assert re.findall('url = "(.*)"', settings) == [webhook.url]
    screen = Screen(folder / "door.bmp", faces.room(size=portrait().shape[1::-1]), fps=10)
    with Service(folder / "service", {"door": screen.url}, settings) as service:
        service.enrol("p1", enrolment_photo(), "front")
        screen.show(portrait())
        yield service


@pytest.fixture
def reader(service, folder, needs):
    """`p1` is enrolled, and has a visit in the history."""
    needs("curl", "jq")
    visits = "/api/media-manager/v0/images?person=p1&tags=identified"
    eventually(lambda: service.http.get(visits).json()["images"])
    return Reader(service, folder)


@pytest.mark.parametrize(
    "name",
    [
        "developers",
        "smilart-api",
        "verification",
        "library",
        "store",
        pytest.param("april-api", marks=pytest.mark.alone),
    ],
)
def test_the_page_prints_the_real_answers(reader, name):
    assert requests_in(page(name))[0].answers
    reader.follow(page(name))


def test_the_page_of_events_prints_what_a_webhook_receives(reader, webhook):
    (request,) = requests_in(page("events"))
    ((_, printed),) = request.answers
    earlier = len(webhook.events())
    with ExitStack() as stack:
        reader.open_sockets(request, stack)
    real = eventually(lambda: webhook.events()[earlier:])[-1]
    assert differences(printed, real, TOLERANCES | {"age": TIMEOUT}) == []


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("developers", '["door"]', '["gate"]'),
        ("smilart-api", '"left": 180', '"left": 150'),
        ("smilart-api", "answer is 422", "answer is 400"),
    ],
)
def test_a_page_with_a_wrong_answer_fails(reader, monkeypatch, name, right, wrong):
    monkeypatch.setattr("harness.manual.MAX_SKIPPED", 1)
    with pytest.raises(AssertionError, match=r"is not|422"):
        reader.follow(page(name).replace(right, wrong))


def test_the_page_of_enrolment_prints_the_real_answers(reader, service):
    service.http.delete("/api/persons/p1").raise_for_status()
    reader.follow(page("enrolment"))
    assert service.who(enrolment_photo()) == ["p1"]


@pytest.mark.alone
def test_the_page_of_mistakes_prints_the_real_answers(reader, service):
    try:
        reader.follow(page("enrolment-mistakes"))
    finally:
        service.http.delete("/api/persons/p2").raise_for_status()


def test_answers_may_differ_only_in_what_varies_by_nature():
    printed = {"timestamp": 1797819375704, "faces": {"31": {"top": 68, "score": 0.88, "id": "p1"}}}

    def real(timestamp=1800000000000, **changes):
        return {"timestamp": timestamp, "faces": {"7": printed["faces"]["31"] | changes}}

    assert differences(printed, real(top=70, score=0.85)) == []
    for wrong in (
        real(id="p2"),
        real(top=68.0),
        real(score=0.5),
        real(extra=1),
        real(timestamp=1800000000),
        real() | {"faces": {}},
    ):
        assert differences(printed, wrong), wrong


def prose_of(path):
    return re.sub(r"^ *```.*?^ *```", "", path.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors_of(path):
    """As GitHub makes them from the headings."""
    headings = re.findall("^#+ (.*)", prose_of(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_every_relative_link_leads_somewhere(path):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose_of(path)):
        file, _, anchor = unquote(link).partition("#")
        target = path.parent / file if file else path
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []
