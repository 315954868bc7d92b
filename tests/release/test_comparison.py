"""Each comparison reports what is taken away, and lets be what is added."""

import json
import shutil

import click
import pytest

from harness.releases import CHECKOUT, TODAY
from tests.release import descriptions
from tests.release.comparison import assert_only_grown, breaks

OPENAPI = """{
  "paths": {"/persons": {"put": {
    "operationId": "put_persons", "x-access": "operator", "security": [{"token": []}],
    "parameters": [
      {"name": "size", "in": "query", "schema": {"enum": ["small", "large"], "default": "small"}}
    ],
    "requestBody": {"content": {"application/json": {"schema": {"$ref": "#/NewPerson"}}}},
    "responses": {
      "101": {"x-messages": {"type": "array", "items": {"$ref": "#/Event"}}},
      "200": {"content": {"text/json": {"schema": {"$ref": "#/Person"}}}}
    }
  }}},
  "components": {
    "securitySchemes": {"token": {"scheme": "bearer", "description": "A token"}},
    "schemas": {
      "NewPerson": {"properties": {"name": {"type": "string"}}, "required": []},
      "Person": {"properties": {"id": {"type": "integer"}}, "required": ["id"]},
      "Event": {"properties": {"pose": {"anyOf": [{"enum": ["up", "down"]}, {"type": "null"}]}}}
    }
  }
}"""
METRICS = '# TYPE frames_total counter\nframes_total{camera="door"} 1\n'


def assert_reported(found, expected):
    """With `expected` None, nothing may be reported."""
    assert any(expected in line for line in found) if expected else found == [], found


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ({"people": [{"id": 1, "age": 3}], "file": "ab", "more": 1}, None),
        ({"people": [{"id": 1}]}, "file is missing"),
        ({"people": [{"id": 1}], "file": "ac"}, "file was 'ab', and is 'ac'"),
        ({"people": [{}], "file": "ab"}, "people > 0 > id is missing"),
        ({"people": [{"id": True}], "file": "ab"}, "id was 1, and is True"),
        ({"people": [], "file": "ab"}, "people was"),
        ({"people": None, "file": "ab"}, "people was"),
    ],
)
def test_answers_and_settings(new, expected):
    assert_reported(breaks({"people": [{"id": 1}], "file": "ab"}, new), expected)


@pytest.mark.parametrize(("old", "message"), [({"a": 1}, "a is missing"), ({}, "nothing")])
def test_a_break_fails_and_so_does_an_empty_description(old, message):
    with pytest.raises(AssertionError, match=message):
        assert_only_grown(old, {"b": 1})


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("/persons", "/people", "/persons is missing"),
        ('"put"', '"post"', "put is missing"),
        ("put_persons", "add", "id was 'put_persons'"),
        ("operator", "admin", "operator is missing"),
        ("bearer", "basic", "scheme was"),
        ('"size"', '"scale"', "query size is missing"),
        (', "large"', "", "large is missing"),
        ('"default": "small"', '"default": "large"', "default was"),
        ('"default": "small"', '"x-default": "large"', "default was"),
        ('"default": "small"', '"x-default": "small"', None),
        ('"200"', '"201"', "200 is missing"),
        ("text/json", "text/plain", "text/json is missing"),
        ('{"name": {', '{"title": {', "field name is missing"),
        ('{"id": {', '{"key": {', "field id is missing"),
        ('["id"]', "[]", "always given > id is missing"),
        ("integer", "string", "types was 'integer'"),
        (', "down"', "", "messages > items > field pose > values > down is missing"),
        ("Event", "News", "schemas > Event is missing"),
        ('"in": "query"', '"in": "query", "required": true', "query size is newly required"),
        ('"requestBody": {', '"requestBody": {"required": true, ', "body is newly required"),
        ('"required": []', '"required": ["name"]', "name is newly required"),
        ('"large"', '"large", "huge"', None),
        ('{"name": {', '{"note": {}, "name": {', None),
        ('["id"]', '["id", "born"]', None),
        ("A token", "Other words", None),
    ],
)
def test_openapi(old, new, expected):
    documents = json.loads(OPENAPI), json.loads(edited(OPENAPI, old, new))
    assert_reported(breaks(*map(descriptions.of_openapi, documents)), expected)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("frames", "pictures", "frames is missing"),
        ("camera", "source", "frames_total{camera} is missing"),
        ('"door"} 1', '"yard"} 2\nother 1', None),
    ],
)
def test_metrics(old, new, expected):
    texts = METRICS, edited(METRICS, old, new)
    assert_reported(breaks(*map(descriptions.of_metrics, texts)), expected)


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        ("news", b'{"event_type": "verified", "score": 1}', "events is missing"),
        ("events", b'{"event_type": "known", "score": 1}', "verified is missing"),
        ("events", b'{"event_type": "verified"}', "score is missing"),
        ("events", b'{"event_type": "verified", "score": "1"}', "score was 'number'"),
        ("events", b'{"event_type": "verified", "score": 0.5, "age": 0}', None),
    ],
)
def test_mqtt_messages(topic, payload, expected):
    runs = [("events", b'{"event_type": "verified", "score": 1}')], [(topic, payload)]
    assert_reported(breaks(*map(descriptions.of_messages, runs)), expected)


