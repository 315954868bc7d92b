"""The real service in its own process, reached only as a client would reach it."""

import os
import random
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import cv2
import httpx
import psutil
import trio
from websockets.sync.client import connect
from websockets.typing import Subprotocol

from appliance.access.tokens import Tokens
from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.settings.roles import Role
from harness.tracebacks import LogWatcher
from pipeline.pictures import Pixels

T = TypeVar("T")
LIMEN = (sys.executable, "-m", "provisioning")
# Only so that a failure ends; no test measures time with it. Emulation needs more.
TIMEOUT = float(os.environ.get("LIMEN_TEST_TIMEOUT", "45"))


def eventually(probe: Callable[[], T | None], seconds: float = TIMEOUT) -> T:
    """The first true result of `probe`.

    To wait for something to be gone, first show that it was there, or this passes at once.
    """
    start = time.monotonic()
    while not (result := probe()):
        if (waited := time.monotonic() - start) > seconds:
            raise AssertionError(f"Still not so after {seconds} s")
        time.sleep(min(0.03 + waited / 10, 0.15))  # A probe takes CPU from what it waits for.
    return result


def free_port() -> int:
    """From below the range that the kernel hands out, so that it stays free while unused."""
    while True:
        port = random.randrange(10_000, 32_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.status() == psutil.STATUS_ZOMBIE)
    return True


