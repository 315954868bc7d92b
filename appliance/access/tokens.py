"""Device tokens. Only their digests are stored."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database.connection import Database, Transaction
from appliance.database.tables import TOKEN
from appliance.errors import Conflict, Invalid, NotFound
from appliance.settings.roles import Role
from appliance.settings.schema import MAX_CAMERAS
from appliance.support.clock import now_ms
from appliance.support.ids import checked_id
from appliance.support.keys import digest, new_key

MAX_TOKENS = 1000
FIRST_USE_TOKEN = "first-use"  # made at installation; the console exchanges it for a personal one


@dataclass(frozen=True)
class Token:
    """A named credential that gives an app a role on the device, without its secret."""

    key: int
    name: str
    role: Role
    created_at: int
    cameras: list[str] | None = None  # of a kiosk

    @property
    def id(self) -> str:
        return _token_id(self.key, self.created_at)


class Tokens:
    """Creates, finds and revokes device tokens.

    Nothing is cached, so a change made by the command line takes effect at once.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    async def create(
        self, name: str, role: Role, secret: str | None = None, cameras: Sequence[str] | None = None
    ) -> str:
        """Returns the secret, which cannot be had again."""
        checked_id(name, "token name")
        named = _checked_cameras(role, cameras)
        chosen = secret or "limen_" + new_key()

        def insert(tx: Transaction) -> None:
            if tx.count(TOKEN.select().where(TOKEN.c.name == name)):
                raise Conflict(f"A token named {name!r} exists. Revoke it, or choose another name.")
            if tx.count(TOKEN.select()) >= MAX_TOKENS:
                raise Conflict(f"There are {MAX_TOKENS} tokens, the limit. Revoke one first.")
            row = {"name": name, "role": role.value, "digest": digest(chosen)}
            now = now_ms()
            key = tx.insert(TOKEN, **row, created_at=now, cameras=named and json.dumps(named))
            where = f" on {', '.join(named)}" if named else ""
            record(tx, Action.TOKEN_CREATED, name, f"id {_token_id(key, now)}, {role.value}{where}")

        await self._database.write(insert)
        return chosen

    async def find(self, secret: str) -> Token | None:
        found = await self._select(TOKEN.c.digest == digest(secret))
        return found[0] if found else None

    async def get(self, key: int) -> Token | None:
        return next(iter(await self._select(TOKEN.c.key == key)), None)

    async def all(self) -> list[Token]:
        return await self._select(TOKEN.c.key > 0)

    async def revoke(self, name: str) -> None:
        def delete(tx: Transaction) -> None:
            is_it = TOKEN.c.name == name
            if not (row := tx.row(TOKEN.select(TOKEN.c.key, TOKEN.c.created_at).where(is_it))):
                raise NotFound(f"There is no token named {name!r}. `limen token list` shows them.")
            tx.change(TOKEN.delete().where(is_it))
            record(tx, Action.TOKEN_REVOKED, name, f"id {_token_id(*row)}")

        await self._database.write(delete, use_reserve=True)

    async def _select(self, condition: object) -> list[Token]:
        columns = TOKEN.c.key, TOKEN.c.name, TOKEN.c.role, TOKEN.c.created_at, TOKEN.c.cameras
        query = TOKEN.select(*columns).where(condition).order_by(TOKEN.c.key)
        rows = await self._database.read(lambda tx: tx.rows(query))
        return [
            Token(key, name, Role(role), created, json.loads(cameras or "null"))
            for key, name, role, created, cameras in rows
        ]


def _token_id(key: int, created_at: int) -> str:
    """Tells tokens of one name apart. The time is in it, as keys repeat among devices."""
    return digest(f"{key} {created_at}").hex()[:8]


def _checked_cameras(role: Role, cameras: Sequence[str] | None) -> list[str] | None:
    """They need not exist yet, so that a device can be prepared in any order."""
    if role is not Role.KIOSK:
        if cameras is not None:
            raise Invalid(
                f"Only a kiosk is limited to cameras. The role {role.value} has them all."
            )
        return None
    named = [checked_id(camera, "camera id") for camera in dict.fromkeys(cameras or ())]
    if not 1 <= len(named) <= MAX_CAMERAS:
        raise Invalid(f"A kiosk token must name 1 to {MAX_CAMERAS} cameras.")
    return named
