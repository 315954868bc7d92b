"""Writes entries, each within the transaction of its change and in the current actor's name.

No entry ever makes way for a newer one, or a flood of changes would flush the log. Instead, a full
log only counts what an actor does beyond its share. The SQL is plain text, because building a
query for each entry would slow a sync down.
"""

from collections.abc import Collection
from typing import Any

import msgspec
from peewee import SQL

from appliance.audit.actions import Action
from appliance.audit.actors import current_actor
from appliance.database.connection import Transaction
from appliance.support.clock import now_ms

FULL_ENTRIES = 500_000
SHARE_ENTRIES = 10_000  # of one actor and one action, which even a full log lists
MAX_TEXT = 500  # characters in one field
_HOUR_MS = 3_600_000

_INSERT = """INSERT INTO audit
    (created_at, actor_kind, actor, token_id, action, via, detail, unlisted, subject)
    SELECT ?, ?, ?, ?, ?, ?, ?, ?, value FROM json_each(?)"""
# Entries go only from the old end, so the keys give their number without a scan.
_SIZE = "SELECT ifnull((SELECT max(key) FROM audit) - (SELECT min(key) FROM audit) + 1, 0)"
_OF_SHARE = "FROM audit WHERE actor_kind = ? AND actor = ? AND token_id = ? AND action = ?"
_SHARE_USED = f"SELECT count(*) FROM (SELECT 1 {_OF_SHARE} LIMIT ?)"
_COUNT_MORE = f"""UPDATE audit SET unlisted = unlisted + ? WHERE key =
    (SELECT key {_OF_SHARE} AND unlisted > 0 AND created_at / {_HOUR_MS} = ?)"""


def record(tx: Transaction, action: Action, subject: str = "", detail: str = "") -> None:
    """`subject` is the id or name of what was changed. No text may hold a secret."""
    record_each(tx, action, [subject], detail)


def record_each(
    tx: Transaction, action: Action, subjects: Collection[str], detail: str = ""
) -> None:
    """Writes an entry for each subject."""
    if not subjects:
        return
    actor, now = current_actor(), now_ms()
    share, via = (actor.kind, _text(actor.name), actor.token_id, action.value), _text(actor.via)
    room = FULL_ENTRIES - tx.column(_sql(_SIZE))[0]
    if room < len(subjects):
        used = tx.column(_sql(_SHARE_USED, *share, SHARE_ENTRIES))[0]
        room = max(room, SHARE_ENTRIES - used)
    if listed := [_text(subject) for subject in list(subjects)[:room]]:
        as_json = msgspec.json.encode(listed).decode()
        tx.change(_sql(_INSERT, now, *share, via, _text(detail), None, as_json))
    unlisted = len(subjects) - len(listed)
    if unlisted and not tx.change(_sql(_COUNT_MORE, unlisted, *share, now // _HOUR_MS)):
        tx.change(_sql(_INSERT, now, *share, via, "", unlisted, '[""]'))


def _sql(statement: str, *parameters: object) -> Any:
    return SQL(statement, parameters)


def _text(text: str) -> str:
    """A file's or a user's name need not be valid Unicode."""
    valid = text.encode(errors="replace").decode().replace("\0", "?")
    return valid if len(valid) <= MAX_TEXT else f"{valid[: MAX_TEXT - 3]}..."
