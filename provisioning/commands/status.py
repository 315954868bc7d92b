"""`limen status`: shows the state of the running service."""

import sys
from datetime import timedelta

import click

from provisioning.commands import embedder
from provisioning.commands.camera import describe
from provisioning.commands.common import Target, device_options, json_option, print_json

NOT_RUNNING = 3  # as for systemctl status


@click.command()
@json_option
@device_options
def status(as_json: bool, target: Target) -> None:
    """Show what the service is doing. Exits with 3 if it is not running."""
    from provisioning.client import connect, is_running

    settings = target.settings()
    with connect(settings, start=False) as client:
        state = client.request("GET", "/api/device").json() if is_running(client) else None
    if as_json:
        print_json({"running": state is not None, **(state or {})})
    elif state is None:
        click.echo(f"Limen is not running on {settings.data}. Start it: sudo systemctl start limen")
    else:
        fault = state.get("problem")  # A service that was started before an upgrade may lack it.
        readiness = "ready" if state["ready"] else "out of order" if fault else "starting"
        uptime = timedelta(seconds=state["uptimeSeconds"])
        click.echo(f"Limen {state['version']} is {readiness}, and has been up for {uptime}.")
        if fault:
            click.echo(f"Problem: {fault} Run `limen doctor`.")
        click.echo(f"People:  {state['persons']}, with {state['photos']} photos")
        if "embedder" in state and not embedder.is_plain(state["embedder"]):
            click.echo("Model:   " + "\n         ".join(embedder.describe(state["embedder"])))
        click.echo(f"Disk:    {state['freeMegabytes']:,} MB free in {settings.data}")
        if state.get("storageProblem"):
            click.echo(f"         {state['storageProblem']} Free some space.")
        cameras = "\n         ".join(map(describe, state["cameras"]))
        click.echo(f"Cameras: {cameras or 'none; add one with `limen camera add`'}")
        for each in state["receivers"]:
            problem = f"; {each['problem']}" if each["problem"] else ""
            click.echo(f"Events:  {each['name']}, {each['waiting']} waiting{problem}")
    if state is None:
        sys.exit(NOT_RUNNING)
