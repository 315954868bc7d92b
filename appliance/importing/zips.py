"""Lists a Zip as a folder. Nothing is unpacked to a disk, so no path in it can do harm."""

import struct
import zipfile
import zlib
from functools import partial
from typing import IO

from appliance.errors import Invalid, TooLarge
from appliance.importing.code_pages import Decoder
from appliance.importing.entries import File, Folder, ZipMember, is_litter
from appliance.support.printable import printable

MAX_GROWTH = 200  # Photos hardly shrink. A BMP of a plain wall shrinks by about 50.
_HARMLESS_BYTES = 256 << 20
_ENCRYPTED, _UTF_8 = 0x1, 0x800  # flags of a member
_UNICODE_PATH = 0x7075  # Info-ZIP's extra field
_REMEDY = "Unpack it, and give the folder."


def zip_folder(file: File, stream: IO[bytes], decoder: Decoder) -> Folder:
    """The folder's files can be read while `stream` is open."""
    shown = printable(file.path)
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError, OverflowError):
        raise Invalid(f"{shown} is not a Zip, or is cut off or damaged.") from None
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    overlaps = sum(member.compress_size for member in members) > file.size
    if overlaps or unpacked > max(_HARMLESS_BYTES, MAX_GROWTH * file.size):
        reason = f"would unpack to {unpacked >> 20:,} MB, far more than photos of its size do"
        raise TooLarge(f"{shown} {reason}. It may be a Zip bomb.")
    files = []
    names = decoder.names([_name_bytes(member) for member in members], shown, dos=True)
    for member, name in zip(members, names, strict=True):
        path = name.replace("\\", "/")
        if path.endswith("/") or is_litter(path.rpartition("/")[2]):
            continue
        if member.flag_bits & _ENCRYPTED:
            raise Invalid(f"{shown} is encrypted with a password. {_REMEDY}")
        is_deflated = member.compress_type == zipfile.ZIP_DEFLATED
        if not is_deflated and member.compress_type != zipfile.ZIP_STORED:
            raise Invalid(f"{shown} is packed by another method than Deflate. {_REMEDY}")
        place = ZipMember(member.header_offset, member.compress_size, is_deflated, member.CRC)
        opened = partial(archive.open, member)
        files.append(File(path, f"{file.path}/{path}", member.file_size, opened, place))
    folder = Folder(file.stem, file.path)
    folder.fill(files)
    return folder


def _name_bytes(member: zipfile.ZipInfo) -> bytes:
    """In UTF-8, if the Zip has it so. Without the flag, macOS writes UTF-8 and Windows does not."""
    if member.flag_bits & _UTF_8:
        return member.orig_filename.encode()
    name, extra, at = member.orig_filename.encode("cp437"), member.extra, 0
    while at + 9 <= len(extra):
        kind, size, _, checksum = struct.unpack_from("<HHBI", extra, at)
        if kind == _UNICODE_PATH and checksum == zlib.crc32(name):
            return extra[at + 9 : at + 4 + size] or name
        at += 4 + size
    return name
