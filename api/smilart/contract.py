"""The Smilart routes. An error there is one sentence of plain text."""

from api.http.contracts import Contract
from api.smilart import adaptive, analysis, booth, cameras, events, persons, photos, verification

_PARTS = persons, photos, cameras, events, verification, booth, analysis, adaptive
SMILART = Contract("Smilart", "/api", [part.routes for part in _PARTS])