NAME, ROLE = click.Argument(["name"]), click.Option(["--role"], type=click.Choice(["a", "b"]))


@pytest.mark.parametrize(
    ("command", "parameters", "expected"),
    [
        ("make", [NAME, ROLE], "create is missing"),
        ("create", [NAME], "create > --role is missing"),
        ("create", [ROLE], "argument 1 is missing"),
        ("create", [NAME, click.Option(["--role"], type=click.Choice(["a"]))], "b is missing"),
        ("create", [NAME, click.Option(["--role"], is_flag=True)], "takes a value was True"),
        ("create", [NAME, ROLE, click.Option(["--by"], required=True)], "--by is newly required"),
        ("create", [NAME, ROLE, click.Argument(["file"])], "argument 2 is newly required"),
        ("create", [click.Argument(["title"]), ROLE, click.Option(["--by"])], None),
    ],
)
def test_commands(command, parameters, expected):
    def described(name, parameters):
        group = click.Group("limen", [click.Command(name, params=parameters)])
        return descriptions.of_command(group.to_info_dict(click.Context(group)))

    found = breaks(described("create", [NAME, ROLE]), described(command, parameters))
    assert_reported(found, expected)


def test_the_client(tmp_path):
    edits = [
        ("client.py", "def photo_jpeg(", "def jpeg(", "Limen > photo_jpeg is missing"),
        ("client.py", "offset: int", "skip: int", "persons > parameters > offset is missing"),
        ("client.py", "matches: int = 0", "matches: int", "analyse > matches is newly required"),
        ("client.py", ', "high"]', "]", "threshold > choices > high is missing"),
        ("wire.py", "auto_sampled:", "sampled:", "Photo > auto_sampled is missing"),
        ("wire.py", 'rename="camel"', "rename=None", "creation_time was 'creationTime'"),
        ("errors.py", "self.status =", "self.code =", "Refused > status is missing"),
        ("errors.py", "Unreachable(LimenError)", "Unreachable(OSError)", "LimenError is missing"),
    ]
    package = shutil.copytree(CHECKOUT / "limen_client", tmp_path / "limen_client")
    for name, old, new, _ in edits:
        (package / name).write_text(edited((package / name).read_text(), old, new))
    program = descriptions.PROGRAMS / "describe_client.py"
    changed = json.loads(TODAY.run("python", program, PYTHONPATH=str(tmp_path)))
    found = breaks(descriptions.of_client(TODAY), changed)
    for *_, expected in edits:
        assert_reported(found, expected)
