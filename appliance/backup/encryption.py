"""Encrypts and decrypts backups and exports in the `age` format, a piece at a time."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from appliance.backup.archive import require_space
from appliance.database.folder import DataFolder
from appliance.errors import Unreadable
from appliance.settings.age_keys import is_encrypted

SUFFIX = ".age"


@contextmanager
def writing(target: Path, recipients: Sequence[str]) -> Iterator[IO[bytes]]:
    """With recipients, only the ciphertext reaches the disk, and the stream cannot seek."""
    with target.open("wb") as file:
        if not recipients:
            yield file
            return
        import pyrage

        keys = [pyrage.x25519.Recipient.from_str(key) for key in recipients]
        # pyrage pulls its input and a Zip is pushed, so a pipe and a thread join the two.
        read_end, write_end = os.pipe()

        def encrypt() -> None:
            with os.fdopen(read_end, "rb") as plain:
                _pump(lambda sink: pyrage.encrypt_io(plain, sink, keys), file)

        with ThreadPoolExecutor(1) as thread:
            encrypting = thread.submit(encrypt)
            try:
                with os.fdopen(write_end, "wb") as stream:
                    yield stream
            except BrokenPipeError:
                encrypting.result()  # It has failed, and knows why.
                raise
            encrypting.result()


@contextmanager
def reading(source: Path, identities: Sequence[str], data: DataFolder) -> Iterator[IO[bytes]]:
    """The plain content of a file, whether that is encrypted or not.

    A Zip is read from its end, so it is decrypted whole: into a file in the data folder that has
    no name, and so outlasts not even a crash.
    """
    if not is_encrypted(source):
        with source.open("rb") as file:
            yield file
        return
    if not identities:
        raise Unreadable("It is encrypted. Give the file with its private key as --identity.")
    import pyrage

    keys = [pyrage.x25519.Identity.from_str(key) for key in identities]
    require_space(data.path, source.stat().st_size, data)
    with source.open("rb") as file, tempfile.TemporaryFile(dir=data.path) as plain:
        try:
            _pump(lambda sink: pyrage.decrypt_io(file, sink, keys), plain)
        except (pyrage.DecryptError, OSError) as error:
            if getattr(error, "errno", None):
                raise  # The disk has failed, and not the file.
            if "No matching keys" in str(error):
                raise Unreadable("It is encrypted to another key than the one given.") from None
            raise Unreadable("It is damaged or cut off, and cannot be decrypted.") from None
        plain.seek(0)
        yield plain


class _Sink:
    """A file for pyrage to write to. It keeps the error of a write, which pyrage may drop."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            return self._file.write(data)
        except OSError as error:
            self.error = error
            raise

    def flush(self) -> None:
        with suppress(OSError):  # What is left in the buffer fails again in `_pump`.
            self._file.flush()


def _pump(work: Callable[[_Sink], None], file: IO[bytes]) -> None:
    sink = _Sink(file)
    try:
        work(sink)
    finally:
        if sink.error:
            raise sink.error
    file.flush()
