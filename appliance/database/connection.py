"""SQLite for Trio tasks. Each whole transaction is one call in a thread."""

import errno
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import peewee
import trio

from appliance.database.folder import is_full
from appliance.database.migrations import MIGRATIONS, Migration, migrate
from appliance.database.reserve import Reserve
from appliance.errors import StorageFull, Unavailable
from appliance.support.shares import PublicQueue, is_public

T = TypeVar("T")
Row = tuple[Any, ...]

_BUSY_SECONDS = 10
_FULL = "The disk is full. Nothing was changed."
_PRAGMAS = {"journal_mode": "wal", "synchronous": "full", "foreign_keys": 1, "secure_delete": 1}


class Transaction:
    """Runs peewee queries on one connection."""

    def __init__(self, connection: peewee.SqliteDatabase) -> None:
        self._connection = connection

    def rows(self, query: peewee.Query) -> list[Row]:
        rows: list[Row] = self._connection.execute(query).fetchall()
        return rows

    def row(self, query: peewee.Query) -> Row | None:
        return next(iter(self.rows(query)), None)

    def column(self, query: peewee.Query) -> list[Any]:
        return [row[0] for row in self.rows(query)]

    def count(self, query: peewee.Select) -> int:
        count: int = self.column(query.select(peewee.fn.count(peewee.SQL("*"))))[0]
        return count

    def insert(self, table: peewee.Table, **values: object) -> int:
        """Returns the new row's key."""
        key: int = self._connection.execute(table.insert(_by_column(table, values))).lastrowid
        return key

    def update(self, table: peewee.Table, where: object, **values: object) -> int:
        return self.change(table.update(_by_column(table, values)).where(where))

    def change(self, query: peewee.Query) -> int:
        """Returns the number of rows changed."""
        count: int = self._connection.execute(query).rowcount
        return count


def _by_column(table: peewee.Table, values: dict[str, object]) -> dict[object, object]:
    return {getattr(table.c, name): value for name, value in values.items()}


class Database:
    """Runs read and write transactions in worker threads, after migrating the schema.

    One connection writes and one reads, so a lookup never waits for the disk to sync.
    """

    def __init__(self, path: Path, migrations: Sequence[Migration] = MIGRATIONS) -> None:
        self.path = path
        self._writer, self._reader = self._connect(), self._connect()
        self._writing, self._reading = trio.CapacityLimiter(1), trio.CapacityLimiter(1)
        self._reserve, self._is_reserve_whole = Reserve(path, self._writer), False
        self._public_writes, self._public_reads = PublicQueue(), PublicQueue()
        # Each is entered around the work of every write for the public. See quotas.py.
        self.public_write_rules: list[Callable[[Transaction], AbstractContextManager[None]]] = []
        try:
            self._reserve.log_files.open()
            with self._translate_errors():
                migrate(self._writer, path, migrations)
        except BaseException:
            self.close()
            raise

    async def read(self, work: Callable[[Transaction], T]) -> T:
        def read() -> T:
            with self._translate_errors(), self._reader.atomic("DEFERRED"):
                return work(Transaction(self._reader))

        async with self._public_reads.turn():
            return await trio.to_thread.run_sync(read, limiter=self._reading)

    async def write(self, work: Callable[[Transaction], T], *, use_reserve: bool = False) -> T:
        """Once this returns, the change survives a power cut.

        Once `work` has begun, cancellation waits for it and its result is returned.

        A full disk takes only the writes that `use_reserve`, which is for deletions and what they
        depend on. Their `work` may be rolled back and run again.
        """
        write = self._write_with_reserve if use_reserve else self._write_if_room
        async with self._public_writes.turn():
            return await trio.to_thread.run_sync(write, work, limiter=self._writing)

    async def scrub(self) -> bool:
        """Erases the deleted rows that linger in the write-ahead log.

        Returns False if a long read, such as a backup's, is in the way.
        """

        def scrub() -> bool:
            with self._translate_errors():
                return self._reserve.scrub()

        return await trio.to_thread.run_sync(scrub, limiter=self._writing)

    async def fill_reserve(self) -> None:
        """It does nothing while the reserve is whole, or the disk is full."""

        def fill() -> None:
            with suppress(StorageFull), self._translate_errors():
                self._reserve.fill()
                self._is_reserve_whole = True

        if not (self._is_reserve_whole or is_full(self.path.parent)):
            await trio.to_thread.run_sync(fill, limiter=self._writing)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
        self._reserve.close()

    def _connect(self) -> peewee.SqliteDatabase:
        # peewee's connections are per thread by default. Ours move between Trio's threads, and
        # a limiter keeps each to one at a time.
        return peewee.SqliteDatabase(
            str(self.path),
            pragmas=_PRAGMAS,
            timeout=_BUSY_SECONDS,
            thread_safe=False,
            check_same_thread=False,
        )

    def _write_if_room(self, work: Callable[[Transaction], T]) -> T:
        if is_full(self.path.parent):
            raise StorageFull(_FULL)
        return self._write(self._reserve.transaction(), work)

    def _write_with_reserve(self, work: Callable[[Transaction], T]) -> T:
        with suppress(StorageFull):
            return self._write(self._reserve.transaction(), work)
        self._is_reserve_whole = False
        with suppress(StorageFull):
            return self._write(self._reserve.drawn_on(erase_later=False), work)
        return self._write(self._reserve.drawn_on(erase_later=True), work)

    def _write(
        self, transaction: AbstractContextManager[None], work: Callable[[Transaction], T]
    ) -> T:
        with self._translate_errors(), transaction, ExitStack() as rules:
            tx = Transaction(self._writer)
            for rule in self.public_write_rules if is_public() else ():
                rules.enter_context(rule(tx))
            return work(tx)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except (peewee.DatabaseError, sqlite3.DatabaseError) as error:
            codes = set(_sqlite_codes(error))
            if codes & {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB}:
                raise Unavailable(
                    f"The database {self.path} is damaged ({error}). "
                    "Stop Limen, and run `limen restore` with the newest backup."
                ) from error
            if sqlite3.SQLITE_FULL in codes or (codes & _MAYBE_FULL and is_full(self.path.parent)):
                raise StorageFull(_FULL) from error
            if codes & _UNAVAILABLE_CODES:
                raise Unavailable(f"The database {self.path} cannot be used: {error}.") from error
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StorageFull(_FULL) from error
            raise


_MAYBE_FULL = {sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR}
_UNAVAILABLE_CODES = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
}


def _sqlite_codes(error: BaseException | None) -> Iterator[int]:
    """peewee wraps SQLite's error, and a failed rollback may wrap that again."""
    while error is not None:
        yield getattr(error, "sqlite_errorcode", 0) & 0xFF
        error = error.__context__
