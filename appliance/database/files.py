"""Stores large files that rows refer to.

A file is written once, under a random name, before its row commits. While it arrives it lies in
`incoming`, and a second link stays there until the commit. So a start after a crash knows exactly
which files may be orphans, and never has to check the others.
"""

import errno
import fcntl
import logging
import os
import re
from collections.abc import AsyncIterable, AsyncIterator, Callable, Mapping
from contextlib import AbstractContextManager, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import IO, TypeVar

import trio

from appliance.database.connection import Database, Transaction
from appliance.database.folder import DataFolder, flocked, sync
from appliance.database.tables import FILE
from appliance.errors import Invalid, StorageFull, Unavailable
from appliance.support.keys import new_key
from appliance.support.shares import thread_limiter

log = logging.getLogger(__name__)

T = TypeVar("T")
NAME = re.compile("[0-9a-f]{32}")
_BUFFER = 1 << 20
# A large backlog of unwritten pages would hold up the database's own syncs.
_SYNC_EVERY = 16 << 20


def path_of(folder: DataFolder, name: str) -> Path:
    return folder.files / name[:2] / name


def present(folder: DataFolder, sizes: Mapping[str, int]) -> dict[str, Path]:
    """Those of the named files that are on the disk, at their full size."""
    paths = {name: path_of(folder, name) for name in sizes}
    return {
        n: path for n, path in paths.items() if path.exists() and path.stat().st_size == sizes[n]
    }


def discard(tx: Transaction, *names: str | None) -> None:
    """`Erasure.finish` then removes them from the disk."""
    tx.update(FILE, FILE.c.name.in_([name for name in names if name]), unused=True)


def locked(folder: DataFolder, mode: int) -> AbstractContextManager[None]:
    """A backup shares this lock, so that no file of its snapshot is removed before it is copied."""
    if not folder.files.exists():
        folder.files.mkdir(exist_ok=True)
        folder.chown_to_owner(folder.files)
    return flocked(folder.files, mode)


class OpenFile:
    """A stored file, open for reading. It stays whole even if it is replaced or removed."""

    def __init__(self, path: Path, media_type: str, size: int) -> None:
        self.name, self.media_type, self.size = path.name, media_type, size
        self._file = path.open("rb", buffering=0)
        if os.fstat(self._file.fileno()).st_size != size:
            self.close()
            raise FileNotFoundError

    async def read(self, span: range) -> bytes:
        return await on_disk(os.pread, self._file.fileno(), len(span), span.start)

    def close(self) -> None:
        self._file.close()


