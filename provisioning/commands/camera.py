"""`limen camera`: finds, lists, adds, changes, pauses and removes cameras."""

import sys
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
_SLEEP = {"true": True, "false": False, "keyframes": "keyframes"}

_verify_option = click.option(
    "--verify/--no-verify", default=None, help="Check the camera's TLS certificate."
)
_ca_option = click.option(
    "--ca",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True),
    help="Trust the certificate in this file: the camera's own, or its authority's.",
)


def describe(camera: dict[str, Any]) -> str:
    if camera["running"]:
        state = "running, {}x{}".format(*camera["frameSize"]) + f" at {camera['fps']:g} fps"
        if problem := camera.get("substreamProblem"):
            state += f"; its substream is down: {problem}"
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
        _verify_option,
        _ca_option,
        click.option(
            "--hardware-decoding/--no-hardware-decoding",
            default=None,
            help="Use a hardware decoder, if one gives the same pictures as the software.",
        ),
        click.option(
            "--sleep",
            type=click.Choice(list(_SLEEP), case_sensitive=False),
            help="Save CPU while nothing moves. With keyframes it saves more, but wakes late.",
        ),
        click.option(
            "--substream", metavar="URL", help="A small stream to watch for motion; '' for none."
        ),
        click.option("--min-face-size", type=int, metavar="PX", help="Ignore smaller faces."),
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
    fields["sleep"] = _SLEEP.get(fields.get("sleep", ""))
    for key, prompt in (("url", "URL"), ("substream", "URL of the substream")):
        if fields.get(key) == "-":
            fields[key] = click.prompt(prompt, hide_input=True, err=True)
    path, settings = f"{_PATH}/{segment(name)}", target.settings()
    if fields.get("url"):
        fields["url"] = anchored_url(fields["url"], Path.cwd())
    with connect(settings) as client:
        if method == "PUT" and any(
            each["id"] == name for each in client.request("GET", _PATH).json()
        ):
            raise Conflict(f"There is a camera {name!r} already. Use `limen camera set`.")
        given = {key: value for key, value in fields.items() if value is not None}
        if given.get("substream") == "":
            given["substream"] = None
        found = client.request(method, path, json=given).json()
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
    """Find, list, add, change, pause and remove cameras. Changes hold at once, and last."""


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


@camera.command()
@click.argument("host", required=False)
@click.option("--user", default="", help="The camera's user name.")
@click.option("--password-stdin", is_flag=True, help="Read its password from standard input.")
@click.option("--add", "name", metavar="ID", help="Add a stream as a camera, without asking.")
@click.option(
    "--stream",
    "number",
    type=click.IntRange(1),
    metavar="N",
    help="Which stream to add.  [default: the recommended one]",
)
@click.option(
    "--pictures",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to put a picture from each stream.  [default: on a terminal, a temporary folder]",
)
@_ca_option
@_verify_option
@json_option
@device_options
def discover(
    host: str | None,
    password_stdin: bool,
    name: str | None,
    number: int | None,
    pictures: Path | None,
    as_json: bool,
    target: Target,
    **given: Any,
) -> None:
    """Find ONVIF cameras, and add one of their streams.

    HOST, with or without a port, names a camera that a search cannot reach. On a terminal, this
    asks for the rest. In a script, it lists the cameras, or the streams of HOST.
    """
    from provisioning.client import connect
    from provisioning.commands import camera_discovery as steps

    is_guided = sys.stdin.isatty() and not (as_json or password_stdin or name)
    if not host and not is_guided and (name or password_stdin or pictures or given["user"]):
        raise click.UsageError("Give the camera's HOST too.")
    if number and not name:
        raise click.UsageError("--stream needs --add.")
    login = {k: v for k, v in given.items() if v is not None}
    login |= {"addresses": [host], "password": ""}
    if sys.stdin.isatty() and not is_guided and (password_stdin or login["user"]):
        login["password"] = click.prompt("Password", hide_input=True, err=True)
    elif password_stdin:
        login["password"] = sys.stdin.readline().rstrip("\r\n")

    with connect(target.settings()) as client:
        if is_guided:
            login["addresses"] = [host] if host else steps.choose_camera(client)
            stream = steps.choose_stream(client, steps.log_in(client, login), login, pictures)
            name = steps.choose_name(client)
        elif not host:
            return steps.print_cameras(client, as_json)
        elif not name:
            return steps.print_streams(client, login, pictures, as_json)
        else:
            stream = steps.numbered_stream(client, login, number)
    return _send(target, "PUT", name, steps.camera_settings(stream, login), as_json)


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
