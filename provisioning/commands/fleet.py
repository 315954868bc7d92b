"""`limen sync`, `export`, `import` and `fleet`: sharing people between devices."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Invalid
from appliance.settings.links import OWNER_KEY
from appliance.support.printable import printable
from provisioning.commands.archives import identity_option, note_in_audit_log, recipient_options
from provisioning.commands.common import (
    Target,
    device_options,
    give_to_caller,
    json_option,
    open_database,
    print_json,
    progress,
)

if TYPE_CHECKING:
    from provisioning.people.transfer import Transfer

_AFTER_RENEWAL = """The new fleet key is {key}.

Followers keep their people, but get no changes, not even deletions, until you run this on each:

  sudo limen fleet replace {oldKey} {key}

Where LIMEN_KEY or --key names the old key, give the new one. Make archives again.

Release 0.1 and 0.2 lack that command. Upgrade such a follower first. Or put the new key in its
fleet.follow and restart it, if it follows a group, and then run these. They delete this device's
people there, with their history, until the group or the next sync brings them back:

  sudo limen fleet forget {oldKey}
  sudo limen fleet refetch {key}   # only in a group"""

_key_option = click.option(
    "--key", envvar="LIMEN_KEY", help="Accept only the owner with this `limen fleet key`."
)


@contextmanager
def _transfer(target: Target, key: str | None, as_json: bool) -> Iterator["Transfer"]:
    from provisioning.client import connect
    from provisioning.people.transfer import Transfer

    with connect(target.settings()) as client:
        job = Transfer(client, key and key.strip().lower())
        yield job
    total = job.total
    if as_json:
        print_json(total)
    else:
        for name in total.left_alone:
            click.echo(f"Left {name} alone: someone with that id is here already.", err=True)
        for refusal in total.refused:
            click.echo(f"Refused {printable(refusal.id)}: {refusal.reason}", err=True)
        click.echo(
            f"Records: {total.applied} applied, {total.unchanged} here already, "
            f"{len(total.left_alone)} left alone, {len(total.refused)} refused."
        )
    sys.exit(1 if total.refused else 0)


@click.command()
@click.option(
    "--from", "url", metavar="URL", required=True, envvar="LIMEN_FROM", help="The other device."
)
@click.option(
    "--ca",
    type=click.Path(exists=True, dir_okay=False),
    envvar="LIMEN_CA",
    help="For https: its certificate, or the authority that signed that.",
)
@_key_option
@json_option
@device_options
def sync(url: str, ca: str | None, key: str | None, as_json: bool, target: Target) -> None:
    """Take over the changes to another device's people, since the last time.

    LIMEN_TOKEN must hold a token of that device, with the role operator. This device's own people
    are left alone. If a record was refused, it exits with 1 after doing the rest.
    """
    from appliance.support.tls import client_context
    from limen_client import Limen

    url = url.strip().rstrip("/")
    if not re.fullmatch(
        r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?(/[\w./~-]*)?", url, re.ASCII
    ):
        raise Invalid("--from takes a URL such as https://door.local:9943, without a password.")
    if not re.fullmatch("[!-~]+", token := os.environ.get("LIMEN_TOKEN", "").strip()):
        raise Invalid("Set LIMEN_TOKEN to a token of the other device, with the role operator.")
    with (
        _transfer(target, key, as_json) as job,
        Limen(url, token, tls=client_context(ca) if url.startswith("https:") else None) as source,
        progress("Syncing") as advance,
    ):
        job.pull(source, advance)


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@recipient_options
@json_option
@device_options
def export(file: Path, recipients: list[str], as_json: bool, target: Target) -> None:
    """Write this device's own people, and its deletions, to FILE for `limen import`."""
    from appliance.audit.actions import Action
    from appliance.fleet import archive
    from appliance.fleet.record import Record
    from provisioning.client import connect
    from provisioning.people.transfer import pages

    if file.exists():
        raise Conflict(f"{file} exists. Choose another name.")
    settings = target.settings()
    with connect(settings) as client, progress("Exporting") as advance:

        def records() -> Iterator[Record]:
            for page in pages(client, 0):
                yield from page.records
                advance(page.cursor, page.version)

        key = client.request("GET", "/api/sync").json()["key"]
        count = archive.write(file, key, records(), recipients)
    give_to_caller(file)
    note_in_audit_log(settings, Action.EXPORT_MADE, file, recipients)
    if as_json:
        print_json({"file": str(file), "records": count, "key": key, "recipients": recipients})
    elif recipients:
        click.echo(f"Saved {count} records in {file}. It is encrypted.")
    else:
        click.echo(f"Saved {count} records in {file}. It holds faces, and is not encrypted.")


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_key_option
@identity_option
@json_option
@device_options
def import_(
    file: Path, key: str | None, identities: list[str], as_json: bool, target: Target
) -> None:
    """Apply what `limen export` wrote on another device.

    An archive may be imported again, and an old one undoes nothing. This device's own people are
    left alone. If a record was refused, it exits with 1 after doing the rest.
    """
    from appliance.fleet import archive
    from appliance.fleet.record import Record

    settings = target.settings()
    data = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with (
        archive.read(file, identities, data) as (manifest, records),
        _transfer(target, key, as_json) as job,
        progress("Importing") as advance,
    ):

        def counted() -> Iterator[Record]:
            for done, record in enumerate(records, 1):
                yield record
                advance(min(done, manifest.records), manifest.records)

        job.import_records(manifest.owner, counted())


