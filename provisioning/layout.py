"""Where an installed device keeps things. The systemd units name the same places."""

from pathlib import Path

USER = "limen"
SETTINGS_FOLDER = Path("/etc/limen")
SETTINGS = SETTINGS_FOLDER / "limen.toml"
DATA = Path("/var/lib/limen")
BACKUPS = Path("/var/backups/limen")
UNITS = Path("/etc/systemd/system")
COMMAND = Path("/usr/local/bin/limen")  # a link into the release that is in use

# dpkg owns the package's folder, and nothing runs from it but its own installation.
PACKAGE = Path("/usr/lib/limen/package")
RELEASES = Path("/usr/lib/limen/releases")
UPGRADE = Path("/var/lib/limen-upgrade")
UPGRADE_PENDING = UPGRADE / "pending"  # exists while a release is on trial
RECOVERY_UNIT = "limen-recover.service"  # exists only during an upgrade

# Raspberry Pi OS mounts its boot partition at the first of these.
BOOT_FOLDERS = Path("/boot/firmware"), Path("/boot")
FIRST_BOOT = SETTINGS_FOLDER / "first-boot"  # exists until the device has its keys and its token
