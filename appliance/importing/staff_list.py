"""Parses a staff list: a CSV of ids, names and photos, however a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from appliance.errors import Invalid, TooLarge
from appliance.importing.entries import PICTURE_SUFFIX
from appliance.persons.names import search_form

MAX_BYTES = 4 << 20
MAX_ROWS = 50_000
_TITLE_ROWS = 20  # that may stand above the header
_DELIMITERS = ",;\t|"
_END = "\ue000"  # A last row, which an open quotation mark would swallow.
_WHOSE = "(person|personnel|employee|staff|user|member|student|badge|card)"
# Titles are compared in lower case, with only their letters. A better title comes first.
_TITLES = {
    "id": ("id", "personid", f"{_WHOSE}(id|no|nr|number|code)|id(no|number)|identifier"),
    "name": ("name", f"(full|display|{_WHOSE})name|nom|nombre|nome|naam"),
    "first": ("(first|given|fore)names?|vorname|prenom",),
    "last": ("(last|family|sur)name|nachname",),
    "photo": (
        "(photo|foto|picture|image|portrait|bild)s?(file|filename|path)?",
        "file(name)?|path",
    ),
}


@dataclass
class Row:
    """One person's line. A cell that is missing is empty. `fault` says why it cannot be used."""

    line: int
    id: str = ""
    name: str = ""
    photos: list[str] = field(default_factory=list)
    fault: str = ""


def read_rows(text: str, place: str) -> list[Row] | None:
    """None for text that has no header of a staff list, and does not name any picture."""
    text = text.replace("\0", "").rstrip("\x1a")
    stated = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    for find in _header, _first_row_without_header:
        for delimiter in stated[1] if stated and stated[1] != '"' else _DELIMITERS:
            start = list(islice(_records(text, delimiter, place, whole=False), _TITLE_ROWS))
            if found := find(start, place):
                return _rows(_records(text, delimiter, place), *found, place)
    if PICTURE_SUFFIX.search(text):
        raise Invalid(f"{place} has no header. Name its columns id, name and photo in a first row.")
    return None


_Record = tuple[int, list[str]]  # the number of its first line, and its cells
_Columns = dict[str, list[int]]


def _records(text: str, delimiter: str, place: str, *, whole: bool = True) -> Iterator[_Record]:
    """Leaves out blank rows. Unless `whole`, it just ends where the text is no CSV."""
    lines = io.StringIO(f"{text}\n{_END}", newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    line = start = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            start, line = line, reader.line_num + 1
            if any(cells := [cell.strip() for cell in cells]):
                yield start, cells
    except csv.Error:
        start = line
    if whole:
        raise Invalid(f"{place}, line {start}: A quotation mark is never closed.")


def _header(start: list[_Record], place: str) -> tuple[_Record, _Columns] | None:
    for line, cells in start:
        titles = [re.sub("[^a-z]", "", search_form(cell[:100])) for cell in cells]
        columns = {kind: _matching(titles, patterns) for kind, patterns in _TITLES.items()}
        if columns["first"] and not columns["last"]:  # Beside "Vorname", "Name" is the surname.
            columns["last"], columns["name"] = columns["name"], []
        columns["name"] = columns["name"] or columns["first"][:1] + columns["last"][:1]
        if sum(bool(columns[kind]) for kind in ("id", "name", "photo")) < 2:
            continue
        for kind in "id", "name":
            if len(rivals := _matching(titles, _TITLES[kind])) > 1:
                first, second = (repr(cells[column]) for column in rivals[:2])
                remedy = f'Call only the right one "{kind}".'
                raise Invalid(
                    f"{place}, line {line}: {first} or {second} may be the {kind}. {remedy}"
                )
        return (line, cells), columns
    return None


def _matching(titles: list[str], patterns: tuple[str, ...]) -> list[int]:
    found = (
        [n for n, title in enumerate(titles) if re.fullmatch(each, title)] for each in patterns
    )
    return next(filter(None, found), [])


def _first_row_without_header(start: list[_Record], place: str) -> tuple[_Record, _Columns] | None:
    """The columns are then id, name and photo, or name and photo."""
    cells = next((cells for _, cells in start if not cells[0].lower().startswith("sep=")), [])
    pictures = [n for n, cell in enumerate(cells) if PICTURE_SUFFIX.search(cell)]
    if pictures != [len(cells) - 1] or len(cells) not in (2, 3):
        return None
    ids = [0] if len(cells) == 3 else []
    return (int(cells is not start[0][1]), cells), {
        "id": ids,
        "name": [len(ids)],
        "photo": pictures,
    }


def _rows(records: Iterator[_Record], header: _Record, columns: _Columns, place: str) -> list[Row]:
    header_line, titles = header
    rows: list[Row] = []
    for line, cells in records:
        if line <= header_line or (cells == titles and not PICTURE_SUFFIX.search(titles[-1])):
            continue
        if len(rows) == MAX_ROWS:
            raise TooLarge(f"{place} has over {MAX_ROWS:,} rows. Split it up.")
        ids, names, photos = (
            [_value(cells[n]) for n in columns[kind] if n < len(cells) and cells[n]]
            for kind in ("id", "name", "photo")
        )
        rows.append(row := Row(line, "".join(ids), " ".join(names), photos))
        if any(cells[len(titles) :]):
            row.fault = "The row has more cells than the header. Put its name in quotation marks."
        elif re.fullmatch(r"\d([.,]\d+)?E\+\d+|#[A-Z/0]+[!?]|#N/A|#+", row.id):
            row.fault = f"The spreadsheet has turned the id into {row.id}. Format ids as text."
    if all(re.fullmatch(r"(\d+[.,]0+)?", row.id) for row in rows):  # saved as decimal numbers
        for row in rows:
            row.id = row.id.rstrip("0")[:-1]
    return rows


def _value(cell: str) -> str:
    """Exports write ="007", so that a spreadsheet keeps the zeros."""
    return found[1] if (found := re.fullmatch('="(.*)"', cell)) else cell
