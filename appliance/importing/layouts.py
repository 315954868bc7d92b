"""Finds the people in a folder, a Zip or a staff list. docs/importing.md shows the layouts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from appliance.errors import Invalid, Refusal, TooLarge
from appliance.importing import staff_list
from appliance.importing.code_pages import Decoder, folded
from appliance.importing.disk import DiskFolder, entry_at
from appliance.importing.entries import ALBUM, MAX_ENTRIES, File, Folder
from appliance.importing.photo_finder import PhotoFinder
from appliance.importing.plan import LeftOut, Plan
from appliance.importing.staff_list import Row
from appliance.importing.zips import zip_folder
from appliance.support.printable import printable

MAX_PHOTOS = 50_000
_MAX_LISTS = 8  # that are read to find the staff list
_LISTS = ".csv", ".tsv", ".txt"  # Excel saves "Unicode Text" as .txt
_WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods", ".numbers"
_FRIGATE_ATTEMPTS = "train"
_SHOT = re.compile(r"\d\d?|0\d+|(img|image|dsc|dscn|dscf|pxl|photo|pic)[\W_]*\d.*|\d{8}[-_]\d{6}.*")
_SAVE_AS_CSV = "is a workbook. Save it as CSV UTF-8."


@contextmanager
def plan_on_disk(place: Path, encoding: str | None = None) -> Iterator[Plan]:
    """`place` is a folder, a Zip, a staff list or a photo. The files can be read in the block."""
    decoder = Decoder(encoding)
    entry = entry_at(place, decoder)
    if isinstance(entry, Folder):
        yield _plan(_unwrapped(entry), decoder)
        return
    if entry.suffix in _WORKBOOKS:
        raise Invalid(f"{entry.path} {_SAVE_AS_CSV}")
    try:
        stream = entry.open()
    except OSError as error:
        raise Invalid(f"{entry.path} cannot be read: {error.strerror}.") from None
    with stream:
        if entry.suffix == ".zip" or stream.read(4) == b"PK\3\4":
            yield _plan(_unpacked(zip_folder(entry, stream, decoder)), decoder)
        elif entry.is_named_as_picture:
            (alone := Folder("", entry.path)).fill([entry])
            yield _plan(alone, decoder)
        else:
            finder = PhotoFinder(DiskFolder(place.parent, decoder, place.resolve().parent.name))
            if (rows := _rows_of(entry, finder, decoder)) is None:
                raise Invalid(
                    f"{entry.path} is no folder, Zip or staff list. A staff list is a CSV whose "
                    "first row names the columns id, name and photo."
                )
            yield _finished(_listed(entry, rows, finder), entry.path, decoder)


def plan_of_choice(chosen: Folder) -> Plan:
    """For the files and folders that someone has chosen together. A Zip is chosen alone."""
    decoder = Decoder()
    match chosen.entries:
        case [File(suffix=".zip") as file]:
            chosen = zip_folder(file, file.open(), decoder)
    return _plan(_unpacked(chosen), decoder)


def _unpacked(top: Folder) -> Folder:
    """People pack or drop the folder that holds everyone, so a lone folder is mostly that one."""
    match top.entries:
        case [Folder() as only] if only.name != _FRIGATE_ATTEMPTS and not _is_of_one_person(only):
            top = only
    while len(top.entries) == 1 and top.folders and _holds_people(top.folders[0]):
        top = top.folders[0]
    return top


def _holds_people(folder: Folder) -> bool:
    has_list = any(file.suffix in _LISTS[:2] for file in folder.files)
    return bool(has_list or folder.folders or ALBUM.search(folder.name))


def _is_of_one_person(folder: Folder) -> bool:
    """Its files are named as a camera names them, or after the folder."""
    name = folded(folder.name)
    stems = [folded(file.stem) for file in folder.files]
    are_shots = all(_SHOT.fullmatch(stem) or stem.startswith(name) for stem in stems)
    return are_shots and not _holds_people(folder)


def _unwrapped(top: Folder) -> Folder:
    """Descends through lone folders that cannot be a person's, as they hold no picture."""
    while len(top.entries) == 1 and top.folders:
        only = top.folders[0]
        if not only.folders or any(file.is_named_as_picture for file in only.files):
            break
        top = only
    return top


