"""A person's name, from the routes that set it to every place that shows it."""

import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import MARKUP, PHONE, go, press, watched_page
from harness.manual import ROOT, Reader
from harness.service import Screen, Service, eventually, limen
from harness.sockets import until
from harness.webhook import Webhook
from limen_client import Limen, Refused

HEBREW = "שרה כהן"


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", faces.room(), fps=5)


@pytest.fixture(scope="module")
def webhook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture(scope="module")
def service(folder, screen, webhook):
    with Service(folder / "service", {"door": screen.url}, webhook.section()) as service:
        yield service


@pytest.fixture
def client(service, screen, webhook):
    screen.show(faces.room())
    service.http.delete("/api/persons")
    webhook.status = 204
    with Limen(service.url, service.token) as client:
        yield client


def found(client, words, **page):
    return [each.id for each in client.search(words, **page).persons]


def test_a_name_is_set_changed_and_removed_and_the_log_says_only_that(client, service):
    added = client.add_person("renamed")
    named = client.set_name("renamed", " Jose\u0301 ")
    assert (named.name, client.person("renamed")) == ("Jos\xe9", named)
    assert named.modification_time > added.modification_time
    assert client.set_name("renamed", "Jos\xe9") == named
    client.set_name("renamed", "王伟")
    assert client.set_name("renamed", None).name is None
    assert "name" not in service.http.get("/api/persons/renamed").json()
    log = service.http.get("/api/device/audit?subject=renamed&action=person.renamed").json()
    assert [e["detail"] for e in log["entries"]] == ["name removed", "name changed", "name added"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"{}", "`name`"),
        (b'{"name": 5}', "str"),
        (b'{"name": "a\\u001b[2J"}', "U+001B"),
        (b'{"name": "\\ud800"}', "not valid"),
        (b'{"name": "%s"}' % (b"x" * 201), "200 characters"),
    ],
)
def test_a_bad_name_is_refused_and_the_old_one_stays(client, service, body, cause):
    client.add_person("p", name="王伟")
    json = {"Content-Type": "application/json"}
    answer = service.http.patch("/api/persons/p", content=body, headers=json)
    assert (answer.status_code, cause in answer.text) == (400, True), answer.text
    assert client.person("p").name == "王伟"


def test_a_person_is_added_by_name_alone_but_only_once(client):
    added = client.add_person(name="Jos\xe9")
    assert (added.id.startswith("Jose-"), added.name) == (True, "Jos\xe9")
    for name, status in (("Jose\u0301", 409), (" ", 400), ("a\0", 400)):
        with pytest.raises(Refused) as refusal:
            client.add_person(name=name)
        assert refusal.value.status == status
    client.add_person("second", name="Jos\xe9")
    assert client.persons() == [added.id, "second"]


def test_a_search_reads_ids_and_names_and_smilarts_filter_only_ids(client):
    for person, name in (("A1", "José Núñez"), ("jose", None), ("a2", "王伟"), ("50%", "Jo")):
        client.add_person(person, name=name)
    for words, expected in {
        "": ["A1", "jose", "a2", "50%"],
        "JOSE\u0301": ["A1", "jose"],
        "nunez a1": ["A1"],
        "伟": ["a2"],
        "%": ["50%"],
        "_": [],
        "' OR 1": [],
        "\0": [],
    }.items():
        assert found(client, words) == expected, words
    page = client.search("jo", limit=1, offset=1)
    assert ([(each.id, each.name) for each in page.persons], page.total) == ([("jose", None)], 3)
    assert client.persons("jos") == ["jose"]


def test_the_name_comes_with_the_id_in_answers_streams_and_events(client, service, screen, webhook):
    service.enrol("seen", faces.orl_jpeg(1))
    client.set_name("seen", HEBREW)
    (face,) = client.analyse(faces.orl_jpeg(1, 2), matches=1)
    assert face.identification.person_name == face.correlations[0].person_name == HEBREW
    screen.show(faces.visitor(1, 3))
    assert client.verify("door", "seen").person_name == HEBREW
    for kind in ("identified", "verified"):
        event = eventually(lambda kind=kind: webhook.events(kind))[-1]
        assert (event["person"], event["personName"]) == ("seen", HEBREW)

    with service.socket("/api/cameras/door/vca?subscribe=identification") as stream:
        for name in ("王伟", None):
            client.set_name("seen", name)
            until(
                stream,
                lambda message, name=name: any(
                    each.get("personName") == name for each in message["identifications"].values()
                ),
            )


