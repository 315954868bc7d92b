"""Removes the April API's expired accounts, logins, temporary passwords and unused uploads."""

import logging

import trio

from appliance.aging.images import IS_UNUSED
from appliance.aging.tables import IMAGE, REMEMBERED, TEMPORARY, USER
from appliance.database.connection import Database, Transaction
from appliance.database.erasure import Erasure
from appliance.database.uptime import HOUR, UptimeClock
from appliance.errors import Refusal

log = logging.getLogger(__name__)


async def keep_sweeping(database: Database, erasure: Erasure, uptime: UptimeClock) -> None:
    """Sweeps every hour until cancelled. It writes only while something is waiting to expire."""
    while True:
        await sweep(database, erasure, uptime)
        await trio.sleep(HOUR)


async def sweep(database: Database, erasure: Erasure, uptime: UptimeClock) -> None:
    def is_anything_waiting(tx: Transaction) -> bool:
        queries = [t.select().where(t.c.expires > 0) for t in (USER, REMEMBERED, TEMPORARY)]
        queries.append(IMAGE.select().where((IMAGE.c.expires > 0) & IS_UNUSED))
        return any(map(tx.count, queries))

    def remove(tx: Transaction) -> bool:
        uptime.save(tx)
        now = uptime.now()
        queries = [t.delete().where(t.c.expires <= now) for t in (USER, REMEMBERED, TEMPORARY)]
        queries.append(IMAGE.delete().where((IMAGE.c.expires <= now) & IS_UNUSED))
        return sum(map(tx.change, queries)) > 0

    try:
        if await database.read(is_anything_waiting) and await database.write(remove):
            await erasure.finish()
    except Refusal as error:
        log.warning("Expired guests and images were not removed. %s", error)
