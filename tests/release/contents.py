"""Fills a running device with every kind of data, as its users would."""

import os
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

from harness import april, faces, store
from harness.library import Library
from harness.outside_models import orl_folder
from harness.releases import Device
from harness.service import TIMEOUT, eventually
from harness.sockets import until
from tests.release.descriptions import PROGRAMS

LIBRARY = "/api/media-manager/v0"
# Their numbers in ORL. The last is synced from another device.
PEOPLE = {"anna": 1, "p/2 #+": 2, "from-office": 3}


@dataclass
class Contents:
    """The embedder and logins of a filled device, and the requests that read its data back."""

    embedder: str = "sface"
    tokens: dict[str, str] = field(default_factory=dict)
    april_login: tuple[str, str] = ("", "")
    store_logins: list[dict[str, str]] = field(default_factory=list)
    requests: list[tuple[str, dict[str, str]]] = field(default_factory=list)

    @property
    def shot(self):
        """The ORL photo to know people by. The added embedder is sure only of the enrolled one."""
        return 3 if self.embedder == "sface" else 1

    def read_back(self, headers, *paths):
        self.requests += [(path, headers) for path in paths]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def verify(device, screen, person, shot):
    """Shows the person to the camera `door`, and returns whom the device has verified."""
    screen.show(faces.visitor(PEOPLE[person], shot))
    with device.socket(f"/api/cameras/door/verify?person_id={person}&subscribe=") as stream:
        return until(stream, lambda message: "verified" in message)["verified"]["personId"]


def fill(device, screen, folder, model_package=None):
    """The device needs a camera `door` that shows `screen`. Without a package it adds no model."""
    routes = device.http.get("/openapi.json").json()["paths"]
    contents = Contents()
    _add_tokens_and_cameras(device, contents, screen)
    _add_people(device, contents)
    if "/api/device/models" in routes:  # since 0.2
        _add_camera_rules(device, contents, screen)
        if model_package:
            # Here, so that the people above have templates of both embedders, and the next of one.
            _add_models(device, contents, folder, model_package)
    _add_fleet(device, contents, folder)
    _add_library(device, contents, screen)
    _add_store(device, contents)
    _add_april(device, contents)
    return contents


def _send(client, method, path, body=None):
    return client.request(method, path, json=body).raise_for_status()


def _add_tokens_and_cameras(device, contents, screen):
    for name, role in (("kiosk", "viewer"), ("desk", "operator"), ("revoked", "admin")):
        answer = _send(device.http, "POST", "/api/device/tokens", {"name": name, "role": role})
        contents.tokens[name] = answer.json()["token"]
    _send(device.http, "DELETE", "/api/device/tokens/revoked")
    yard = {"url": screen.url, "active": False, "liveness": True, "rotation": 90, "size": "240x240"}
    _send(device.http, "PUT", "/api/device/cameras/yard", yard)
    contents.read_back(
        bearer(device.token),
        *("/api/device", "/api/device/tokens", "/api/device/cameras", "/api/device/cameras/yard"),
    )
    contents.read_back(
        bearer(contents.tokens["kiosk"]),
        *("/api/device/session", "/api/cameras", "/api/cameras/door", "/api/camera/yard"),
    )


def _add_people(device, contents):
    device.enrol("anna", faces.orl_jpeg(1))
    device.enrol("anna", faces.orl_jpeg(1, 5), "side")
    device.enrol("p/2 #+", faces.orl_jpeg(2))
    device.enrol("deleted", faces.orl_jpeg(4))
    _send(device.http, "DELETE", "/api/persons/deleted")
    _send(device.http, "PUT", "/api/persons/without-photos")
    _send(device.http, "POST", "/api/av/config", {"active": True})
    paths = ["/api/persons", "/api/av/config", "/api/persons/anna/photos/side/jpeg"]
    for person in ("anna", "p%2F2%20%23%2B", "from-office"):
        parts = "", "/photos", "/photos/1", "/photos/1/jpeg"
        paths += [f"/api/persons/{person}{part}" for part in parts]
        paths.append(f"/api/device/persons/{person}/portrait")
    contents.read_back(bearer(contents.tokens["desk"]), *paths)


def _add_camera_rules(device, contents, screen):
    vault = {"url": screen.url, "active": False, "liveness": "passive", "min_strictness": "high"}
    _send(device.http, "PUT", "/api/device/cameras/vault", vault)
    contents.read_back(bearer(device.token), "/api/device/cameras/vault", "/api/cameras/vault")


def _add_models(device, contents, folder, package):
    contents.embedder = "fr_feature"
    for use in ("liveness", "embedder"):
        device.limen("model", "add", package, "--use", use)
    calibrate = "model", "calibrate", contents.embedder, orl_folder(folder / "people")
    device.installation.run("python", PROGRAMS / "with_few_people.py", *calibrate, *device.flags)
    device.limen("model", "use", contents.embedder, "--wait")
    contents.read_back(bearer(device.token), "/api/device/models")


