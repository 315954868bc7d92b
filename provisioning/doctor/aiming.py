"""Checks of how a camera is aimed."""

import time
from collections.abc import Iterator
from typing import Any

from limen_client import Limen
from limen_client.client import segment
from provisioning.doctor.findings import Finding

_SECONDS_TO_WAIT = 5
_FLAWS = {"small": "too small", "blurred": "too blurred", "turned": "too far turned"}


def read_aiming(client: Limen, camera: str) -> Any:
    """Waits until a frame has been analysed, as the service may have only just started."""
    deadline = time.monotonic() + _SECONDS_TO_WAIT
    while True:
        aiming = client.request("GET", f"/api/device/cameras/{segment(camera)}/aiming").json()
        if aiming["inView"] is not None or time.monotonic() > deadline:
            return aiming
        time.sleep(0.2)


def faces_in_view(aiming: Any) -> str:
    if not aiming or (faces := aiming["inView"]) is None:
        return "not known"
    described = [
        f"{face['size']} px" + (f" and {_FLAWS[face['flaw']]} to be named" if face["flaw"] else "")
        for face in faces
    ]
    return f"{len(faces)} ({', '.join(described)})" if faces else "0"


def check_aiming(camera: str, aiming: Any) -> Iterator[Finding]:
    if not aiming["visits"]:
        yield Finding(f"aim {camera}", "warning", "no face seen yet", aiming["advice"])
    for check in aiming["checks"]:
        # One without a value lacks it because of another, which says what to change.
        if check["value"] is not None:
            name, is_good = f"face {check['aspect']} {camera}", check["verdict"] == "good"
            yield Finding(name, "ok" if is_good else "warning", check["summary"], check["advice"])
