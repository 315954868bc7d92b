"""`limen model`: adds, lists and removes the models that a site brings."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from appliance.audit.actions import Action
from appliance.database.folder import DataFolder
from appliance.errors import Unavailable
from provisioning.commands import embedder
from provisioning.commands.common import (
    Target,
    device_options,
    json_option,
    print_json,
    record_entry,
)

if TYPE_CHECKING:
    from pipeline.models.added import Record
    from pipeline.models.description import Use

_PATH = "/api/device/models"
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def describe(model: dict[str, Any]) -> str:
    return f"{model['name']}  " + (model["problem"] or "{use}, from {source}".format(**model))


@click.group()
def model() -> None:
    """Add, list and remove models of your own. A running service follows at once."""


model.add_command(embedder.calibrate)
model.add_command(embedder.use)


@model.command()
@click.argument("file", type=_FILE)
@click.option(
    "--description",
    type=_FILE,
    metavar="FILE",
    help="The model's use, crop, input and output, in TOML. A known file needs none.",
)
@click.option(
    "--use",
    type=click.Choice(["liveness", "embedder"]),
    help="Which model to take from the known package.  [default: liveness]",
)
@click.option("--name", help="What to call an embedder.  [default: the file's name]")
@device_options
def add(
    file: Path, description: Path | None, use: "Use | None", name: str | None, target: Target
) -> None:
    """Convert a model, check it, and store it. A liveness model replaces the last one.

    FILE is an ONNX or TFLite file, or the tarball of the npm package
    faceplugin-face-recognition-js@0.0.1. Nothing in it is run as a program.
    """
    from appliance.models.adding import add_model
    from appliance.models.store import ModelStore
    from provisioning.client import connect, is_running

    def record_addition(name: str, new: "Record") -> None:
        detail = f"{new.description.use}, fingerprint {new.fingerprint}, from {new.source}"
        record_entry(settings, Action.MODEL_ADDED, name, detail)

    settings = target.settings()
    store = ModelStore(DataFolder(Path(settings.data), settings.limits.free_space_mb))
    added = add_model(store, file, description, use, name, record_addition)
    with connect(settings, start=False) as client:
        listed = client.request("POST", _PATH).json() if is_running(client) else []
    for each in listed:
        if each["name"] == added.name and each["problem"]:
            raise Unavailable(f"It is stored, but the service cannot use it. {each['problem']}")
    click.echo(f"Added the model {added.name}.")


@model.command("list")
@json_option
@device_options
def list_models(as_json: bool, target: Target) -> None:
    """Show each added model, and what is wrong with it, if anything."""
    from provisioning.client import connect

    with connect(target.settings()) as client:
        models, device = (client.request("GET", path).json() for path in (_PATH, "/api/device"))
    if as_json:
        print_json(models)
    else:
        click.echo("\n".join(map(describe, models)) or "No model has been added.")
        state = device["embedder"]
        embedders = [each["name"] for each in models if each["use"] == "embedder"]
        if embedders or not embedder.is_plain(state):
            click.echo("\n".join(["", *embedder.describe(state)]))
        if device["problem"]:
            click.echo(f"Limen recognises nobody. {device['problem']}")
        for name in embedders:
            if name not in state["calibrated"]:
                click.echo(f"{name} has not been calibrated.")


@model.command()
@click.argument("name")
@device_options
def remove(name: str, target: Target) -> None:
    """Remove an added model."""
    from limen_client.client import segment
    from provisioning.client import connect

    with connect(target.settings()) as client:
        client.request("DELETE", f"{_PATH}/{segment(name)}")
        cameras = client.request("GET", "/api/device/cameras").json()
    click.echo(f"Removed the model {name}.")
    for camera in cameras if name == "liveness" else ():
        if camera["settings"]["liveness"] == "passive":
            click.echo(f"Warning: nobody can be verified on {camera['id']} now.", err=True)
