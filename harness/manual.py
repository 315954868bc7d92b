"""Follows a page of the manual as a reader would, and compares the answers with those printed.

A `sh` block that calls curl or opens a WebSocket is a request. The `json` and `text` blocks after
it are its answers, in order. If the sentence before an answer says "The answer is 404", the
request's last status must be that.
"""

import json
import os
import re
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from harness.service import TIMEOUT, Service
from harness.sockets import take

ROOT = Path(__file__).parent.parent
_ADDRESS = "127.0.0.1:9999"
_BLOCK = re.compile(r"(.*?)^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_SOCKET = re.compile(rf'^python -m websockets "ws://{_ADDRESS}(.*)"$', re.MULTILINE)
# Variables and functions are exported, so that they reach later blocks. Statuses go to stderr.
_PROLOGUE = """set -ae -o pipefail
curl() { command curl -sS -w '%{stderr}%{http_code}\\n' "$@"; }
"""
_SCRIPT_SECONDS = 300  # A script may wait for the aging worker.
MAX_SKIPPED = 50  # messages of a socket

# The parts of a string that differ from run to run.
_VARYING = {
    "<time>": r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z| [+-]\d\d:\d\d)|\b\d{8}-\d{6}\b",
    "<key>": r"\b[0-9a-f]{32,}\b|(?<=/AprilAPI/images/)[\w-]{22}$",
    "<number>": r"^\d+$|(?<=/results/)\d+$",
    "<jpeg>": r"^/9j/.*",
}
_LARGE = 10**11  # A time in milliseconds is larger, and so is a random id.
_EDGES = ("top", "left", "right", "bottom")
_EYES = ("leftEyeTop", "leftEyeLeft", "rightEyeTop", "rightEyeLeft")
TOLERANCES = {
    **dict.fromkeys(_EDGES + _EYES, 8),
    **dict.fromkeys(("width", "height"), 30),
    **dict.fromkeys(("correlation", "score"), 0.06),
    "threshold": 0.005,
    "bytes": 4000,
    "sequence": MAX_SKIPPED,
}


@dataclass
class Request:
    """Each answer is the status that the page states, if any, and the body."""

    script: str
    answers: list[tuple[str | None, Any]] = field(default_factory=list)


def blocks(page: str, language: str) -> list[str]:
    return [code for _, kind, code in _BLOCK.findall(page) if kind == language]


def requests_in(page: str) -> list[Request]:
    assert page.count("```json") == len(blocks(page, "json")), "An indented block is not checked"
    requests: list[Request] = []
    for prose, language, code in _BLOCK.findall(page):
        if language == "sh" and ("curl " in code or _SOCKET.search(code)):
            requests.append(Request(code))
        elif language in ("json", "text"):
            assert requests, f"No request comes before {code}"
            status = re.search(r"answer is (\d{3})\b", prose.strip().rpartition("\n\n")[2])
            body = json.loads(code) if language == "json" else code.strip()
            requests[-1].answers.append((status[1] if status else None, body))
    return requests


def differences(
    printed: Any, real: Any, tolerances: Mapping[str, float] = TOLERANCES, path: str = ""
) -> list[str]:
    if type(printed) is not type(real):
        return [f"{path}: {printed!r:.80} is not of the type of {real!r:.80}"]
    if isinstance(printed, list):
        printed, real = dict(enumerate(printed)), dict(enumerate(real))
    if isinstance(printed, dict):
        ours, theirs = ({_masked(k): v for k, v in each.items()} for each in (printed, real))
        if ours.keys() != theirs.keys() or len(printed) != len(real):
            return [f"{path}: the keys {list(printed)} are not {list(real)}"]
        return [d for k in ours for d in differences(ours[k], theirs[k], tolerances, f"{path}/{k}")]
    if tolerance := tolerances.get(path.rpartition("/")[2]):
        is_same = abs(printed - real) <= tolerance
    else:
        is_same = _masked(printed) == _masked(real)
    return [] if is_same else [f"{path}: {printed!r:.80} is not {real!r:.200}"]


def _masked(value: object) -> object:
    if isinstance(value, str):
        for mask, pattern in _VARYING.items():
            value = re.sub(pattern, mask, value)
    return "<large>" if isinstance(value, int) and value > _LARGE else value


class Reader:
    """Works in `folder`, which holds the files that the pages name."""

    def __init__(self, service: Service, folder: Path) -> None:
        self._service, self._folder = service, folder
        self._address = f"127.0.0.1:{service.port}"
        self._variables = os.environ | dict.fromkeys(("TOKEN", "ADMIN"), service.token)
        self._variables["no_proxy"] = "*"

    def follow(self, page: str) -> None:
        for request in requests_in(page):
            if _SOCKET.search(request.script):
                self._listen(request)
            else:
                self._call(request)

    def open_sockets(self, request: Request, stack: ExitStack) -> Iterator[Any]:
        """The messages of the first socket. Each socket has spoken before the next is opened."""
        streams = []
        for path in _SOCKET.findall(request.script):
            url = path.replace("$TOKEN", self._service.token)
            socket = stack.enter_context(self._service.socket(url, additional_headers={}))
            streams.append(chain(take(socket, 1), _messages(socket)))
        return streams[0]

    def _listen(self, request: Request) -> None:
        """A page may leave messages out."""
        with ExitStack() as stack:
            messages = self.open_sockets(request, stack)
            for _, printed in request.answers:
                seen = []
                for message in messages:
                    if not (found := differences(printed, message)):
                        break
                    seen.append(found)
                else:
                    raise AssertionError(f"No message is like {printed}: {seen[-5:]}")

    def _call(self, request: Request) -> None:
        script = f"{_PROLOGUE}{request.script.replace(_ADDRESS, self._address)}env -0 > variables"
        done = subprocess.run(
            ["bash", "-c", script],
            cwd=self._folder,
            env=self._variables,
            capture_output=True,
            text=True,
            timeout=_SCRIPT_SECONDS,
        )
        assert done.returncode == 0, request.script + done.stdout + done.stderr
        variables = (self._folder / "variables").read_text().split("\0")[:-1]
        self._variables = dict(each.split("=", 1) for each in variables)
        if request.answers:
            bodies = _bodies(done.stdout.replace(self._address, _ADDRESS))
            found = differences([body for _, body in request.answers], bodies)
            assert not found, f"{request.script}{found}"
            for status, _ in request.answers:
                assert status in (None, done.stderr.split()[-1]), request.script + done.stderr


def _messages(socket: Any) -> Iterator[Any]:
    with suppress(TimeoutError):
        for _ in range(MAX_SKIPPED):
            yield json.loads(socket.recv(TIMEOUT))


def _bodies(output: str) -> list[Any]:
    """curl prints nothing between two bodies. What is not JSON is one text."""
    bodies = []
    while output := output.strip():
        try:
            body, end = json.JSONDecoder().raw_decode(output)
        except ValueError:
            body, end = output, len(output)
        bodies.append(body)
        output = output[end:]
    return bodies