def limen(*arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
    command = [*LIMEN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def mjpeg_parts(response: httpx.Response) -> Iterator[bytes]:
    boundary = response.headers["Content-Type"].partition("boundary=")[2]
    head = re.compile(
        rb"(?:\r\n)?--%s\r\nContent-Type: image/jpeg\r\nContent-Length: (\d+)\r\n\r\n"
        % boundary.encode()
    )
    buffer = b""
    for chunk in response.iter_raw():
        buffer += chunk
        while (found := head.match(buffer)) and len(buffer) >= (end := found.end() + int(found[1])):
            yield buffer[found.end() : end]
            buffer = buffer[end:]


def routes_of(folder: Path) -> list[tuple[str, str, Role | None]]:
    """The method, path and role of every route. The method of a WebSocket is WS."""
    from api.app import create_app
    from api.http.access import rule_of
    from api.http.streams import Streams
    from appliance.device import open_device
    from appliance.settings.loading import load_settings

    with open_device(load_settings(data=folder)) as device:
        app = create_app(device, Streams(device))
    return [
        (method, rule.rule, rule_of(app.view_functions[rule.endpoint]).role)
        for rule in app.url_map.iter_rules()
        for method in (["WS"] if rule.websocket else rule.methods or ())
    ]


def people_on(service: "Service") -> dict[str, list[str]]:
    """The ids of each person's photos. One who is deleted meanwhile has none."""
    photos = {
        name: service.http.get(f"/api/persons/{quote(name, safe='')}/photos")
        for name in service.http.get("/api/persons").json()
    }
    return {name: each.json() if each.is_success else [] for name, each in photos.items()}


def stored_files(service: "Service") -> set[Path]:
    return set(service.data.glob("files/*/*"))


def _first_token(data: Path, name: str, role: str) -> str:
    path = DataFolder(data).database
    path.touch(0o600)
    with closing(Database(path)) as database, ThreadPoolExecutor(1) as thread:
        # This thread may be running Playwright's event loop.
        return thread.submit(lambda: trio.run(Tokens(database).create, name, Role(role))).result()


class Screen:
    """A replay camera whose picture can be changed while it runs."""

    def __init__(self, path: Path, pixels: Pixels, fps: int = 15) -> None:
        self._path = path
        self.url = f"replay:{path}?fps={fps}"
        self.show(pixels)

    def show(self, pixels: Pixels) -> None:
        partial = self._path.with_name(f".{self._path.name}")
        cv2.imwrite(str(partial), pixels)
        partial.replace(self._path)


class Service:
    """Runs `limen serve` on a free port, and offers the calls that most tests need.

    Use it as a context manager. `http` sends an admin's token. A traceback in its log fails the
    test during which it appears, unless that calls `expect_traceback`.
    """

    def __init__(
        self,
        folder: Path,
        cameras: Mapping[str, str] | None = None,
        settings: str = "",
        *,
        command: Sequence[str] = LIMEN,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.config = folder / "data", folder / "limen.toml"
        self.config.write_text(settings)
        self.flags = ["--config", str(self.config), "--data", str(self.data)]
        self.token = ""
        self._log = folder / "log"
        self._watchers: list[LogWatcher] = []  # one for each run
        self._environment = {**os.environ, **(environment or {})}
        self._command = [*command, "serve", *self.flags, "--listen", "127.0.0.1:0"]
        for name, url in (cameras or {}).items():
            self._command += ["--camera", f"{name}={url}"]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def log(self) -> str:
        """Of all its runs."""
        return self._log.read_text()

    def start(self) -> None:
        self.token = self.token or self.new_token("tests", "admin")
        with self._log.open("a") as log:
            self._earlier, start = len(self.log), self._log.stat().st_size
            self.process = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment, cwd=self.data
            )
        self._watchers.append(LogWatcher(self._log, start, self.process.pid))
        try:
            self.port = int(eventually(self._announced_port))
            self.url = f"http://127.0.0.1:{self.port}"
            self.http = self.client(self.token)
            eventually(lambda: self.http.get("/healthz").status_code == 200)
        except BaseException:
            self._kill()
            raise

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.http.close()
        self.process.send_signal(how)
        try:
            return self.process.wait(TIMEOUT)
        finally:
            self._kill()

    def expect_traceback(self, naming: str) -> list[str]:
        """Waits for a traceback that holds `naming`, and excuses all such that have been logged."""
        return eventually(lambda: [each for run in self._watchers for each in run.take(naming)])

    def new_token(self, name: str, role: str) -> str:
        """A new device's first token is written directly, which saves starting a process."""
        if not self.data.exists():
            return _first_token(self.data, name, role)
        return limen(
            "token", "create", name, "--role", role, *self.flags, check=True
        ).stdout.strip()

    def client(self, token: str | None = None) -> httpx.Client:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(
            base_url=self.url,
            headers=headers,
            timeout=TIMEOUT,
            trust_env=False,
            verify=False,  # There is no TLS here, and loading certificates is slow.
        )

    def socket(self, path: str, subprotocol: str | None = None, **options: Any) -> Any:
        options.setdefault("additional_headers", {"Authorization": f"Bearer {self.token}"})
        offered = [Subprotocol(subprotocol)] if subprotocol else None
        options = {"proxy": None, "max_size": None, "close_timeout": 0.3, **options}
        return connect(f"ws://127.0.0.1:{self.port}{path}", subprotocols=offered, **options)

    def enrol(self, person: str, jpeg: bytes, photo: str = "1") -> None:
        path = f"/api/persons/{quote(person, safe='')}"
        self.http.put(path)
        answer = self.http.put(f"{path}/photos/{photo}", files={"photo": jpeg})
        assert answer.status_code == 201, answer.text

    def analyse(self, jpeg: bytes, **parameters: Any) -> list[Any]:
        answer = self.http.post("/api/photo_analysis", params=parameters, files={"photo": jpeg})
        assert answer.status_code == 200, answer.text
        return list(answer.json()["faces"])

    def who(self, jpeg: bytes) -> list[str | None]:
        return [face["identification"].get("personId") for face in self.analyse(jpeg)]

    def metric(self, name: str) -> float:
        """`name` is a whole series, such as `frames_handled_total{camera="door"}`.

        A series whose labels have not occurred yet is 0.
        """
        text = self.http.get("/metrics").text
        family = re.sub(r"(_bucket|_count|_sum)?({.*)?$", "", name)
        assert f"# TYPE limen_{family} " in text, f"There is no metric {family}"
        found = re.search(rf"^limen_{re.escape(name)} (.+)$", text, re.M)
        return float(found[1]) if found else 0.0

    def children(self, name: str = "") -> list[psutil.Process]:
        """Those whose name, such as `vision` or `capture door`, starts with `name`."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error, IndexError):
                if child.cmdline()[-1].startswith(name):
                    found.append(child)
        return found

    def _kill(self) -> None:
        self.process.kill()
        self._watchers[-1].close()

    def _announced_port(self) -> str | None:
        assert self.process.poll() is None, self.log
        found = re.search(r"Listening on http://[\d.]+:(\d+)", self.log[self._earlier :])
        return found[1] if found else None
