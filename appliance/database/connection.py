"""SQLite for Trio tasks. Each whole transaction is one call in a thread."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import peewee
import trio

from appliance.database.migrations import MIGRATIONS, Migration, migrate
from appliance.errors import StorageFull, Unavailable

T = TypeVar("T")
Row = tuple[Any, ...]

_BUSY_SECONDS = 10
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
        try:
            with self._translate_errors():
                migrate(self._writer, path, migrations)
        except BaseException:
            self.close()
            raise

    async def read(self, work: Callable[[Transaction], T]) -> T:
        return await trio.to_thread.run_sync(
            self._run, self._reader, "DEFERRED", work, limiter=self._reading
        )

    async def write(self, work: Callable[[Transaction], T]) -> T:
        """Once this returns, the change survives a power cut.

        Once `work` has begun, cancellation waits for it and its result is returned.
        """
        return await trio.to_thread.run_sync(
            self._run, self._writer, "IMMEDIATE", work, limiter=self._writing
        )

    async def scrub(self) -> bool:
        """Empty the write-ahead log, in which deleted rows would otherwise linger.

        Returns False if a long read, such as a backup's, is in the way.
        """

        def checkpoint() -> bool:
            with self._translate_errors():
                self._writer.pragma("busy_timeout", 500)  # as every write waits behind this
                try:
                    ((is_busy, _, _),) = self._writer.execute_sql("PRAGMA wal_checkpoint(TRUNCATE)")
                finally:
                    self._writer.pragma("busy_timeout", 1000 * _BUSY_SECONDS)
            return not is_busy

        return await trio.to_thread.run_sync(checkpoint, limiter=self._writing)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()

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

    def _run(
        self, connection: peewee.SqliteDatabase, mode: str, work: Callable[[Transaction], T]
    ) -> T:
        with self._translate_errors(), connection.atomic(mode):
            return work(Transaction(connection))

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
            if sqlite3.SQLITE_FULL in codes:
                raise StorageFull("The disk is full. Nothing was changed.") from error
            if codes & _UNAVAILABLE_CODES:
                raise Unavailable(f"The database {self.path} cannot be used: {error}.") from error
            raise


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
