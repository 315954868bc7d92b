"""Checks of the service and its cameras."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import httpx
import numpy as np

from appliance.errors import Refusal
from appliance.settings.schema import Settings
from limen_client import Limen
from limen_client.client import segment
from provisioning.client import connect, is_running
from provisioning.commands.common import give_to_caller
from provisioning.doctor.aiming import check_aiming, faces_in_view, read_aiming
from provisioning.doctor.findings import Finding, pass_or_fail
from provisioning.doctor.liveness import check_liveness
from provisioning.doctor.mistakes import check_enrolment

_SECONDS_TO_WAIT = 15
_MIN_FPS = 4
_JOURNAL = "`journalctl -u limen` says why."


def check_service(settings: Settings, snapshots: Path) -> Iterator[Finding]:
    """The cameras are tried even if the service is stopped."""
    try:
        with connect(settings, start=False) as client:
            running = is_running(client)
        remedy = f"Run `sudo systemctl start limen`. If it does not stay up, {_JOURNAL}"
        yield pass_or_fail(
            "service", running, "running" if running else "stopped", remedy, serious=False
        )
        with connect(settings) as client:
            state = _wait_for_state(client)
            if problem := state.get("problem"):
                remedy = "Once the models pass, run `sudo systemctl restart limen`."
                yield Finding("vision", "failed", problem, remedy)
            elif not state["ready"]:
                yield Finding("vision", "failed", "it does not become ready", _JOURNAL)
            if (chosen := state.get("embedder")) and (chosen["problem"] or chosen["failed"]):
                detail = chosen["problem"] or f"it cannot embed {chosen['failed']} stored photos"
                yield Finding("embedder", "warning", detail, "`limen model list` says more.")
            if not state["cameras"]:
                yield Finding("cameras", "warning", "there are none", "Run `limen camera add`.")
            for number, camera in enumerate(state["cameras"], 1):
                name = re.sub(r"[^\w-]", "_", camera["id"])
                file = snapshots / f"{number}-{name}.jpg"
                is_analysed = state["ready"] and camera["running"]
                aiming = read_aiming(client, camera["id"]) if is_analysed else None
                yield _check_camera(client, camera, file, faces_in_view(aiming))
                if aiming:
                    yield from check_aiming(camera["id"], aiming)
            yield from check_liveness(client, state["cameras"])
            yield from check_enrolment(client)
    except Refusal as refusal:
        yield Finding("cameras", "failed", f"they cannot be tried: {refusal}", "Fix that first.")


def _wait_for_state(client: Limen) -> Any:
    deadline = time.monotonic() + _SECONDS_TO_WAIT
    while True:
        state = client.request("GET", "/api/device").json()
        starting = (
            c["settings"]["active"] and not (c["fps"] or c["problem"]) for c in state["cameras"]
        )
        vision_started = state["ready"] or state.get("problem")
        if (vision_started and not any(starting)) or time.monotonic() > deadline:
            return state
        time.sleep(0.2)


def _check_camera(client: Limen, camera: dict[str, Any], file: Path, faces: str) -> Finding:
    check, name = f"camera {camera['id']}", camera["id"]
    if not camera["settings"]["active"]:
        return Finding(check, "warning", "paused", f"Run `limen camera resume {name}`.")
    jpeg = _snapshot(client, name) if camera["running"] else None
    if jpeg is None:
        detail = f"{camera['settings']['url']}: {camera['problem'] or 'it sends no frames'}"
        remedy = f"Check its power and cable, or correct it: limen camera set {name} --url URL"
        return Finding(check, "failed", detail, remedy)

    file.write_bytes(jpeg)
    give_to_caller(file)
    detail = "{}x{}".format(*camera["frameSize"])
    detail += f" at {camera['fps']:g} fps, faces in view: {faces}; snapshot in {file}"
    level = np.mean(np.asarray(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)))
    if level < 20:
        remedy = "The picture is nearly black. Uncover the lens, or add light."
        return Finding(check, "warning", detail, remedy)
    if problem := camera.get("substreamProblem"):
        remedy = f"Its substream is down: {problem}. See `limen camera set --help`."
        return Finding(check, "warning", detail, remedy)
    remedy = "So few frames make recognition slow. Raise the camera's rate, or lower its size."
    return pass_or_fail(check, camera["fps"] >= _MIN_FPS, detail, remedy, serious=False)


def _snapshot(client: Limen, camera: str) -> bytes | None:
    """The first part of the MJPEG stream."""
    received = b""
    try:
        with client.http.stream(
            "GET", f"/api/cameras/{segment(camera)}/mjpeg", timeout=6
        ) as stream:
            for chunk in stream.iter_raw():
                received += chunk
                head = re.search(rb"Content-Length: (\d+)\r\n\r\n", received)
                if head and len(received) >= (end := head.end() + int(head[1])):
                    return received[head.end() : end]
    except httpx.TimeoutException:
        pass
    return None
