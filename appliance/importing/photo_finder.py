"""Finds the photos that a staff list means, whichever system its paths were written on."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from urllib.parse import unquote

from appliance.errors import Invalid
from appliance.importing.code_pages import folded
from appliance.importing.entries import ALBUM, MAX_PATH_LENGTH, Entry, File, Folder
from appliance.importing.staff_list import Row

_Index = dict[str, list[Entry]]


class PhotoFinder:
    """Looks from the folder of a staff list, without regard to case or normal form."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._indexes: dict[Folder, _Index] = {}

    def nearby(self) -> Iterator[Entry]:
        """What is in the folder, or in a folder of it."""
        yield from self._folder.entries
        for inner in self._folder.folders:
            with suppress(Invalid):
                yield from inner.entries

    def by_id_or_name(self, row: Row) -> list[File]:
        """For a row that names no photo. Raises `Invalid` if several could be meant."""
        for name in filter(None, (row.id, row.name)):
            # Not in other folders, where 1.jpg is the first photo of someone else.
            if found := _only(self._own_index, name):
                return _files_of(found)
        return []

    def by_cell(self, cell: str) -> list[File]:
        """A cell names a file, a folder, or several with `;` or `|` between. Raises `Invalid`."""
        if re.match("https?://", cell, re.IGNORECASE):
            raise Invalid("The photo is a web address. Download it, and give its file's name.")
        if len(cell) > MAX_PATH_LENGTH:
            raise Invalid(f"The photo's path has over {MAX_PATH_LENGTH} characters.")
        if found := self._at(cell):
            return _files_of(found)
        if len(paths := re.split("[;|\n]", cell)) > 1:
            return [file for path in paths if path.strip() for file in self.by_cell(path.strip())]
        raise Invalid(f"The photo {cell} is not there.")

    def _at(self, cell: str) -> Entry | None:
        path = unquote(cell[5:]) if cell.startswith("file:") else cell.strip('"')
        path = path.replace("\\", "/")
        if not (parts := [part for part in path.split("/") if part not in ("", ".")]):
            return None
        is_elsewhere = ".." in parts or re.match("/|~|[A-Za-z]:", path) is not None
        if is_elsewhere and (found := self._folder.beyond(path)):
            return found
        # A path of another machine, or one that starts at the list's own folder, ends as ours do.
        starts = len(parts) if is_elsewhere else 1 + (folded(parts[0]) == folded(self._folder.name))
        for start in range(min(starts, len(parts))):
            if found := self._below(parts[start:]):
                return found
        if len(parts) == 1:
            return _only(self._nearby_index, parts[0])
        return _only(self._own_index, parts[-1]) if is_elsewhere else None

    def _below(self, parts: list[str]) -> Entry | None:
        entry: Entry | None = self._folder
        for part in parts:
            if not isinstance(entry, Folder):
                return None
            if entry not in self._indexes:
                self._indexes[entry] = _index(entry.entries)
            entry = _only(self._indexes[entry], part)
        return entry

    @cached_property
    def _own_index(self) -> _Index:
        albums = [each for each in self._folder.folders if ALBUM.search(each.name)]
        return _index(entry for each in (self._folder, *albums) for entry in each.entries)

    @cached_property
    def _nearby_index(self) -> _Index:
        return _index(self.nearby())


def _index(entries: Iterable[Entry]) -> _Index:
    """A picture is also found without its extension, which Windows hides."""
    index: _Index = defaultdict(list)
    for entry in entries:
        index[folded(entry.name)].append(entry)
        if isinstance(entry, File) and entry.is_named_as_picture:
            index[folded(entry.stem)].append(entry)
    return index


def _only(index: _Index, name: str) -> Entry | None:
    found = index.get(folded(name), [])
    found = [entry for entry in found if entry.name == name] or found
    if len(found) > 1:
        raise Invalid(f"The photo {name} may be {found[0].path} or {found[1].path}.")
    return found[0] if found else None


def _files_of(entry: Entry) -> list[File]:
    return entry.files if isinstance(entry, Folder) else [entry]
