"""Judges whether the service of a release that has just been started can keep the door."""

import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import httpx

from appliance.errors import Refusal, Unavailable
from appliance.settings.schema import Settings, host_and_port
from provisioning.client import connect
from provisioning.install.system import run

STEADY_SECONDS = 10


def running_cameras(settings: Settings) -> set[str]:
    with suppress(Refusal):
        return _running(_state(settings))
    return set()


def wait_until_healthy(
    settings: Settings,
    timeout: float,
    *,
    cameras: Collection[str] = (),
    persons: int = 0,
    steady: float = STEADY_SECONDS,
) -> None:
    """Healthy is: past its self-test, on its port, and with these cameras and this many people.

    It must become so within `timeout` seconds, and then stay so for `steady` seconds.
    """
    deadline, healthy_since, process = time.monotonic() + timeout, None, 0
    while True:
        before, process = process, main_process()
        if before and process != before:
            raise Unavailable(f"Its service ended. {last_complaint()}")
        lack, now = _lack(settings, cameras, persons), time.monotonic()
        if lack and now > deadline:
            raise Unavailable(f"After {timeout:.0f} s, {lack}.")
        healthy_since = None if lack else healthy_since or now
        if healthy_since and now - healthy_since >= steady:
            return
        time.sleep(0.5)


def _lack(settings: Settings, cameras: Collection[str], persons: int) -> str | None:
    """What may yet come right. It raises what will not."""
    try:
        state = _state(settings)
    except Refusal:
        return "its service does not answer"
    if state.get("problem"):
        raise Unavailable(state["problem"])
    if not state["ready"]:
        return "it does not recognise faces"
    if state["persons"] < persons:
        return f"it knows {state['persons']} of the {persons} people"
    if lost := sorted(set(cameras) - _running(state)):
        return f"it gets no frames from {', '.join(lost)}, unlike the release before"
    return None if _answers_on_its_port(settings) else f"it does not answer on {settings.listen}"


def _state(settings: Settings) -> Any:
    with connect(settings, start=False) as client:
        return client.request("GET", "/api/device").json()


def _running(state: Any) -> set[str]:
    return {camera["id"] for camera in state["cameras"] if camera["running"]}


def _answers_on_its_port(settings: Settings) -> bool:
    host, port = host_and_port(settings.listen)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    with suppress(httpx.HTTPError):
        url = httpx.URL(scheme="http", host=host, port=port, path="/healthz")
        return httpx.get(url, trust_env=False, verify=False).is_success
    return False


def main_process() -> int:
    """0 while there is none."""
    return int(run("systemctl", "show", "--property=MainPID", "--value", "limen.service"))


def last_complaint() -> str:
    with suppress(Refusal):
        run("journalctl", "--sync")
        return run("journalctl", "--identifier=limen", "--lines=1", "--output=cat", "--quiet")
    return "See `journalctl -u limen`."
