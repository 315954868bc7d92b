"""Checks the added models, and whether a photo would open a door."""

import shlex
from collections.abc import Iterator
from typing import Any

from limen_client import Limen
from provisioning.doctor.findings import Finding

_MODELS = "/api/device/models"


def has_liveness_model(client: Limen) -> bool:
    return any(each["name"] == "liveness" for each in client.request("GET", _MODELS).json())


def check_liveness(client: Limen, cameras: list[dict[str, Any]]) -> Iterator[Finding]:
    """Limen cannot know which cameras are at a door, so it takes each for one."""
    model = None
    for each in client.request("GET", _MODELS).json():
        check = f"model {each['name']}"
        if each["problem"]:
            remedy = f"Add it again, or run `limen model remove {each['name']}`."
            yield Finding(check, "failed", each["problem"], remedy)
        else:
            yield Finding(check, "ok", f"from {each['source']}")
        model = each if each["name"] == "liveness" else model
    for camera in cameras:
        yield _check_rule(camera["id"], camera["settings"]["liveness"], model)


def _check_rule(camera: str, rule: bool | str, model: dict[str, Any] | None) -> Finding:
    check, command = f"liveness {camera}", f"limen camera set {shlex.quote(camera)}"
    if not rule:
        flag = "--passive-liveness" if model else "--liveness"
        remedy = f"If this camera opens a door, run `{command} {flag}`."
        return Finding(check, "warning", "off, so a photo passes unless the app asks", remedy)
    if model["problem"] if model else rule == "passive":
        detail = "nobody can be verified, because the liveness model is missing or faulty"
        return Finding(check, "failed", detail, "Run `limen model add`.")
    with_model = "the challenge and the model" if model else "the challenge"
    return Finding(check, "ok", "passive" if rule == "passive" else with_model)
