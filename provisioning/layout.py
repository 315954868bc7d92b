"""Where an installed device keeps things. The systemd units name the same places."""

from pathlib import Path

USER = "limen"
SETTINGS_FOLDER = Path("/etc/limen")
SETTINGS = SETTINGS_FOLDER / "limen.toml"
DATA = Path("/var/lib/limen")
BACKUPS = Path("/var/backups/limen")
UNITS = Path("/etc/systemd/system")
