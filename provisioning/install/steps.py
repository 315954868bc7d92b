"""The steps of an installation, in order. Repeating them repairs, and loses nothing."""

import os
import secrets
import socket
import sys
import tomllib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import trio

from appliance.access.tokens import FIRST_USE_TOKEN, Tokens
from appliance.database.connection import Database
from appliance.errors import Conflict, Forbidden, Invalid
from appliance.settings.loading import parse, read_toml
from appliance.settings.roles import Role
from appliance.settings.schema import Settings, host_and_port
from provisioning import layout
from provisioning.install.certificate import fingerprint, make_certificate
from provisioning.install.options import InstallOptions
from provisioning.install.system import System, run
from provisioning.service.mdns import lan_addresses

_PACKAGE = Path(__file__).parent.parent
_ENABLED = {"limen.service": "multi-user.target", "limen-backup.timer": "timers.target"}
_SYSUSERS = Path("/etc/sysusers.d/limen.conf")
_FIRST_BOOT_UNIT = "limen-first-boot.service"
_TYPEABLE = "abcdefghjkmnpqrstuvwxyz23456789"  # without those that look alike


@dataclass(frozen=True)
class Installed:
    """What the command needs after an installation, to tell the technician and to start Limen."""

    settings: Settings
    token: str | None  # if one was made just now
    certificate: str | None  # its SHA-256 fingerprint
    should_start: bool

    @property
    def urls(self) -> list[str]:
        host, tls = f"{socket.gethostname()}.local", self.settings.tls
        secure = [f"https://{host}:{host_and_port(tls.listen)[1]}"] if tls else []
        return [f"http://{host}:{host_and_port(self.settings.listen)[1]}", *secure]

    def describe(self) -> list[str]:
        """Not every network resolves .local, so the console's link comes with addresses too."""
        lines = [f"Address:      {' and '.join(self.urls)}"]
        if self.certificate:
            lines.append(f"Certificate:  SHA-256 {self.certificate}")
        if self.token:
            host, port = host_and_port(self.settings.listen)
            addresses = lan_addresses() if host in ("0.0.0.0", "::") else []
            urls = self.urls[0], *(f"http://{address}:{port}" for address in addresses)
            links = "\n         or     ".join(f"{url}/#token={self.token}" for url in urls)
            lines += [f"Admin token:  {self.token}", f"Console:      {links}"]
        return [f"  {line}" for line in lines]


def is_packaged() -> bool:
    return Path(sys.prefix).parent == layout.RELEASES


def install(system: System, options: InstallOptions, *, image: bool = False) -> Installed:
    """An `image` gets no key and no token: each of its clones makes its own."""
    command = Path(sys.executable).with_name("limen")
    if system.is_live and not system.dry_run:
        _check_machine(command)
    settings, text = _settings_to_use(system, options)

    data = layout.SETTINGS_FOLDER / settings.data
    if image and system.real(data / "limen.db").exists():
        raise Conflict("This device has its keys already. `limen reset` makes an image of it.")
    if image and options.install.admin_token:
        raise Invalid("All clones would share admin_token. Put it on each boot partition instead.")

    _create_user(system)
    system.folder(layout.SETTINGS_FOLDER, 0o750, owned=False)
    for folder in (data, layout.BACKUPS):
        system.folder(folder, 0o700, owned=True)
    _write_settings(system, text)
    # The package's releases come and go, so a site's own drop-ins need a path that stays.
    _install_units(system, layout.COMMAND if is_packaged() else command, data)
    if command != layout.COMMAND:
        system.link(layout.COMMAND, command)
    if image:
        _enable(system, _FIRST_BOOT_UNIT, "multi-user.target")
        system.file(layout.FIRST_BOOT, b"")
        return Installed(settings, None, None, should_start=False)
    certificate = _ensure_certificate(system, settings)
    token = _ensure_admin_token(system, data, options.install.admin_token)
    return Installed(settings, token, certificate, options.install.start and system.has_systemd)


def start(system: System) -> None:
    if system.change("start limen.service and limen-backup.timer"):
        run("systemctl", "daemon-reload")
        run("systemctl", "restart", *_ENABLED)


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
        run("systemd-sysusers", f"--root={system.root}", str(system.real(_SYSUSERS)))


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
        if not wanted and (is_packaged() or system.real(layout.FIRST_BOOT).exists()):
            # It will be written to apt's log or the boot partition, so the console replaces it.
            groups = ("".join(secrets.choice(_TYPEABLE) for _ in range(5)) for _ in range(5))
            return await tokens.create(FIRST_USE_TOKEN, Role.ADMIN, "-".join(groups))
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
        _enable(system, unit_name, target)


def _enable(system: System, unit: str, target: str) -> None:
    system.link(layout.UNITS / f"{target}.wants" / unit, layout.UNITS / unit)


def _quoted(path: Path) -> str:
    escaped = str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"' if " " in escaped else escaped
