"""The steps of `limen camera discover`: choosing a camera, its login, and one of its streams."""

import base64
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from appliance.discovery.addresses import with_password
from appliance.errors import Invalid
from appliance.support.ids import checked_id
from appliance.support.printable import printable
from limen_client import Limen, Refused
from provisioning.commands.common import give_to_caller, print_json

Json = dict[str, Any]

_PATH = "/api/device/discovery"
_NONE_FOUND = (
    "No camera answered. A search stops at routers, and ONVIF may be turned off in the camera. "
    "If you know its address, run `limen camera discover HOST`."
)


def camera_settings(stream: Json, login: Json) -> Json:
    """Here a chosen stream becomes the settings of a camera."""
    settings = {"url": with_password(stream["url"], login["password"])}
    if substream := stream["substream"]:
        # Without a login it takes the main stream's, and so follows a change of password.
        settings["substream"] = with_password(
            re.sub("//[^/]*@", "//", substream), login["password"]
        )
    if stream["url"].startswith(("rtsps:", "https:")):
        settings |= {key: login[key] for key in ("ca", "verify") if key in login}
    return settings


def print_cameras(client: Limen, as_json: bool) -> None:
    cameras = _search(client)
    if as_json:
        print_json(cameras)
        return
    for number, camera in enumerate(cameras, 1):
        click.echo(_describe_camera(number, camera))
    if not cameras:
        click.echo(_NONE_FOUND, err=True)


def print_streams(client: Limen, login: Json, pictures: Path | None, as_json: bool) -> None:
    camera = _list_streams(client, login)
    has_channels = len({stream["channel"] for stream in camera["streams"]}) > 1
    for number, stream in enumerate(camera["streams"], 1):
        if pictures:
            _save_picture(client, stream, login, pictures / f"{number}.jpg")
        if not as_json:
            click.echo(_describe_stream(number, stream, with_channel=has_channels))
    if as_json:
        print_json(camera)


def numbered_stream(client: Limen, login: Json, number: int | None) -> Json:
    """Without a number, the recommended one."""
    streams: list[Json] = _list_streams(client, login)["streams"]
    if number is None:
        best, *others = (stream for stream in streams if stream["recommended"])
        if others:
            raise Invalid(f"It has {len(others) + 1} channels. Choose a stream with --stream.")
        return best
    if number > len(streams):
        raise Invalid(f"There is no stream {number}. The camera has {len(streams)}.")
    return streams[number - 1]


def choose_camera(client: Limen) -> list[str]:
    """Returns its addresses."""
    click.echo("Searching for cameras...")
    if not (cameras := _search(client)):
        raise click.ClickException(_NONE_FOUND)
    for number, camera in enumerate(cameras, 1):
        click.echo(_describe_camera(number, camera))
    is_new = [not camera["addedAs"] for camera in cameras]
    return list(cameras[_choose("Camera", is_new)]["addresses"])


def log_in(client: Limen, login: Json) -> list[Json]:
    """Asks for the login until the camera takes it, and fills it in. Returns the streams."""
    while True:
        login["user"] = click.prompt("User name", login["user"] or "admin")
        login["password"] = click.prompt("Password", "", hide_input=True, show_default=False)
        try:
            return list(_list_streams(client, login)["streams"])
        except Refused as refused:
            if "user name" not in str(refused):
                raise
            click.echo(refused, err=True)


def choose_stream(client: Limen, streams: list[Json], login: Json, pictures: Path | None) -> Json:
    channels = sorted({stream["channel"] for stream in streams})
    if len(channels) > 1:
        groups = [[each for each in streams if each["channel"] == n] for n in channels]
        for number, group in enumerate(groups, 1):
            added = {"addedAs": [name for each in group for name in each["addedAs"]]}
            click.echo(_line(number, ", ".join(each["name"] for each in group), _added(added)))
        is_new = [not any(each["addedAs"] for each in group) for group in groups]
        streams = groups[_choose("Channel", is_new)]
    folder = pictures or Path(tempfile.mkdtemp(prefix="limen-discover-"))
    if pictures is None:
        give_to_caller(folder)
    click.echo("Taking a picture from each stream...")
    for number, stream in enumerate(streams, 1):
        _save_picture(client, stream, login, folder / f"{number}.jpg")
        click.echo(_describe_stream(number, stream))
    if pictures is None:
        with suppress(OSError):
            folder.rmdir()  # if it is empty
    merits = [("picture" in each, each["recommended"]) for each in streams]
    return streams[_choose("Stream", merits)]


def choose_name(client: Limen) -> str:
    taken = client.request("GET", "/api/cameras").json()

    def checked(name: str) -> str:
        try:
            checked_id(name, "camera id")
        except Invalid as error:
            raise click.BadParameter(str(error)) from None
        if name in taken:
            raise click.BadParameter(f"There is a camera {name!r} already.")
        return name

    return str(click.prompt("Name for this camera", value_proc=checked))


def _search(client: Limen) -> list[Json]:
    return list(client.request("POST", f"{_PATH}/search", json={}).json())


def _list_streams(client: Limen, login: Json) -> Json:
    return dict(client.request("POST", f"{_PATH}/streams", json=login).json())


def _save_picture(client: Limen, stream: Json, login: Json, file: Path) -> None:
    """Adds `picture` and the true `size` to the stream, or else its `problem`."""
    settings = camera_settings(stream, login)
    source = {key: settings[key] for key in ("url", "ca", "verify") if key in settings}
    try:
        picture = client.request("POST", f"{_PATH}/picture", json=source).json()
    except Refused as refused:
        stream["problem"] = printable(refused)
        return
    try:
        file.write_bytes(base64.b64decode(picture["data"]))
    except OSError as error:
        raise Invalid(f"{file} cannot be written: {error.strerror}.") from None
    give_to_caller(file)
    stream.update(size=picture["size"], picture=str(file))


def _describe_camera(number: int, camera: Json) -> str:
    words = dict.fromkeys(camera[key] for key in ("host", "name", "model", "location"))
    return _line(number, *words, _added(camera))


def _describe_stream(number: int, stream: Json, *, with_channel: bool = False) -> str:
    line = _line(
        number,
        with_channel and f"channel {stream['channel']}",
        "{}x{}".format(*stream["size"]) if stream["size"] else "size unknown",
        stream["encoding"],
        stream["fps"] and f"{stream['fps']:g} fps",
        stream["name"],
        stream["recommended"] and "(recommended)",
        _added(stream),
    )
    detail = stream.get("problem") or stream.get("picture")
    return f"{line}\n     {detail}" if detail else line


def _choose(what: str, merits: Sequence[Any]) -> int:
    """Returns an index. The default is the first of the greatest merit."""
    default = merits.index(max(merits)) + 1
    return int(click.prompt(what, default, type=click.IntRange(1, len(merits)))) - 1


def _added(found: Json) -> str:
    return f"(added as {printable(', '.join(found['addedAs']))})" if found["addedAs"] else ""


def _line(number: int, *words: Any) -> str:
    return "  ".join([f"{number:3}", *filter(None, words)])
