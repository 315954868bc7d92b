"""How the `limen` command reaches the service on this machine."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import msgspec

from appliance import errors
from appliance.audit.actors import SUDO_HEADER
from appliance.database.folder import DataFolder, temporary_root
from appliance.settings.schema import Settings
from limen_client import Limen, Refused, Unreachable

_START_SECONDS = 120


@contextmanager
def control_address(data: Path) -> Iterator[str]:
    """The control socket's path. It goes through a descriptor, as it may have only 107 bytes."""
    folder = os.open(data, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/control.sock"
    finally:
        os.close(folder)


def is_running(client: Limen) -> bool:
    try:
        with suppress(Refused):  # It is not ready yet.
            client.request("GET", "/healthz")
    except Unreachable:
        return False
    return True


@contextmanager
def connect(settings: Settings, *, start: bool = True) -> Iterator[Limen]:
    """Gives a client of the service, over its control socket.

    If no service is running, `start` runs one without a port for as long as it is needed. The
    client's errors leave the block as refusals.
    """
    folder = DataFolder(Path(settings.data))
    with (
        control_address(folder.path) as path,
        Limen("http://localhost", unix_socket=path) as client,
    ):
        client.http.headers[SUDO_HEADER] = quote(os.fsencode(os.environ.get("SUDO_USER", "")))
        try:
            if is_running(client) or not start:
                yield client
            else:
                with _offline_service(settings, client):
                    yield client
        except Refused as refused:
            raise errors.Unusable(str(refused)) from None
        except Unreachable as error:
            raise errors.Unavailable(
                f"The service has stopped answering ({error.__cause__}). See `journalctl -u limen`."
            ) from None


@contextmanager
def _offline_service(settings: Settings, client: Limen) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "provisioning.service.offline"]
    with (
        tempfile.TemporaryFile("w+", dir=temporary_root()) as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=log, start_new_session=True
        ) as child,
    ):
        assert child.stdin is not None
        try:
            child.stdin.write(msgspec.json.encode(settings) + b"\n")
            child.stdin.flush()
            deadline = time.monotonic() + _START_SECONDS
            while not is_running(client):
                if child.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    lines = log.read().strip().splitlines() or ["The service does not start."]
                    raise errors.Unavailable(lines[-1].removeprefix("Error: "))
                time.sleep(0.05)
            yield
        finally:
            child.terminate()
            child.wait()
