"""The files of an import that lie on this machine."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from appliance.errors import Invalid, Unreadable
from appliance.importing.code_pages import Decoder
from appliance.importing.entries import Entry, File, Folder
from appliance.support.printable import printable


class DiskFolder(Folder):
    """A folder that is listed only when its entries are needed."""

    def __init__(self, place: Path, decoder: Decoder, name: str = "") -> None:
        super().__init__(name or place.name, printable(place))
        self._place, self._decoder = place, decoder

    def beyond(self, path: str) -> Entry | None:
        with suppress(OSError, ValueError):
            if (place := self._place / path).exists():
                return entry_at(place, self._decoder)
        return None

    def _listing(self) -> Iterator[Entry]:
        try:
            places = list(self._place.iterdir())
        except OSError as error:
            raise Invalid(f"{self.path} cannot be read: {error.strerror}.") from None
        names = self._decoder.names([os.fsencode(place.name) for place in places], self.path)
        for place, name in zip(places, names, strict=True):
            yield entry_at(place, self._decoder, name)


def entry_at(place: Path, decoder: Decoder, name: str = "") -> Entry:
    def opened() -> IO[bytes]:
        if not place.is_file():  # To open a pipe would wait for ever.
            raise Unreadable("This is not a file.")
        return place.open("rb")

    size = 0
    with suppress(OSError):  # Reading it will name the cause.
        if place.is_dir():
            return DiskFolder(place, decoder, name)
        size = place.stat().st_size
    return File(name or place.name, printable(place), size, opened)
