"""Turns an image into a device of its own at boot, and a device back into an image."""

import os
import shutil
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import trio

from appliance.access.tokens import FIRST_USE_TOKEN, Tokens
from appliance.database.connection import Database
from appliance.database.folder import DataFolder, sync
from appliance.errors import Forbidden, Invalid, NotFound
from appliance.fleet.identity import device_id
from appliance.fleet.signing import Signer
from appliance.settings.loading import load_settings, parse, read_toml
from appliance.settings.schema import Settings
from provisioning import layout
from provisioning.install.boot_partition import BootPartition
from provisioning.install.options import InstallOptions, options_from, read_options
from provisioning.install.steps import Installed, install
from provisioning.install.system import System, stop_services
from provisioning.service.listeners import check_link_certificates


def first_boot(system: System) -> None:
    """Runs at every boot of a clone. It may be cut off anywhere: the next run finishes the work.

    A device with a faulty limen.toml still starts, so that it can be reached and corrected.
    """
    boot, marker = _boot_partition(system), system.real(layout.FIRST_BOOT)
    options, taken, problem = read_options(None, ()), {}, None
    try:
        taken = {file: table for file in boot.settings_files() if (table := read_toml(file))}
        options = _merged_options(system, taken) if taken else options
    except Invalid as error:
        taken, problem = {}, error
    if marker.exists():
        _discard_unfinished_identity(system)
    elif not (taken or problem or boot.label_token()):
        return

    installed = install(system, options)
    with closing(Database(_data(system, installed.settings) / "limen.db")) as database:
        key = trio.run(database.read, Signer.load).owner
        own_id = installed.settings.id or trio.run(database.read, device_id)
        if (earlier := boot.label_token()) and trio.run(Tokens(database).find, earlier):
            installed = replace(installed, token=earlier)
    for file, table in taken.items():
        boot.clear_settings(file, table)
    boot.write_label(_label(installed, own_id, key, problem))
    marker.unlink(missing_ok=True)
    sync(marker.parent)
    if problem:
        raise problem


def reset(system: System) -> Installed:
    if os.geteuid() != 0:
        raise Forbidden("This needs root. Run: sudo limen reset")
    settings = _present_settings(system)
    if system.has_systemd:
        stop_services()
    with DataFolder(data := _data(system, settings)).exclusive():
        for folder in (data, layout.BACKUPS):
            system.change(f"erase what is in {folder}")
            for path in folder.glob("*"):
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    for path in (*_tls_files(system, settings), layout.SETTINGS.with_suffix(".toml.previous")):
        path.unlink(missing_ok=True)
    _boot_partition(system).remove_label()
    return install(system, read_options(None, ()), image=True)


def _boot_partition(system: System) -> BootPartition:
    folders = [system.real(folder) for folder in layout.BOOT_FOLDERS]
    folder = next(filter(Path.is_dir, folders), folders[-1])
    folder.mkdir(exist_ok=True)
    return BootPartition(folder)


def _present_settings(system: System) -> Settings:
    return parse(read_toml(system.real(layout.SETTINGS)), Settings, str(layout.SETTINGS))


def _data(system: System, settings: Settings) -> Path:
    return system.real(layout.SETTINGS_FOLDER / settings.data)


def _tls_files(system: System, settings: Settings) -> list[Path]:
    """Those in Limen's own folder. Any others are the site's to look after."""
    names = (settings.tls.certificate, settings.tls.key) if settings.tls else ()
    paths = (layout.SETTINGS_FOLDER / name for name in names)
    return [system.real(path) for path in paths if path.is_relative_to(layout.SETTINGS_FOLDER)]


def _merged_options(system: System, given: dict[Path, dict[str, Any]]) -> InstallOptions:
    """The image's settings, with those of the boot partition laid over them."""
    table = read_toml(system.real(layout.SETTINGS))
    for each in given.values():
        table = _merged(table, each)
    options = options_from(table, next(iter(given)))
    # A missing certificate would stop the service, with nobody there to read why.
    with NamedTemporaryFile("w", encoding="utf-8", dir=system.real(layout.SETTINGS_FOLDER)) as file:
        print(options.settings, file=file, flush=True)
        check_link_certificates(load_settings(Path(file.name)))
    return options


def _merged(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    tables = (k for k in above if isinstance(above[k], dict) and isinstance(below.get(k), dict))
    return below | above | {key: _merged(below[key], above[key]) for key in tables}


def _discard_unfinished_identity(system: System) -> None:
    """A cut may have left half a certificate, or a token that nobody was told."""
    settings = _present_settings(system)
    if len(halves := list(filter(Path.exists, _tls_files(system, settings)))) == 1:
        halves[0].unlink()
    if (file := _data(system, settings) / "limen.db").exists():
        with closing(Database(file)) as database, suppress(NotFound):
            trio.run(Tokens(database).revoke, FIRST_USE_TOKEN)


def _label(installed: Installed, own_id: str, key: str, problem: Invalid | None) -> str:
    lines = [installed.settings.title, "", f"  Id:           {own_id}"]
    lines += [f"  Fleet key:    {key}", *installed.describe()]
    if installed.token:
        lines += ["", "Open the console's link to claim this device. The token then stops working."]
    if problem:
        lines += ["", "limen.toml was NOT used, and its secrets are still in it.", str(problem)]
    return "\n".join(lines) + "\n"
