"""The demo: the real service, a sample portrait that comes and goes, and a line for each visit."""

import shlex
import socket
import tempfile
import time
from pathlib import Path

import click
import trio

from appliance.cameras.feed import Feed
from appliance.device import Device
from appliance.settings.loading import load_settings
from appliance.settings.roles import Role
from pipeline.ipc.messages import Requirements
from provisioning.demo import sample
from provisioning.service.runner import Service, running_service

CAMERA, PERSON = "demo", "Eileen Collins"


async def run_demo(listen: str | None) -> None:
    with tempfile.TemporaryDirectory(prefix="limen-demo-") as temporary:
        folder = Path(temporary)
        photo = folder / "eileen.jpg"
        await trio.Path(photo).write_bytes(sample.enrolment_photo())
        sample.write_visit(folder / "visit")
        camera = f"{CAMERA}=replay:{folder / 'visit'}?fps={sample.FPS}"
        settings = load_settings(
            data=folder / "data", listen=listen or _address(), cameras=[camera]
        )

        async with running_service(settings) as service, trio.open_nursery() as nursery:
            nursery.start_soon(_show, service, photo)
            await service.stop.wait()
            nursery.cancel_scope.cancel()


def _address() -> str:
    try:
        socket.create_server(("127.0.0.1", 9999)).close()
    except OSError:
        return "127.0.0.1:0"
    return "127.0.0.1:9999"


async def _show(service: Service, photo: Path) -> None:
    device, address = service.device, service.addresses["http"]
    base = f"http://{address}"
    token = await device.tokens.create("demo", Role.ADMIN)
    await device.persons.add(PERSON)
    await device.persons.add_photo(PERSON, "portrait", await trio.Path(photo).read_bytes())
    click.echo(
        f"Limen is running at {base}, with {PERSON} enrolled.\n\n"
        "Open the console, signed in:\n"
        f"  {base}/#token={token}\n"
        "Watch the camera alone:\n"
        f"  {base}/api/cameras/{CAMERA}/mjpeg?access_token={token}\n"
        "Ask who is in a photo:\n"
        f"  curl -H 'Authorization: Bearer {token}' "
        f"-F {shlex.quote(f'photo=@{photo}')} {base}/api/photo_analysis\n"
        "Follow the events with any WebSocket client:\n"
        f"  ws://{address}/api/cameras/{CAMERA}/vca"
        f"?subscribe=detect+identification&access_token={token}\n\n"
        "Identifications appear below. Ctrl-C stops the demo."
    )
    await _print_identifications(device)


async def _print_identifications(device: Device) -> None:
    feed = Feed(Requirements(), None, device.metrics)
    announced: set[int] = set()
    with device.cameras.get(CAMERA).watched_by(feed):
        while True:
            analysis = (await feed.mailbox.get()).analysis
            announced &= {observation.track for observation in analysis.faces}
            for observation in analysis.faces:
                match = observation.identity
                if (
                    match
                    and observation.track not in announced
                    and device.persons.roster.knows(match)
                ):
                    announced.add(observation.track)
                    click.echo(
                        f"{time.strftime('%H:%M:%S')}  {CAMERA}: identified "
                        f"{device.persons.roster.persons[match.person]}  (correlation "
                        f"{match.score:.2f}, threshold {analysis.threshold:.2f}, "
                        f"{analysis.frame.age() * 1000:.0f} ms after capture)"
                    )
