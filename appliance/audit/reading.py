"""Finds entries. They are in the order of their keys, as the clock may have been wrong."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from msgspec import Meta, Struct
from peewee import Select, Value, fn

from appliance.audit.actions import Action
from appliance.audit.actors import ActorKind
from appliance.audit.recording import MAX_TEXT
from appliance.database.connection import Database, Transaction
from appliance.database.tables import AUDIT

MAX_PAGE = 1000
# Keys that one transaction looks through. Every request needs the same connection for its token.
_WINDOW = 5000
_Text = Annotated[str, Meta(max_length=MAX_TEXT)]
_Time = Annotated[int, Meta(ge=0, description="Unix ms")]


class AuditEntry(Struct, rename="camel"):
    """One change: who made it, what it was, and when, in Unix ms by the device's clock.

    A later entry has a higher `id`. `tokenId` tells tokens of one name apart. `unlisted` is null,
    except in an entry of a full log that stands for that many changes.
    """

    id: int
    time: int
    actor_kind: ActorKind
    actor: str
    token_id: str
    via: str
    action: str
    subject: str
    detail: str
    unlisted: int | None

    @property
    def explanation(self) -> str:
        if self.unlisted:
            return f"{self.unlisted:,} in this hour, which the full log only counts"
        return self.detail


class AuditFilter(Struct, forbid_unknown_fields=True):
    """What entries must match. `until` is exclusive, and `before` is an entry's id."""

    actor: Annotated[_Text, Meta(description="a kind, name, token id, or word of `via`")] = ""
    action: Action | None = None
    subject: _Text = ""
    since: _Time | None = None
    until: _Time | None = None
    before: Annotated[int, Meta(ge=1)] | None = None


async def pages(
    database: Database, wanted: AuditFilter, limit: int | None = None
) -> AsyncIterator[list[AuditEntry]]:
    """The newest first, and `limit` in all. No page is empty."""
    first, last = await database.read(_bounds)
    last = min(last, wanted.before - 1) if wanted.before else last
    left = last if limit is None else limit
    while last >= first and left > 0:
        keys, size = range(last - _WINDOW + 1, last + 1), min(left, MAX_PAGE)
        page = await database.read(partial(_page, wanted, keys, size))
        last = (page[-1].id if len(page) == size else keys.start) - 1
        left -= len(page)
        if page:
            yield page


def _bounds(tx: Transaction) -> tuple[int, int]:
    first, last = (tx.column(AUDIT.select(end(AUDIT.c.key)))[0] for end in (fn.min, fn.max))
    return first or 1, last or 0


def _page(wanted: AuditFilter, keys: range, size: int, tx: Transaction) -> list[AuditEntry]:
    c = AUDIT.c
    who = c.actor_kind, c.actor, c.token_id, c.via
    what = c.action, c.subject, c.detail, c.unlisted
    query = AUDIT.select(c.key, c.created_at, *who, *what).where(c.key.between(keys[0], keys[-1]))
    rows = tx.rows(_matching(query, wanted).order_by(c.key.desc()).limit(size))
    return [AuditEntry(*row) for row in rows]


def _matching(query: Select, wanted: AuditFilter) -> Select:
    c = AUDIT.c
    if actor := wanted.actor:
        is_in_via = fn.instr(Value(" ").concat(c.via).concat(" "), f" {actor} ") > 0
        query = query.where(Value(actor).in_([c.actor_kind, c.actor, c.token_id]) | is_in_via)
    if wanted.action:
        query = query.where(c.action == wanted.action.value)
    if wanted.subject:
        query = query.where(c.subject == wanted.subject)
    if wanted.since is not None:
        query = query.where(c.created_at >= wanted.since)
    if wanted.until is not None:
        query = query.where(c.created_at < wanted.until)
    return query