class Files:
    """Opens stored files, starts batches of new ones, and removes those that no row uses."""

    def __init__(self, folder: DataFolder, database: Database) -> None:
        self._folder, self._database = folder, database
        self._incoming = folder.files / "incoming"

    async def load(self) -> None:
        """Clears the uploads that a crash has cut short."""
        try:
            await self._database.read(self._clear_incoming)
        except OSError as error:
            log.warning("%s cannot be cleared: %s.", self._incoming, error.strerror)

    @asynccontextmanager
    async def file_batch(self) -> AsyncIterator["FileBatch"]:
        """Whatever has not been committed when the block ends leaves no trace."""
        batch = FileBatch(self._folder, self._database, self._incoming)
        try:
            yield batch
        finally:
            with trio.CancelScope(shield=True):
                await on_disk(batch.clear)

    async def open(self, find: Callable[[Transaction], str]) -> OpenFile:
        """`find` gives the file's name. It is asked again if that has just been replaced."""

        def attempt(tx: Transaction) -> OpenFile | None:
            name = find(tx)
            (row,) = tx.rows(FILE.select(FILE.c.type, FILE.c.bytes).where(FILE.c.name == name))
            try:
                return OpenFile(path_of(self._folder, name), *row)
            except FileNotFoundError:
                return None

        if file := await self._database.read(attempt) or await self._database.read(attempt):
            return file
        raise Unavailable("The file is missing from the disk, or cut short. Restore a backup.")

    async def collect(self) -> None:
        """Removes the discarded files. Raises `Unavailable` while a backup is being made."""
        unused = FILE.select(FILE.c.name).where(FILE.c.unused == 1).limit(500)
        while names := await self._database.read(lambda tx: tx.column(unused)):
            await on_disk(self._remove, names)
            gone = FILE.delete().where(FILE.c.name.in_(names))
            await self._database.write(partial(Transaction.change, query=gone), use_reserve=True)

    def _remove(self, names: list[str]) -> None:
        with locked(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
            paths = [path for name in names if (path := path_of(self._folder, name)).exists()]
            for path in paths:
                path.unlink(missing_ok=True)
            for folder in {path.parent for path in paths}:
                sync(folder)

    def _clear_incoming(self, tx: Transaction) -> None:
        for link in self._incoming.glob("*"):
            if not tx.count(FILE.select().where(FILE.c.name == link.name)):
                path_of(self._folder, link.name).unlink(missing_ok=True)
            link.unlink()


class FileBatch:
    """Files that are to appear together, with the rows that refer to them."""

    def __init__(self, folder: DataFolder, database: Database, incoming: Path) -> None:
        self._folder, self._database, self._incoming = folder, database, incoming
        self._files: dict[str, tuple[str, int]] = {}
        self._committed = False

    async def add(self, data: bytes, media_type: str) -> str:
        """Returns the file's name."""
        name = self._register(media_type, len(data))

        def write() -> None:
            with self._create(name) as file:
                self._finish(name, file, data)

        await on_disk(write)
        return name

    async def receive(self, chunks: AsyncIterable[bytes], media_type: str, size: int) -> str:
        """Like `add`, for `size` bytes that are still to come."""
        name, buffer = self._register(media_type, size), bytearray()
        with await on_disk(self._create, name) as file:
            async for chunk in chunks:
                buffer += chunk
                if len(buffer) >= _BUFFER:
                    await on_disk(self._append, file, buffer)
                    buffer.clear()
            if (arrived := file.tell() + len(buffer)) != size:
                raise Invalid(f"{arrived} bytes arrived, and {size} were announced.")
            await on_disk(self._finish, name, file, buffer)
        return name

    async def commit(self, work: Callable[[Transaction], T]) -> T:
        def with_files(tx: Transaction) -> T:
            for name, (media_type, size) in self._files.items():
                tx.insert(FILE, name=name, type=media_type, bytes=size)
            return work(tx)

        result = await self._database.write(with_files)
        self._committed = True
        return result

    def clear(self) -> None:
        for name in self._files:
            if not self._committed:
                path_of(self._folder, name).unlink(missing_ok=True)
            (self._incoming / name).unlink(missing_ok=True)

    def _register(self, media_type: str, size: int) -> str:
        self._folder.require_space(size)
        self._files[name := new_key(16)] = media_type, size
        return name

    def _create(self, name: str) -> IO[bytes]:
        if not self._incoming.exists():
            self._incoming.mkdir(parents=True, exist_ok=True)
            sync(self._folder.path)
        return (self._incoming / name).open("xb", buffering=0)

    def _append(self, file: IO[bytes], data: bytes | bytearray) -> None:
        start = file.tell()
        while (written := file.tell() - start) < len(data):
            file.write(data[written:] if written else data)
        if start // _SYNC_EVERY < file.tell() // _SYNC_EVERY:
            os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            self._folder.require_space()  # Others may be filling the disk too.

    def _finish(self, name: str, file: IO[bytes], rest: bytes | bytearray) -> None:
        self._append(file, rest)
        os.fsync(file.fileno())
        path = path_of(self._folder, name)
        if not path.parent.exists():
            path.parent.mkdir(exist_ok=True)
            sync(self._folder.files)
        os.link(self._incoming / name, path)
        sync(path.parent)


async def on_disk(work: Callable[..., T], *arguments: object) -> T:
    """Runs file I/O in a worker thread, and turns its `OSError` into a `Refusal`."""
    try:
        return await trio.to_thread.run_sync(work, *arguments, limiter=thread_limiter())
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StorageFull("The disk is full. Nothing was stored.") from None
        raise Unavailable(f"The folder of files cannot be used: {error.strerror}.") from None
