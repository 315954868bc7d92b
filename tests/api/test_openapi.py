"""The document against the route table, and Schemathesis against the service."""

import base64
import re
from collections import Counter, defaultdict

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from appliance.store.genres import MEDIA_TYPES, THUMBNAIL_TYPES
from harness import faces
from harness.library import Library
from harness.service import TIMEOUT, Service, routes_of
from harness.store import PASSWORD, Member

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
JPEG = faces.subject_jpeg()
schemathesis.serializer.alias([*MEDIA_TYPES, *THUMBNAIL_TYPES], "application/octet-stream")


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder, settings='[cameras.c]\nurl = "replay:none"\nactive = false') as service:
        yield service


@pytest.fixture(scope="module")
def document(service):
    with service.client() as anyone:
        return anyone.get("/openapi.json").json()


def test_every_route_is_described_and_nothing_else(document, tmp_path):
    served = {
        ("GET" if method == "WS" else method, re.sub(r"<id:(\w+)>", r"{\1}", path))
        for method, path, _ in routes_of(tmp_path)
        if method != "HEAD"
    }
    operations = {
        (m.upper(), p): each for p, item in document["paths"].items() for m, each in item.items()
    }
    empty_ids = {("PUT", "/api/persons/"), ("PUT", "/api/persons/{person_id}/photos/")}
    assert operations.keys() == served - empty_ids
    assert len({each["operationId"] for each in operations.values()}) == len(operations)
    schemathesis.openapi.from_dict(document).validate()


def test_the_document_has_the_handlers_own_types(document):
    schemas, listing = (
        document["components"]["schemas"],
        document["paths"]["/store/products"]["get"],
    )
    assert schemas["NewRating"]["properties"]["rating"] == {
        "type": "integer",
        "minimum": -5,
        "maximum": 5,
    }
    assert schemas["Person"]["required"] == ["id", "creationTime", "modificationTime"]
    info = next(each["schema"] for each in listing["parameters"] if each["name"] == "info")
    assert (set(info["enum"]), info["default"]) == ({"id", "more", "detailed"}, "id")


def test_no_two_schemas_share_a_name_or_a_title(document):
    schemas = document["components"]["schemas"]
    # A name with dots is the mark of two classes with one name. Rename the newer class.
    released = {"appliance.aging.statuses.Progress", "limen_client.wire.Progress"}
    assert {name for name in schemas if "." in name} == released
    # Generators make a class from one or the other, and drop its signs and its letter case.
    names = Counter(
        name
        for key, schema in schemas.items()
        for name in {re.sub("[^a-z0-9]", "", each.lower()) for each in (key, schema["title"])}
    )
    assert [name for name, count in names.items() if count > 1] == []


def objects_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from objects_in(each)


def test_nothing_is_described_in_a_way_that_generators_get_wrong(document):
    for each in objects_in(document):
        assert each.get("items") is not False, each
        assert "prefixItems" not in each or each["maxItems"] == len(each["prefixItems"]), each
        assert not any("default" in field for field in each.get("properties", {}).values()), each


def test_a_request_needs_only_what_the_service_needs(document):
    paths, sharing = document["paths"], document["components"]["schemas"]["Sharing"]
    assert sharing["required"] == ["id"]
    assert sharing["properties"]["expires_in"]["x-default"] == 7 * 86_400
    images = "/api/media-manager/v0/images"
    assert paths[images]["post"]["requestBody"]["required"] is True
    assert paths[f"{images}/{{image}}"]["put"]["requestBody"]["required"] is False
    form = paths["/AprilAPI/images"]["post"]["requestBody"]["content"]["multipart/form-data"]
    fields = form["schema"]["properties"]
    assert [name for name, each in fields.items() if not each.get("deprecated")] == ["image"]


