"""Limen's own routes. An error there is one sentence of plain text."""

from api.contracts import Contract
from api.device import backup, cameras, health, portraits, sessions, sync, tokens

_PARTS = health, cameras, tokens, sessions, portraits, backup, sync
DEVICE = Contract("Device", "", [part.routes for part in _PARTS])