def test_a_name_outlives_a_restart_but_not_its_person(client, service, screen, webhook):
    def holders():
        files = [path for path in service.data.rglob("*") if path.is_file()]
        texts = [b"Xanthippe", b"xanthippe", b"Zebulon", b"zebulon"]
        return [path.name for path in files if any(text in path.read_bytes() for text in texts)]

    service.enrol("leaver", faces.orl_jpeg(1))
    for name in ("Zebulon", "Xanthippe"):
        client.set_name("leaver", name)
    webhook.status = 503  # so that an event with the name waits on the disk
    screen.show(faces.visitor(1, 3))
    assert client.verify("door", "leaver")
    service.stop()
    service.start()
    assert service.analyse(faces.orl_jpeg(1))[0]["identification"]["personName"] == "Xanthippe"
    assert holders()
    service.http.delete("/api/persons/leaver")
    assert (holders(), "Xanthippe" in service.log) == ([], False)
    service.enrol("leaver", faces.orl_jpeg(1))
    assert "personName" not in service.analyse(faces.orl_jpeg(1))[0]["identification"]


def test_a_restore_lists_people_with_their_names(client, service, tmp_path):
    for person, name in (("back", "王伟"), ("renamed", "José"), ("same", "Ana")):
        client.add_person(person, name=name)
    limen("backup", tmp_path / "b.zip", *service.flags, check=True)
    client.delete_person("back")
    client.set_name("renamed", "Pepe")
    client.add_person("lost", name=HEBREW)
    lines = limen("restore", tmp_path / "b.zip", "--check", *service.flags, check=True).stdout
    assert lines.splitlines()[1:] == [
        "People who would come back (1):",
        "  back (王伟)",
        "People who would get the backup's name (1):",
        "  renamed (José)",
        "People who would go, as the backup lacks them (1):",
        f"  lost ({HEBREW})",
    ]


def test_the_manual_prints_the_real_answers(client, service, needs, tmp_path):
    needs("curl")
    Reader(service, tmp_path).follow((ROOT / "docs/names.md").read_text())
    assert client.person("1042").name == "José Núñez"


def test_the_console_adds_finds_renames_and_shows_people_by_name(browser, client, service, screen):
    def fits():
        return page.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")

    long = f"{MARKUP} {HEBREW} ".ljust(200, "W")
    with watched_page(browser, service.url, **PHONE) as page:
        page.goto(f"/#token={service.token}")
        go(page, "People")
        press(page, "Add person")
        expect(page.get_by_label("Name", exact=True)).to_be_focused()
        page.keyboard.type("Zoë 王\n")
        expect(page.get_by_role("heading", level=1)).to_have_text("Zoë 王")
        (person,) = client.persons()
        client.add_photo(person, faces.orl_jpeg(1))
        client.add_person("other")

        press(page, "Edit name")
        expect(page.get_by_role("textbox", name="Name")).to_have_value("Zoë 王")
        page.get_by_role("textbox", name="Name").fill(long + "W")
        page.keyboard.press("Enter")
        expect(page.locator("form .fault")).to_contain_text("200 characters")
        page.keyboard.press("Backspace")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(long)
        assert fits()
        press(page, "Verify")
        expect(page.locator("dialog h2")).to_have_text(f"Verify \u2068{long}\u2069")
        page.keyboard.press("Escape")

        go(page, "People")
        expect(page.locator(".tile strong")).to_have_text([long, "other"])
        page.get_by_label("Search people").fill("כהן")
        expect(page.locator(".tile strong")).to_have_text([long])
        assert fits()

        screen.show(faces.visitor(1, 3))
        go(page, "Live")
        expect(page.locator(".box.known")).to_have_text(long)
        expect(page.locator(".chips a")).to_have_text(long)
        assert fits()

        go(page, "Audit")
        entry = page.locator(".audit li", has_text="Person renamed").first
        expect(entry).to_contain_text(long)
        assert (fits(), page.locator("img[src=x]").count()) == (True, 0)
