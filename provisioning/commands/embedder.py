"""`limen model calibrate` and `limen model use`: a site's own embedder."""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from appliance.database.folder import DataFolder
from appliance.errors import Unavailable, Unusable
from appliance.support.printable import printable
from provisioning.commands.common import (
    Target,
    device_options,
    json_option,
    open_database,
    print_json,
    progress,
)
from provisioning.commands.evaluate import embed, groups_option, read_folder

if TYPE_CHECKING:
    from limen_client import Limen

_PATH = "/api/device/embedder"
_MAX_LISTED = 10


def describe(state: dict[str, Any]) -> list[str]:
    """The lines for the `embedder` of `GET /api/device`."""
    lines = [f"{state['name']} is in use."]
    if state["problem"]:
        lines.append(f"The switch to {state['next']} is waiting. {printable(state['problem'])}")
    elif state["next"]:
        left = "" if state["remaining"] is None else f": {state['remaining']:,} photos are left"
        lines.append(f"Switching to {state['next']}{left}.")
    if failed := state["failed"]:
        lines.append(f"Photos that {state['next'] or state['name']} cannot embed: {failed:,}")
        listed = state["failures"][:_MAX_LISTED]
        lines += [
            printable("  {person}, photo {photo}: {reason}".format(**each)) for each in listed
        ]
    return lines


def is_plain(state: dict[str, Any]) -> bool:
    """Whether the device is simply on SFace, so that there is nothing to tell."""
    return state["name"] == "sface" and not (state["next"] or state["failed"])


@click.command()
@click.argument("name")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@groups_option
@json_option
@device_options
def calibrate(name: str, folder: Path, has_groups: bool, as_json: bool, target: Target) -> None:
    """Fit an added embedder's thresholds to your photos, and compare it with SFace.

    FOLDER holds a folder of JPEGs for each of at least 300 people. Nobody is enrolled, and only
    averages over all of them are stored.
    """
    import trio

    from appliance.embedders import records
    from appliance.models.store import ModelStore
    from pipeline.faces.recogniser import find_problem
    from pipeline.ipc.child_config import EmbedderConfig
    from provisioning.client import connect, is_running
    from provisioning.evaluation import calibrating

    settings = target.settings()
    store = ModelStore(DataFolder(Path(settings.data)))
    model = records.model_of(name, store.all())
    config = EmbedderConfig(name, model, str(store.path_of(name)), calibration=b"")
    if problem := find_problem(config) or find_problem(None):
        raise Unusable(problem)
    people, group_of = read_folder(folder, has_groups)
    chosen = calibrating.choose(people)
    os.nice(10)  # The cameras come first.
    own, sface = embed(chosen, config), embed(chosen, None)
    calibration, report = calibrating.calibrate(name, own, sface, group_of or {})
    encoded = calibration.encode()
    with open_database(settings) as database:
        trio.run(database.write, lambda tx: records.set_calibration(tx, name, model, encoded))
    with connect(settings, start=False) as client:
        if is_running(client):
            client.request("POST", "/api/device/models")
    print_json(report) if as_json else click.echo(calibrating.describe(report))
    click.echo(f"\n{name} is calibrated. To switch to it: limen model use {name}", err=True)


@click.command()
@click.argument("name")
@click.option("--wait", is_flag=True, help="Return only when the switch is done.")
@click.option("--force", is_flag=True, help="Switch even if some people will be unknown after it.")
@device_options
def use(name: str, wait: bool, force: bool, target: Target) -> None:
    """Switch to a calibrated embedder, or back to sface.

    The stored photos are embedded in the background, while the present embedder keeps serving.
    """
    from provisioning.client import connect, is_running

    settings = target.settings()
    with connect(settings, start=False) as client:
        was_running = is_running(client)
    with connect(settings) as client:
        state = client.request("PUT", _PATH, json={"name": name, "force": force}).json()
        if wait:
            state = _wait(client, state)
    if state["problem"] or (wait and state["name"] != name):
        raise Unavailable("\n".join(describe(state)))
    click.echo("\n".join(describe(state)))
    if state["next"]:
        later = "" if was_running else "It goes on when Limen is started. "
        click.echo(f"{later}`limen model list` shows how far it has come.")


def _wait(client: "Limen", state: Any) -> Any:
    total = 0
    with progress("Embedding") as advance:
        while state["next"] and not state["problem"]:
            total = max(total, remaining := state["remaining"] or 0)
            advance(total - remaining, total)
            time.sleep(0.3)
            state = client.request("GET", "/api/device").json()["embedder"]
    return state