def _plan(top: Folder, decoder: Decoder) -> Plan:
    finder = PhotoFinder(top)
    candidates = [file for file in top.files if file.suffix in _LISTS]
    candidates.sort(key=lambda file: _LISTS.index(file.suffix))
    lists = {
        file: rows
        for file in candidates[:_MAX_LISTS]
        if (rows := _rows_of(file, finder, decoder)) is not None
    }
    if len(lists) > 1:
        first, second, *_ = (printable(file.path) for file in lists)
        raise Invalid(f"{first} and {second} are both staff lists. Keep only one.")
    if lists:
        ((file, rows),) = lists.items()
        plan = _listed(file, rows, finder)
        used = {file for person in plan.people.values() for file in person.files}
        plan.skipped += [
            LeftOut(each.path, "No usable row of the staff list names it.")
            for each in finder.nearby()
            if isinstance(each, File) and each.is_named_as_picture and each not in used
        ]
    else:
        plan = _by_names(top)
    return _finished(plan, printable(top.path) or "What you chose", decoder)


def _finished(plan: Plan, place: str, decoder: Decoder) -> Plan:
    plan.finish()
    plan.guesses = decoder.guesses
    if (count := sum(len(person.files) for person in plan.people.values())) > MAX_PHOTOS:
        raise TooLarge(f"{place} has {count:,} photos, and one import takes {MAX_PHOTOS:,}.")
    if not (plan.people or plan.refused or plan.skipped):
        raise Invalid(f"{place} holds no photos. It needs a photo or a folder for each person.")
    return plan


def _by_names(top: Folder) -> Plan:
    plan = Plan()
    for entry in top.entries:
        if isinstance(entry, File):
            if entry.suffix in _WORKBOOKS:
                plan.refused.append(LeftOut(entry.path, f"This {_SAVE_AS_CSV}"))
            else:
                plan.add(entry.path, [entry], entry.stem)
        elif entry.name == _FRIGATE_ATTEMPTS:
            reason = "This is where Frigate keeps the faces that nobody has sorted yet."
            plan.skipped.append(LeftOut(entry.path, reason))
        else:
            reason = f"This is a folder inside the folder of one person, {entry.name}."
            plan.refused += [LeftOut(inner.path, reason) for inner in entry.folders]
            if entry.files:
                plan.add(entry.path, entry.files, entry.name)
    return plan


def _rows_of(file: File, finder: PhotoFinder, decoder: Decoder) -> list[Row] | None:
    """None if it is no staff list. A .txt is mostly something else, so its faults do not count."""
    place, earlier, rows = printable(file.path), len(decoder.guesses), None
    try:
        try:
            data = file.read(staff_list.MAX_BYTES)
        except Refusal as refusal:
            raise Invalid(f"{place}: {refusal}") from None
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise Invalid(f"{place} {_SAVE_AS_CSV}")
        text = decoder.text(data, place, lambda: (entry.name for entry in finder.nearby()))
        rows = staff_list.read_rows(text, place)
    except Invalid:
        if file.suffix != ".txt":
            raise
    if rows is None:
        del decoder.guesses[earlier:]
    return rows


def _listed(file: File, rows: list[Row], finder: PhotoFinder) -> Plan:
    plan, count = Plan(replaces_names=True), 0
    for row in rows:
        place = f"{file.path}, line {row.line}"
        try:
            if row.fault:
                raise Invalid(row.fault)
            files = [each for cell in row.photos for each in finder.by_cell(cell)]
            files = files or finder.by_id_or_name(row)
        except Invalid as error:
            plan.refused.append(LeftOut(place, str(error)))
            continue
        if (count := count + len(files)) > MAX_ENTRIES:
            raise TooLarge(f"{printable(file.path)} names over {MAX_PHOTOS:,} photos.")
        plan.add(place, files, row.id, row.name)
    return plan
