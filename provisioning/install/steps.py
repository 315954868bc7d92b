"""The steps of an installation, in order. Repeating them repairs, and loses nothing."""

import os
import sys
import tomllib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import trio

from appliance.access.tokens import Tokens
from appliance.database.connection import Database
from appliance.errors import Conflict, Forbidden
from appliance.settings.loading import parse, read_toml
from appliance.settings.roles import Role
from appliance.settings.schema import Settings
from provisioning import layout
from provisioning.install.certificate import fingerprint, make_certificate
from provisioning.install.options import InstallOptions
from provisioning.install.system import System

_PACKAGE = Path(__file__).parent.parent
_ENABLED = {"limen.service": "multi-user.target", "limen-backup.timer": "timers.target"}
_SYSUSERS = Path("/etc/sysusers.d/limen.conf")
_COMMAND_LINK = Path("/usr/local/bin/limen")


@dataclass(frozen=True)
class Installed:
    """What the command needs after an installation, to tell the technician and to start Limen."""

    settings: Settings
    token: str | None  # if one was made just now
    certificate: str | None  # its SHA-256 fingerprint
    should_start: bool


def install(system: System, options: InstallOptions) -> Installed:
    command = Path(sys.executable).with_name("limen")
    if system.is_live and not system.dry_run:
        _check_machine(command)
    settings, text = _settings_to_use(system, options)

    _create_user(system)
    system.folder(layout.SETTINGS_FOLDER, 0o750, owned=False)
    data = layout.SETTINGS_FOLDER / settings.data
    for folder in (data, layout.BACKUPS):
        system.folder(folder, 0o700, owned=True)
    _write_settings(system, text)
    certificate = _ensure_certificate(system, settings)
    token = _ensure_admin_token(system, data, options.install.admin_token)
    _install_units(system, command, data)
    if command != _COMMAND_LINK:
        system.link(_COMMAND_LINK, command)
    has_systemd = system.is_live and Path("/run/systemd/system").is_dir()
    return Installed(settings, token, certificate, options.install.start and has_systemd)


def start(system: System) -> None:
    if system.change("start limen.service and limen-backup.timer"):
        system.run("systemctl", "daemon-reload")
        system.run("systemctl", "restart", *_ENABLED)


def _check_machine(command: Path) -> None:
    if os.geteuid() != 0:
        raise Forbidden(f"Installing needs root. Run: sudo {command} install")
    for path in (command, command.with_name("python").resolve(), _PACKAGE):
        if (
            path.is_relative_to("/home")
            or path.is_relative_to("/root")
            or path.is_relative_to("/tmp")
        ):
            raise Conflict(
                f"The service will not be able to see {path}. Install Limen, with the system's "
                "Python, in a place such as /opt/limen, and run its `limen install`."
            )


def _settings_to_use(system: System, options: InstallOptions) -> tuple[Settings, str | None]:
    """Also returns the text to write, unless the present file stays."""
    present = system.real(layout.SETTINGS)
    if present.exists() and not options.overwrite:
        return parse(read_toml(present), Settings, str(present)), None
    return parse(tomllib.loads(options.settings), Settings, "The settings"), options.settings


def _create_user(system: System) -> None:
    line = f'u {layout.USER} - "Limen face recognition" {layout.DATA}'
    system.file(_SYSUSERS, f"{line}\ng video -\nm {layout.USER} video\n".encode())
    if system.account() is None and system.change(f"create the user {layout.USER}"):
        system.run("systemd-sysusers", f"--root={system.root}", str(system.real(_SYSUSERS)))


def _write_settings(system: System, text: str | None) -> None:
    present = system.real(layout.SETTINGS)
    if text is None:
        system.protect(layout.SETTINGS, 0o640)
        return
    if present.exists() and present.read_bytes() != text.encode():
        system.file(layout.SETTINGS.with_suffix(".toml.previous"), present.read_bytes(), 0o640)
    system.file(layout.SETTINGS, text.encode(), 0o640)


def _ensure_certificate(system: System, settings: Settings) -> str | None:
    if settings.tls is None:
        return None
    certificate, key = (
        layout.SETTINGS_FOLDER / p for p in (settings.tls.certificate, settings.tls.key)
    )
    present = [path for path in (certificate, key) if system.real(path).exists()]
    if not present:
        public, private = make_certificate(settings.access.allowed_hosts)
        system.file(key, private, 0o640)
        system.file(certificate, public)
    elif len(present) == 1:
        raise Conflict(f"{present[0]} lacks its other half. Add that, or delete this too.")
    elif key.is_relative_to(layout.SETTINGS_FOLDER):
        system.protect(key, 0o640)
    real = system.real(certificate)
    return fingerprint(real.read_bytes()) if real.exists() else None


def _ensure_admin_token(system: System, data: Path, wanted: str | None) -> str | None:
    file = system.real(data / "limen.db")
    if system.dry_run:
        if not file.exists():
            system.change("create the database and an admin token")
        return None

    async def create(tokens: Tokens) -> str | None:
        existing = await tokens.all()
        if any(token.role is Role.ADMIN for token in existing):
            return None
        system.change("create an admin token")
        taken = {token.name for token in existing}
        name = next(n for n in ("admin", f"admin-{os.urandom(3).hex()}") if n not in taken)
        return await tokens.create(name, Role.ADMIN, wanted)

    with closing(Database(file)) as database:
        secret = trio.run(create, Tokens(database))
    for each in file.parent.rglob("*"):
        system.set_owner(each, owned=True)
    return None if wanted else secret


def _install_units(system: System, command: Path, data: Path) -> None:
    # In the wheel they are inside this package, and in a checkout beside it.
    folder = next(f for f in (_PACKAGE / "systemd", _PACKAGE.parent / "systemd") if f.is_dir())
    for unit in sorted(folder.iterdir()):
        text = unit.read_text().replace("ExecStart=limen ", f"ExecStart={_quoted(command)} ")
        if data != layout.DATA:
            text = text.replace("UMask=", f"ReadWritePaths={_quoted(data)}\nUMask=")
        system.file(layout.UNITS / unit.name, text.encode())
    for unit_name, target in _ENABLED.items():
        system.link(layout.UNITS / f"{target}.wants" / unit_name, layout.UNITS / unit_name)


def _quoted(path: Path) -> str:
    escaped = str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"' if " " in escaped else escaped
