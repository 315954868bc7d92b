"""Limen's own routes. An error there is one sentence of plain text."""

from api.device import (
    audit,
    backup,
    cameras,
    discovery,
    embedder,
    health,
    history,
    import_plans,
    mistakes,
    models,
    persons,
    photos,
    portraits,
    sessions,
    sync,
    tokens,
)
from api.http.contracts import Contract

_PARTS = health, cameras, discovery, tokens, sessions, portraits, backup, sync, models, embedder
_PEOPLE = import_plans, mistakes, persons, photos
DEVICE = Contract("Device", "", [part.routes for part in (*_PARTS, audit, history, *_PEOPLE)])
