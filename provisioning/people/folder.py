"""Reads the photos for an evaluation: a sub-folder or a single file for each person."""

from pathlib import Path

from appliance.errors import Invalid
from appliance.importing.entries import is_litter, natural_order


def read_people(folder: Path) -> dict[str, list[Path]]:
    """Each person's files in natural order, so that 2.jpg comes before 10.jpg."""
    people: dict[str, list[Path]] = {}
    try:
        for entry in _entries(folder):
            if entry.is_dir():
                people.setdefault(entry.name, []).extend(_entries(entry))
            else:
                people.setdefault(entry.stem, []).append(entry)
    except OSError as error:
        raise Invalid(f"{error.filename} cannot be read: {error.strerror}.") from None
    if not any(people.values()):
        raise Invalid(f"{folder} holds no photos. Give it a folder of JPEGs for each person.")
    return people


def read_groups(folder: Path) -> dict[str, dict[str, list[Path]]]:
    """A folder of people for each group. People are named GROUP/PERSON."""
    try:
        entries = _entries(folder)
    except OSError as error:
        raise Invalid(f"{folder} cannot be read: {error.strerror}.") from None
    if not (groups := [entry for entry in entries if entry.is_dir()]):
        raise Invalid(f"{folder} holds no groups. Give it a folder of people for each group.")
    for entry in entries:
        if entry.suffix.lower() in (".jpg", ".jpeg") and entry not in groups:
            raise Invalid(f"{entry} is in no group. Move it into the folder of one.")
    return {
        group.name: {f"{group.name}/{name}": files for name, files in read_people(group).items()}
        for group in groups
    }


def _entries(folder: Path) -> list[Path]:
    visible = [entry for entry in folder.iterdir() if not is_litter(entry.name)]
    return sorted(visible, key=lambda entry: natural_order(entry.name))
