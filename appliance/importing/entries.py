"""The files and folders of an import, whether they are on a disk, in a Zip or in a browser."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO

from msgspec import Struct

from appliance.errors import Invalid, TooLarge, Unreadable
from appliance.support.printable import printable

MAX_ENTRIES = 200_000
MAX_PATH_LENGTH = 1000
PICTURE_SUFFIX = re.compile(r"\.(jpe?g|jfif|png|webp|hei[cf]|hif|bmp|tiff?)\b", re.IGNORECASE)
# What people call a folder that holds everyone's photos.
ALBUM = re.compile(
    "(?<![a-z])((photo|foto|picture|pic|image|img|portrait|face|headshot|employee|badge)s?"
    "|persons|people|staff)(?![a-z])",
    re.IGNORECASE,
)
_LITTER = re.compile(
    r"\..*|~\$.*|thumbs\.db|desktop\.ini|__macosx|@eadir|icon\r|\$recycle\.bin"
    r"|system volume information|lost\+found|.*\.(aae|xmp|identifier)",
    re.IGNORECASE | re.DOTALL,
)


def is_litter(name: str) -> bool:
    """Whether a system or a program has left this file or folder behind."""
    return _LITTER.fullmatch(name) is not None


def natural_order(name: str) -> str:
    """A key by which 2.jpg comes before 10.jpg."""
    return re.sub("[0-9]+", lambda number: number[0].zfill(12), name)


class ZipMember(Struct, rename="camel"):
    """Where a file lies in a Zip. `offset` is that of its local header."""

    offset: int
    packed_size: int
    is_deflated: bool
    crc: int


@dataclass(eq=False)
class File:
    """A file of an import. `path` is what the user knows it by."""

    name: str
    path: str
    size: int
    open: Callable[[], IO[bytes]]
    member: ZipMember | None = None

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def is_named_as_picture(self) -> bool:
        """For finding the layout only. What a file is, its content decides."""
        return PICTURE_SUFFIX.fullmatch(self.suffix) is not None

    def read(self, max_bytes: int) -> bytes:
        if self.size > max_bytes:
            raise TooLarge(f"The file is over {max_bytes >> 20} MB.")
        try:
            with self.open() as file:
                return file.read(self.size)
        except OSError as error:
            raise Unreadable(f"It cannot be read: {error.strerror}.") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            raise Unreadable("The Zip is damaged where it holds this file.") from None


class Folder:
    """A folder of an import."""

    def __init__(self, name: str, path: str) -> None:
        self.name, self.path = name, path
        self._added: dict[tuple[str, bool], Entry] = {}

    @cached_property
    def entries(self) -> list["Entry"]:
        """In natural order, without litter. Raises `Invalid` if the folder cannot be read."""
        wanted = (entry for entry in self._listing() if not is_litter(entry.name))
        return sorted(wanted, key=lambda entry: natural_order(entry.name))

    @property
    def files(self) -> list[File]:
        return [entry for entry in self.entries if isinstance(entry, File)]

    @property
    def folders(self) -> list["Folder"]:
        return [entry for entry in self.entries if isinstance(entry, Folder)]

    def beyond(self, path: str) -> "Entry | None":
        """What an absolute path, or one with `..`, leads to. Only a disk has such places."""
        return None

    def _listing(self) -> Iterable["Entry"]:
        return self._added.values()

    def fill(self, files: Iterable[File]) -> None:
        """Takes files whose `name` is still their path below this folder, and makes the folders."""
        count = 0
        for file in files:
            if len(file.name) > MAX_PATH_LENGTH:
                start = printable(file.name[:40])
                raise Invalid(f"The path {start}... has over {MAX_PATH_LENGTH} characters.")
            if not (parts := [p for p in file.name.split("/") if p not in ("", ".", "..")]):
                continue
            folder = self
            for part in parts[:-1]:
                if not isinstance(inner := folder._added.get((part, True)), Folder):
                    path = f"{folder.path}/{part}" if folder.path else part
                    inner = folder._added[part, True] = Folder(part, path)
                    count += 1
                folder = inner
            file.name = parts[-1]
            folder._added[file.name, False] = file
            if (count := count + 1) > MAX_ENTRIES:
                raise TooLarge(f"There are over {MAX_ENTRIES:,} files and folders. Split them up.")


Entry = File | Folder
