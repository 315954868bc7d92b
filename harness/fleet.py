"""Devices in one group on a broker."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from harness.broker import Broker
from harness.service import Service, limen
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.models import TEMPLATE_MODEL


def owner_on(broker: Broker, folder: Path) -> Service:
    return Service(folder, settings=f'fleet.publish = "doors"{broker.section}events = []')


def follower_of(
    owner: Service, broker: Broker, folder: Path, cameras: Mapping[str, str] | None = None
) -> Service:
    key = limen("fleet", "key", *owner.flags, check=True).stdout.strip()
    return Service(folder, cameras, f'fleet.follow.doors = "{key}"{broker.section}events = []')


def crowd(service: Service, count: int, jpeg: bytes, portrait: bytes = b"") -> None:
    """Fills a new, stopped device with people who have that photo, and random templates."""
    service.token = service.new_token("crowd", "admin")
    shape = count, SFACE.length
    templates = scoring.unit(np.random.default_rng(0).standard_normal(shape, np.float32))
    add_person = "INSERT INTO person (key, id, created_at, modified_at) VALUES (?, ?, 0, 0)"
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        for key, template in enumerate(templates, 1):
            name, photo = f"person-{key}", (key, key, TEMPLATE_MODEL, scoring.pack(template))
            database.execute(add_person, (key, name))
            database.execute("INSERT INTO person_change VALUES (?1, ?2, ?1, ?1, 0)", (key, name))
            database.execute("INSERT INTO photo VALUES (?, ?, '1', 0, ?, ?, NULL)", photo)
            database.execute("INSERT INTO photo_file VALUES (?, ?, ?)", (key, portrait, jpeg))
        database.execute("UPDATE identity SET version = ?", (count,))
