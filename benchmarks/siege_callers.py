"""The callers who besiege the benchmark's own service, all at once, from a process of their own."""

import base64
import itertools
import json
import os
import socket
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from harness import floods
from harness.april import PASSWORD, SAMPLE

_FORM = "Content-Type: application/x-www-form-urlencoded"


@dataclass(frozen=True)
class Plan:
    """The service's ports on loopback, and the accounts and files that the callers have."""

    port: int
    tls_port: int
    april_users: list[str]
    customer_token: str
    media_path: str
    viewer_token: str
    heavy: list[Path]


def besiege(plan: Plan, pipe: Connection) -> None:
    """Goes on until it is sent anything, and then sends the count of each caller's statuses."""
    os.nice(10)  # In life they have processors of their own.
    statuses: dict[str, Counter[str]] = defaultdict(Counter)

    def repeat(name: str, request: Callable[[int], bytes], source: str) -> None:
        for number in itertools.count():
            status = "cut off"
            with suppress(OSError), floods.connect(plan.port, request(number), source) as asking:
                status = asking.recv(12)[9:].decode() or status
            statuses[name][status] += 1

    threading.Thread(target=_hold, args=[list(_stalls(plan))], daemon=True).start()
    for number, (name, request) in enumerate(_requests(plan)):
        arguments = name, request, floods.source(5000 + number)
        threading.Thread(target=repeat, args=arguments, daemon=True).start()
    pipe.recv()
    pipe.send({name: dict(counts) for name, counts in list(statuses.items())})


def _hold(openers: list[Callable[[], socket.socket]]) -> None:
    """Opens each connection, and again whenever it has been closed, up to 200 in a second."""
    held: dict[int, socket.socket] = {}
    for number, opener in itertools.cycle(enumerate(openers)):
        if number not in held or floods.is_closed(held[number]):
            if number in held:
                held.pop(number).close()
            with suppress(OSError):
                held[number] = opener()
            time.sleep(0.005)
        elif number == 0:
            time.sleep(0.1)


def _basic(email: str) -> str:
    return "Authorization: Basic " + base64.b64encode(f"{email}:{PASSWORD}".encode()).decode()


def _stalls(plan: Plan) -> Iterator[Callable[[], socket.socket]]:
    """620 from the door's own address, and 400 from an address each."""
    connect, stalls = partial(floods.connect, plan.port), list(floods.STALLS.values())
    token = plan.customer_token
    for number in range(1020):
        source = "127.0.0.1" if number < 620 else floods.source(number)
        greeting = stalls[number % len(stalls)]
        if number % 340 == 0:
            greeting = floods.http2("POST", "/AprilAPI/login", {}, streams=90)
        elif number % 100 == 1:
            greeting = floods.http2("GET", plan.media_path, {"token": token})
        elif number % 50 == 2:
            greeting = floods.head(f"GET {plan.media_path}", f"Token: {token}")
        elif number % 50 == 3:
            login = _basic(plan.april_users[0])
            greeting = floods.head("POST /AprilAPI/images", login, "Content-Length: 33000000")
        elif number % 7 == 0:
            yield partial(floods.connect, plan.tls_port, floods.HALF_A_TLS_HELLO, source)
            continue
        yield partial(connect, greeting, source)


def _post(path: str, body: bytes, *headers: str) -> bytes:
    return floods.head(f"POST {path}", f"Content-Length: {len(body)}", *headers) + body


def _requests(plan: Plan) -> Iterator[tuple[str, Callable[[int], bytes]]]:
    """Each is sent again as soon as it has been answered."""

    def always(request: bytes) -> Callable[[int], bytes]:
        return lambda _: request

    greedy, uploader, writer = plan.april_users
    upload = _post("/AprilAPI/images", bytes(31 << 20), _basic(greedy))
    yield "uploads that stop short", always(upload[:-1])
    for file in plan.heavy:
        photo, viewer = file.read_bytes(), f"Authorization: Bearer {plan.viewer_token}"
        yield f"{file.name} to April", always(_post("/AprilAPI/images", photo, _basic(uploader)))
        yield f"{file.name} for analysis", always(_post("/api/photo_analysis", photo, viewer))
    details = {"imageUri": SAMPLE, "document": {"gender": "female", "age": 65}}
    headers = _basic(writer), "Content-Type: application/json"
    document = _post(f"/AprilAPI/users/{writer}/documents", json.dumps(details).encode(), *headers)
    account = json.dumps({"email": "a@example.com", "password": PASSWORD, "about": "x" * 10_000})
    form = "email=siege{}@example.com&password=secret1&termsAccepted=true"
    yield "free documents", always(document)
    yield "store accounts", lambda n: _post(f"/store/accounts/siege{n}", account.encode())
    yield "April sign-ups", lambda n: _post("/AprilAPI/users", form.format(n).encode(), _FORM)
