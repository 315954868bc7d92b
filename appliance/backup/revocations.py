"""Keeps revoked tokens revoked across restores.

A revocation only deletes a row, in every release. But a device numbers its tokens 1, 2, 3 and so
on, so a number that it has given out and that has no row is that of a revoked token. A restore
takes tokens away too, and may replace one device by another. `token_absent` keeps the meaning of
the missing numbers through both.
"""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass

from appliance.backup.retired_keys import read_keys
from appliance.database.inspection import has_table

_MAX_KEY = 1_000_000  # A damaged counter must not take all memory.


@dataclass(frozen=True)
class TokenHistory:
    """What one database knows about tokens."""

    device: bytes  # the digest of its first fleet key, which every backup of it shares
    last_key: int
    valid: dict[bytes, tuple[int, str, str]]  # the key, name and role, by digest
    revoked: set[tuple[bytes, int]]  # a device and a key


def read_history(database: sqlite3.Connection) -> TokenHistory:
    device = read_keys(database).origin
    counter = "SELECT ifnull(max(CAST(seq AS INTEGER)), 0) FROM sqlite_sequence WHERE name = ?"
    last_key = min(database.execute(counter, ["token"]).fetchone()[0], _MAX_KEY)
    rows = database.execute("SELECT digest, key, name, role FROM token ORDER BY key")
    valid = {digest: (key, name, role) for digest, key, name, role in rows}
    missing = set(range(1, last_key + 1)) - {key for key, _, _ in valid.values()}
    absent = {(device, key): True for key in missing}
    if has_table(database, "token_absent"):
        rows = database.execute("SELECT device, key, revoked FROM token_absent")
        absent |= {(issuer, key): bool(revoked) for issuer, key, revoked in rows}
    return TokenHistory(device, last_key, valid, {each for each in absent if absent[each]})


def keep_revoked(
    restored: sqlite3.Connection, present: TokenHistory | None, copies: Iterable[TokenHistory]
) -> list[str]:
    """Deletes the tokens that the present database, or a copy of it, knows to be revoked.

    Returns their names.
    """
    backup = read_history(restored)
    histories = [backup, *filter(None, [present]), *copies]
    revoked = set[tuple[bytes, int]]().union(*(each.revoked for each in histories))
    dropped = {
        key: name
        for digest, (key, name, _) in backup.valid.items()
        if (backup.device, key) in revoked and not (present and digest in present.valid)
    }
    restored.executemany("DELETE FROM token WHERE key = ?", [(key,) for key in dropped])

    # No number that this device is known to have given out may be given out again.
    last_key = max(
        *(each.last_key for each in histories if each.device == backup.device),
        *(key for device, key in revoked if device == backup.device),
        0,
    )
    restored.execute("DELETE FROM sqlite_sequence WHERE name = 'token'")
    restored.execute("INSERT INTO sqlite_sequence VALUES ('token', ?)", [last_key])

    kept = {(backup.device, key) for (key,) in restored.execute("SELECT key FROM token")}
    absent = (revoked | {(backup.device, key) for key in range(1, last_key + 1)}) - kept
    restored.execute("DELETE FROM token_absent")
    restored.executemany(
        "INSERT INTO token_absent VALUES (?, ?, ?)", [(*each, each in revoked) for each in absent]
    )
    return list(dropped.values())