def furnish(service):
    """Things that exist, by the names of path parameters, so that not every answer is 404."""
    http, library = service.http, Library(service)
    service.http.delete("/api/persons/p")
    service.enrol("p", JPEG)
    http.put("/api/device/cameras/c", json={"url": "replay:none", "active": False})
    customer, provider = Member(service), Member(service, "Content Provider")
    customer.set(credits=1000)
    product = provider.product(description="D", meta=[{"name": "n", "value": "v"}])
    provider.http.put(
        f"/products/{product}/thumbnail", content=JPEG, headers={"Content-Type": "image/jpeg"}
    )
    image = library.upload(JPEG)["id"]
    collection = library.call("POST", "/image-collection", {"name": "n", "images": [image]})[
        "collection"
    ]["id"]
    link = library.call("PUT", "/image-collection/_share", {"id": collection})["collection"][
        "share"
    ]["url"]
    documents = "/AprilAPI/users/admin@localhost/documents"
    new = {"imageUri": "/images/sample_eileen", "document": {"age": 65, "gender": "female"}}
    made = http.post(documents, json=new).json()["id"]
    options = {"sequenceType": "Max72", "sequences": [{}]}
    result = http.post(f"{documents}/{made}/detectMatchAge", json=options).headers["Location"]
    http.put(f"/api/sync/owners/{'a' * 64}", json={})
    known = {"person_id": "p", "photo_id": "1", "camera_id": "c", "email": "admin@localhost"}
    known |= {"document": made, "result": result.rpartition("/")[2], "reference": "sample_eileen"}
    known |= {"user": customer.user, "customer": customer.user, "provider": provider.user}
    known |= {"product": product, "purchase": customer.buy(product, deal="R").json()[0]}
    known |= {"image": image, "variant": "web", "collection": collection, "key": "a" * 64}
    known |= {"secret": link.rpartition("/")[2], "name": "app.js"}
    return known, {"customer": customer, "content provider": provider}


def make_harmless(case):
    """No camera is ever opened, as its URL would be anything; and no endless stream."""
    if case.path.startswith("/api/device/cameras/") and case.method in ("PUT", "PATCH"):
        fields = case.body if isinstance(case.body, dict) else {"fps": "a wrong type"}
        case.body = fields | {"url": "replay:none", "active": False}
    if case.path.endswith("/mjpeg"):
        case.path_parameters["camera_id"] = (
            "no such camera, as this id is longer than any may be" * 2
        )
    if case.path.startswith("/api/device/tokens/") and case.path_parameters["name"] == "tests":
        case.path_parameters["name"] = "other"


def make_real(case, known, members):
    """Real things in the path, a real photo, and the account that the route is for."""
    case.path_parameters = {
        name: known.get(name, value) for name, value in (case.path_parameters or {}).items()
    }
    if case.media_type == "image/jpeg":
        case.body = JPEG
    if isinstance(case.body, dict) and "data" in case.body:
        case.body["data"] = base64.b64encode(JPEG).decode()
    if case.path == "/store/auth":
        case.query = {"user": known["user"], "password": PASSWORD}
    member = members.get(case.operation.definition.raw["x-access"])
    return {"Token": member.token} if member else {}


@pytest.mark.parametrize("tag", ["Smilart", "Store", "Library", "Device", "April"])
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(service, document, tag):
    schema = schemathesis.openapi.from_dict(document)
    schema.config.generation.update(with_security_parameters=False)
    operations = [each.ok() for each in schema.include(tag=tag).get_all_operations()]
    operations = [each for each in operations if "101" not in each.definition.raw["responses"]]
    # These would search the real network, or contact a made-up host. See test_discovery.py.
    operations = [each for each in operations if "/discovery/" not in each.path]
    operations.sort(
        key=lambda each: (
            ["get", "post", "patch", "put", "delete"].index(each.method),
            -len(each.path),
        )
    )
    known, members = furnish(service)
    statuses = defaultdict(set)

    for operation in operations:
        cases = operation.as_strategy() | operation.as_strategy(GenerationMode.NEGATIVE)

        @settings(max_examples=12, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(case=cases, is_made_up=st.booleans())
        def fuzz(case, is_made_up):
            headers = {"Authorization": f"Bearer {service.token}"}
            headers |= {} if is_made_up else make_real(case, known, members)
            make_harmless(case)
            answer = case.call(
                base_url=service.url, headers=headers, allow_redirects=False, timeout=TIMEOUT
            )
            statuses[case.operation.label].add(answer.status_code)
            case.validate_response(answer, checks=CHECKS)

        fuzz()
    succeeded = [label for label, seen in statuses.items() if min(seen) < 300]
    assert len(statuses) == len(operations) < 3 * len(succeeded)