@click.group()
def fleet() -> None:
    """Show and manage this device's key, and the devices that it takes people from."""


@fleet.command("key")
@device_options
def show_key(target: Target) -> None:
    """Print the public key with which followers check this device's records."""
    import trio

    from appliance.fleet.signing import Signer

    with open_database(target.settings()) as database:
        click.echo(trio.run(database.read, Signer.load).owner)


@fleet.command()
@click.option("--new-id", is_flag=True, help="Also take a new id, as the clone of a card needs.")
@click.confirmation_option(
    prompt="Followers get no changes until each is given the new key. Go on?"
)
@json_option
@device_options
def renew(new_id: bool, as_json: bool, target: Target) -> None:
    """Give this device a new fleet key, and publish its people again with that."""
    from provisioning.client import connect

    with connect(target.settings()) as client:
        renewed = client.request("POST", "/api/sync/key", json={"newId": new_id}).json()
    if as_json:
        print_json(renewed)
        return
    click.echo(_AFTER_RENEWAL.format_map(renewed))
    if new_id:
        click.echo(f"\nRestart Limen to take the id {renewed['id']}: sudo systemctl restart limen")


@fleet.command()
@click.argument("old")
@click.argument("new")
@device_options
def replace(old: str, new: str, target: Target) -> None:
    """Know the owner OLD by its renewed key NEW, and refuse OLD from now on.

    Its people stay. Once all its records have come again, those who are not among them are deleted.
    """
    if not re.fullmatch(OWNER_KEY, new := new.strip().lower()):
        raise Invalid("NEW must be the 64 characters that `limen fleet key` prints on the owner.")
    _call(target, "POST", old.strip().lower(), "/replace", json={"key": new})
    click.echo("Replaced. The next sync or import confirms its people, or a group does at once.")


@fleet.command()
@json_option
@device_options
def status(as_json: bool, target: Target) -> None:
    """Show each owner and group, and how far it is."""
    state = _call(target, "GET", "")
    if as_json:
        print_json(state)
        return
    click.echo(f"This device: {state['key']}, at version {state['version']}")
    for owner in state["owners"]:
        origin = f", from {owner['url']}" if owner["url"] else ""
        counts = f"{owner['persons']} people, up to version {owner['cursor']}"
        click.echo(f"Owner {owner['key']}: {counts}{origin}")
        if owner["leftOut"]:
            click.echo(f"  left out here: {', '.join(owner['leftOut'])}")
        if owner["unconfirmed"]:
            click.echo(f"  records that the new key has yet to confirm: {owner['unconfirmed']}")
    for group in state["groups"]:
        is_known = group["version"] is not None
        detail = group["problem"] or (
            f"at version {group['version']}" if is_known else "not connected"
        )
        click.echo(f"Group {group['name']} ({'followed' if group['owner'] else 'owned'}): {detail}")


@fleet.command()
@click.argument("key")
@device_options
def refetch(key: str, target: Target) -> None:
    """Let the next sync bring the people of the owner KEY who are left out here."""
    _call(target, "POST", key, "/refetch")
    click.echo("They will come with the next sync or import, or at once from a group.")


@fleet.command()
@click.argument("key")
@click.confirmation_option(prompt="Delete all of that owner's people on this device?")
@device_options
def forget(key: str, target: Target) -> None:
    """Stop trusting the owner KEY, and delete its people here."""
    _call(target, "DELETE", key)
    click.echo("Forgotten.")


def _call(target: Target, method: str, owner: str, action: str = "", **options: Any) -> Any:
    from limen_client.client import segment
    from provisioning.client import connect

    path = "/api/sync" if method == "GET" else f"/api/sync/owners/{segment(owner)}{action}"
    with connect(target.settings()) as client:
        answer = client.request(method, path, **options)
    return answer.json() if answer.content else None