def _add_fleet(device, contents, folder):
    with Device(device.installation, folder / "office") as office:
        office.enrol("from-office", faces.orl_jpeg(3))
        office.enrol("left-out", faces.orl_jpeg(5))
        device.limen("sync", "--from", office.url, LIMEN_TOKEN=office.token)
    _send(device.http, "DELETE", "/api/persons/left-out")
    contents.read_back(bearer(device.token), "/api/sync", "/api/sync/changes?since=0")


def _add_library(device, contents, screen):
    library = Library(device)
    verify(device, screen, "anna", contents.shot)
    eventually(lambda: {each["source"] for each in library.images()} == {"identified", "verified"})
    screen.show(faces.room())
    kept = library.upload(faces.subject_jpeg(), "Portrait é.jpg", tags=["staff", "2026"])["id"]
    trashed = library.upload(faces.orl_jpeg(6))["id"]
    library.call("PUT", f"/images/{trashed}", {"in_trash": True})
    body = {"name": "Visitors", "images": [each["id"] for each in library.images()]}
    collection = library.call("POST", "/image-collection", body)["collection"]["id"]
    shared = library.call("PUT", "/image-collection/_share", {"id": collection})
    contents.read_back({}, shared["collection"]["share"]["url"])
    queries = "", "?in_trash=true", "?tags=staff", "?person=anna", f"?collection={collection}"
    contents.read_back(
        bearer(contents.tokens["desk"]),
        *(f"{LIBRARY}/images{query}" for query in queries),
        f"{LIBRARY}/images/{kept}",
        f"{LIBRARY}/image-collection",
        f"{LIBRARY}/image-collection/{collection}",
    )


def _add_store(device, contents):
    provider = store.Member(device, "Content Provider", name="Studio")
    customer = store.Member(device, name="Zoë", postal="0123", birth="1990-02-03")
    meta = [{"name": "director", "value": "Ada"}]
    film = provider.product(bytes(range(256)) * 2000, title="Night Ferry", meta=meta)
    provider.product(published=False, title="A draft")
    thumbnail = {"content": faces.orl_jpeg(7), "headers": {"Content-Type": "image/jpeg"}}
    provider.http.put(f"/products/{film}/thumbnail", **thumbnail).raise_for_status()
    _send(customer.http, "POST", "/credits", {"credits": 100})
    _send(customer.http, "PUT", f"/products/{film}/rating", {"rating": 4})
    media = [f"/store{customer.media_of(film, deal)}" for deal in "BR"]
    contents.store_logins = [
        {"user": each.user, "password": store.PASSWORD} for each in (provider, customer)
    ]
    products = f"/store{provider.path}/products"
    contents.read_back(
        {},
        *("/store/countries", "/store/products/types", "/store/products?search=ferry&info=more"),
        *(f"/store/products/{film}{part}" for part in ("", "/thumbnail", "/rating")),
    )
    contents.read_back(
        {"Token": provider.token},
        *(products + part for part in ("?unpublished=true", f"/{film}", f"/{film}/thumbnail")),
    )
    contents.read_back(
        {"Token": customer.token},
        *(f"/store{customer.path}{part}" for part in ("", "/purchases?info=more")),
        *(path.removesuffix("/media") for path in media),
        *media,
    )
    contents.read_back(bearer(device.token), "/store/accounts?info=detailed")


def _await_aging(device, user, document):
    """The worker takes only idle time, which a busy machine lacks. Root can give it more."""

    def has_ended():
        with suppress(OSError, psutil.Error):
            for worker in device.children("aging"):
                for thread in worker.threads():
                    os.sched_setscheduler(thread.id, os.SCHED_OTHER, os.sched_param(0))
        return not user.read(f"{document}/status")["status"].endswith("_pending")

    eventually(has_ended, 4 * TIMEOUT)


def _add_april(device, contents):
    user, friend, admin = (
        april.April.user(device),
        april.April.user(device),
        april.April.admin(device),
    )
    admin.post("/promoCodes", data={"tokens": 5, "code": "WELCOME"}).raise_for_status()
    transfer = {"emailFrom": friend.email, "emailTo": user.email, "tokens": 1}
    friend.post(f"{friend.home}/tokenTransfer", data=transfer).raise_for_status()
    document = user.document(user.upload(faces.subject_jpeg())["id"], name="Zoë")
    job = _send(user, "POST", f"{document}/detectMatchAge", april.SHORT)
    _await_aging(device, user, document)
    result = user.read(job.headers["Location"])
    assert result["status"] == "done", result
    contents.april_login = user.email, april.PASSWORD
    form = {"email": user.email, "password": april.PASSWORD, "rememberMe": "true"}
    cookie = user.post("/login", data=form).raise_for_status().cookies["REMEMBER_ME"]
    parts = "", "/userInfo", "/promotions", "/documents", "/documents/results"
    contents.read_back(
        {"Cookie": f"REMEMBER_ME={cookie}"},
        *(f"/AprilAPI{user.home}{part}" for part in parts),
        *(document + part for part in ("/status", "/featurePoints", "/results")),
        f"{document}/results/{result['id']}.zip",
        "/AprilAPI/users/userInfo",
    )
    contents.read_back(bearer(device.token), "/AprilAPI/users", "/AprilAPI/promoCodes")
