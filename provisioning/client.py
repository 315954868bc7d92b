"""How the `limen` command talks to the service on this machine."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import msgspec

from appliance import errors
from appliance.database.folder import DataFolder
from appliance.settings.schema import Settings
from appliance.tls import client_context

_START_SECONDS = 120
_REFUSALS = {404: errors.NotFound, 409: errors.Conflict, 507: errors.StorageFull}


@contextmanager
def control_address(data: Path) -> Iterator[str]:
    """By way of a descriptor, since a socket's path may have only 107 bytes."""
    folder = os.open(data, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/control.sock"
    finally:
        os.close(folder)


def segment(name: str) -> str:
    return quote(name, safe="", errors="replace").replace(".", "%2E")


class Client:
    def __init__(self, transport: httpx.HTTPTransport, url: str = "http://localhost") -> None:
        self.http = httpx.Client(transport=transport, base_url=url, timeout=120, trust_env=False)

    def close(self) -> None:
        self.http.close()

    def is_running(self) -> bool:
        with suppress(httpx.ConnectError):
            return bool(self.http.get("/healthz"))
        return False

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """The service's refusal becomes a `Refusal` here."""
        answer = self.http.request(method, path, **options)
        if answer.is_error:
            usual = errors.Unusable if answer.status_code in (400, 413, 422) else errors.Unavailable
            raise _REFUSALS.get(answer.status_code, usual)(answer.text)
        return answer

    def call(self, method: str, path: str, **options: Any) -> Any:
        """Returns the JSON, if there is any."""
        answer = self.request(method, path, **options)
        return answer.json() if answer.content else None


class _Remote(Client):
    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            return super().request(method, path, **options)
        except (httpx.HTTPError, errors.Refusal) as error:
            advice = " Give its certificate with --ca." * ("CERTIFICATE" in str(error))
            cause = "".join(filter(str.isprintable, str(error)[:300])).rstrip(".")
            raise errors.Unavailable(f"{self.http.base_url}: {cause}.{advice}") from None


def remote(url: str, token: str, ca: str | None) -> Client:
    context = client_context(ca)
    client = _Remote(httpx.HTTPTransport(verify=context), url)
    client.http.headers["Authorization"] = f"Bearer {token}"
    return client


@contextmanager
def connect(settings: Settings, *, start: bool = True) -> Iterator[Client]:
    """If no service is running, `start` runs one that has no port for as long as it is needed."""
    folder = DataFolder(Path(settings.data))
    with control_address(folder.path) as address:
        client = Client(httpx.HTTPTransport(uds=address))
        try:
            if client.is_running() or not start:
                yield client
            else:
                with _stand_in(settings, client):
                    yield client
        except httpx.TransportError as error:
            raise errors.Unavailable(
                f"The service has stopped answering ({error}). See `journalctl -u limen`."
            ) from None
        finally:
            client.close()


@contextmanager
def _stand_in(settings: Settings, client: Client) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "provisioning.stand_in"]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=log, start_new_session=True
        ) as child,
    ):
        assert child.stdin is not None
        try:
            child.stdin.write(msgspec.json.encode(settings) + b"\n")
            child.stdin.flush()
            deadline = time.monotonic() + _START_SECONDS
            while not client.is_running():
                if child.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    lines = log.read().strip().splitlines() or ["The service does not start."]
                    raise errors.Unavailable(lines[-1].removeprefix("Error: "))
                time.sleep(0.05)
            yield
        finally:
            child.terminate()
            child.wait()
