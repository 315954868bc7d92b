"""Records in one file, for a site without a network: a Zip with a record on each line."""

import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import msgspec

from appliance.backup import encryption
from appliance.database.folder import DataFolder, sync
from appliance.errors import Unreadable
from appliance.fleet.record import MAX_RECORD_BYTES, OwnerKey, Record

FORMAT = 1
_MANIFEST, _RECORDS = "manifest.json", "records.jsonl"
_ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    KeyError,
    EOFError,
    NotImplementedError,
    RuntimeError,
)


class Manifest(msgspec.Struct):
    """The header of an export: its format, whose records it holds, and how many."""

    format: int
    owner: OwnerKey
    records: int


def write(
    target: Path, owner: str, records: Iterable[Record], recipients: Sequence[str] = ()
) -> int:
    """`target` appears only once it is whole. Returns the number of records."""
    partial, count = target.with_name(f".{target.name}.partial"), 0
    try:
        # The quickest level takes back nearly all that Base64 has added.
        with (
            encryption.writing(partial, recipients) as stream,
            zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        ):
            with packed.open(_RECORDS, "w", force_zip64=True) as lines:
                for record in records:
                    lines.write(msgspec.json.encode(record) + b"\n")
                    count += 1
            manifest = msgspec.json.encode(Manifest(FORMAT, owner, count))
            packed.writestr(zipfile.ZipInfo(_MANIFEST), manifest)
        sync(partial)
        partial.replace(target)
        sync(target.parent)
    finally:
        partial.unlink(missing_ok=True)
    return count


@contextmanager
def read(
    source: Path, identities: Sequence[str], data: DataFolder
) -> Iterator[tuple[Manifest, Iterator[Record]]]:
    """The whole archive is checked for damage before any record is given."""
    with ExitStack() as opened:
        try:
            plain = opened.enter_context(encryption.reading(source, identities, data))
        except Unreadable as error:
            raise Unreadable(f"{source} cannot be imported. {error} Nothing was changed.") from None
        yield opened.enter_context(_unpacked(plain, source))


@contextmanager
def _unpacked(plain: IO[bytes], source: Path) -> Iterator[tuple[Manifest, Iterator[Record]]]:
    try:
        with zipfile.ZipFile(plain) as packed, packed.open(_MANIFEST) as file:
            manifest = msgspec.json.decode(file.read(1 << 20), type=Manifest)
            packed.getinfo(_RECORDS)
            if packed.testzip():
                raise zipfile.BadZipFile
    except (*_ARCHIVE_ERRORS, ValueError):
        raise Unreadable(
            f"{source} is damaged, or was not made by `limen export`. Nothing was changed."
        ) from None
    if manifest.format > FORMAT:
        raise Unreadable(f"{source} is from a newer Limen. Upgrade this one.")

    def records() -> Iterator[Record]:
        for number, line in enumerate(iter(lambda: lines.readline(MAX_RECORD_BYTES), b""), 1):
            try:
                yield msgspec.json.decode(line, type=Record)
            except (ValueError, RecursionError) as error:
                raise Unreadable(f"Record {number} of {source} cannot be read: {error}.") from None

    with zipfile.ZipFile(plain) as packed, packed.open(_RECORDS) as lines:
        yield manifest, records()
