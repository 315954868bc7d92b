"""`limen camera`: lists, adds, changes, pauses and removes cameras."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click

from appliance.errors import Conflict
from appliance.settings.loading import anchored_url
from appliance.settings.schema import StrictnessName
from drivers.address import KINDS
from provisioning.commands.common import Target, device_options, json_option, print_json

_PATH = "/api/device/cameras"
_SECONDS_TO_WAIT = 12


def describe(camera: dict[str, Any]) -> str:
    if camera["running"]:
        state = "running, {}x{}".format(*camera["frameSize"]) + f" at {camera['fps']:g} fps"
    elif not camera["settings"]["active"]:
        state = "paused"
    else:
        state = f"down: {camera['problem']}" if camera["problem"] else "starting"
    return f"{camera['id']}  {camera['settings']['url']}  {state}"


def _camera_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--min-strictness",
            type=click.Choice(get_args(StrictnessName), case_sensitive=False),
            help="Verify at least this strictly, whatever a client asks for.",
        ),
        click.option(
            "--liveness/--no-liveness",
            default=None,
            help="Check liveness in every verification, by prompts.",
        ),
        click.option(
            "--passive-liveness",
            is_flag=True,
            help="Check liveness without prompts, also in identification. See `limen model`.",
        ),
        click.option(
            "--verify/--no-verify", default=None, help="Check the camera's TLS certificate."
        ),
        click.option(
            "--ca",
            type=click.Path(exists=True, dir_okay=False, resolve_path=True),
            help="Trust the certificate in this file: the camera's own, or its authority's.",
        ),
        click.option("--aspect", metavar="W:H", help="Stretch a squeezed picture to this shape."),
        click.option("--mirror/--no-mirror", default=None, help="Show a mirror image."),
        click.option("--rotation", type=int, metavar="0|90|180|270", help="Turn it clockwise."),
        click.option("--fps", type=float, help="At most this many frames a second."),
        click.option("--size", metavar="WxH", help="At most this size, before rotation."),
    ):
        command = option(command)
    return json_option(device_options(command))


def _send(target: Target, method: str, name: str, fields: dict[str, Any], as_json: bool) -> None:
    """Sends a change to a camera, then waits to see whether the camera works, and says so."""
    from appliance.processes.liveness_model import NO_MODEL
    from limen_client.client import segment
    from provisioning.client import connect
    from provisioning.doctor.liveness import has_liveness_model

    if fields.pop("passive_liveness", False):
        if fields["liveness"] is not None:
            raise click.UsageError("Give --passive-liveness without --liveness or --no-liveness.")
        fields["liveness"] = "passive"
    if fields.get("url") == "-":
        fields["url"] = click.prompt("URL", hide_input=True, err=True)
    path, settings = f"{_PATH}/{segment(name)}", target.settings()
    if fields.get("url"):
        fields["url"] = anchored_url(fields["url"], Path.cwd())
    with connect(settings) as client:
        if method == "PUT" and any(
            each["id"] == name for each in client.request("GET", _PATH).json()
        ):
            raise Conflict(f"There is a camera {name!r} already. Use `limen camera set`.")
        found = client.request(
            method, path, json={k: v for k, v in fields.items() if v is not None}
        ).json()
        deadline = time.monotonic() + _SECONDS_TO_WAIT
        while found["settings"]["active"] and not (found["fps"] or found["problem"]):
            if time.monotonic() > deadline:
                break
            time.sleep(0.2)
            found = client.request("GET", path).json()
        if found["settings"]["liveness"] == "passive" and not has_liveness_model(client):
            click.echo(f"Warning: nobody can be verified on this camera. {NO_MODEL}", err=True)
    print_json(found) if as_json else click.echo(describe(found))


@click.group()
def camera() -> None:
    """List, add, change, pause and remove cameras. Changes hold at once, and last."""


@camera.command("list")
@json_option
@device_options
def list_cameras(as_json: bool, target: Target) -> None:
    """Show each camera and its state."""
    from provisioning.client import connect

    with connect(target.settings()) as client:
        cameras = client.request("GET", _PATH).json()
    if as_json:
        print_json(cameras)
    else:
        click.echo("\n".join(map(describe, cameras)) or "There are no cameras. Add one.")


@camera.command(epilog=f"URL is {KINDS}. Give - to type it unseen, and keep it out of the history.")
@click.argument("name", metavar="ID")
@click.argument("url")
@_camera_options
def add(name: str, as_json: bool, target: Target, **fields: Any) -> None:
    """Add a camera, and show whether it works."""
    _send(target, "PUT", name, fields, as_json)


@camera.command("set")
@click.argument("name", metavar="ID")
@click.option("--url", help="Another URL; - to type it unseen.")
@_camera_options
def change(name: str, as_json: bool, target: Target, **fields: Any) -> None:
    """Change a camera. What is not named stays as it is."""
    _send(target, "PATCH", name, fields, as_json)


@camera.command()
@click.argument("name", metavar="ID")
@device_options
def pause(name: str, target: Target) -> None:
    """Close a camera, and keep its settings."""
    _send(target, "PATCH", name, {"active": False}, as_json=False)


@camera.command()
@click.argument("name", metavar="ID")
@device_options
def resume(name: str, target: Target) -> None:
    """Open a paused camera again."""
    _send(target, "PATCH", name, {"active": True}, as_json=False)


@camera.command()
@click.argument("name", metavar="ID")
@device_options
def remove(name: str, target: Target) -> None:
    """Remove a camera, and close its streams."""
    from limen_client.client import segment
    from provisioning.client import connect

    with connect(target.settings()) as client:
        client.request("DELETE", f"{_PATH}/{segment(name)}")
    click.echo(f"Removed {name}.")
