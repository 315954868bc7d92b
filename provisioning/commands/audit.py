"""`limen audit`: prints the audit log."""

from collections.abc import AsyncIterator
from datetime import datetime
from typing import TYPE_CHECKING

import click
import msgspec

from appliance.audit.actions import Action
from appliance.audit.actors import Actor
from appliance.support.printable import printable
from provisioning.commands.common import (
    Target,
    device_options,
    json_option,
    open_database,
    period_options,
    unix_ms,
    valid_text,
)

if TYPE_CHECKING:
    from appliance.audit.reading import AuditEntry

_Pages = AsyncIterator[list["AuditEntry"]]
_DEFAULT_LINES = 50


@click.command()
@click.option("--actor", default="", help="Only by this token, token id, address, user or owner.")
@click.option(
    "--action",
    type=click.Choice([action.value for action in Action]),
    metavar="ACTION",
    help="Only this kind of change, such as photo.added.",
)
@click.option("--subject", default="", help="Only about this person, token, camera or model.")
@period_options
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"The newest N.  [default: {_DEFAULT_LINES}, or all with --csv or --json]",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for a spreadsheet.")
@json_option
@device_options
def audit(
    actor: str,
    action: str | None,
    subject: str,
    since: datetime | None,
    until: datetime | None,
    limit: int | None,
    as_csv: bool,
    as_json: bool,
    target: Target,
) -> None:
    """Show who changed people, photos, tokens, cameras and models, the newest first."""
    import trio

    from appliance.audit.reading import AuditFilter, pages

    if as_csv and as_json:
        raise click.UsageError("Give --csv or --json, but not both.")
    kind, period = Action(action) if action else None, (unix_ms(since), unix_ms(until))
    wanted = AuditFilter(valid_text(actor), kind, valid_text(subject), *period)
    with open_database(target.settings()) as database:
        if as_csv or as_json:
            trio.run(_print_csv if as_csv else _print_json, pages(database, wanted, limit))
        else:
            lines = limit or _DEFAULT_LINES
            trio.run(_print_lines, pages(database, wanted, lines + 1), lines)


async def _print_lines(pages: _Pages, limit: int) -> None:
    entries = [entry async for page in pages for entry in page]
    for each in entries[:limit]:
        time = datetime.fromtimestamp(each.time / 1000)
        what = ": ".join(filter(None, [each.subject, each.explanation]))
        who = Actor(each.actor_kind, each.actor, each.via, each.token_id)
        click.echo(printable(f"{time:%Y-%m-%d %H:%M:%S}  {who}  {each.action}  {what}".rstrip()))
    if not entries:
        click.echo("No entry matches.", err=True)
    elif len(entries) > limit:
        click.echo("There are older entries. --limit shows more.", err=True)


async def _print_csv(pages: _Pages) -> None:
    from appliance.audit.spreadsheet import as_csv

    async for lines in as_csv(pages):
        click.echo(lines, nl=False)


async def _print_json(pages: _Pages) -> None:
    """An array with an entry on each line, so that its length costs no memory."""
    separator = b"\n"
    click.echo(b"[", nl=False)
    async for page in pages:
        click.echo(separator + b",\n".join(map(msgspec.json.encode, page)), nl=False)
        separator = b",\n"
    click.echo(b"\n]")
