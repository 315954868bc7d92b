"""A page among 200,000 images: a year of visits by 1,000 people to four cameras."""

import random
import sqlite3
from contextlib import closing
from pathlib import Path

from appliance.support.clock import now_ms
from benchmarks import site
from benchmarks.timing import median_ms
from harness import faces
from harness.fleet import crowd
from harness.service import Service

IMAGES = 200_000
_YEAR_MS = 365 * 86_400_000
_QUERIES = (
    "",
    "offset=199000",
    "in_trash=true",
    "trashState=any",
    "trashState=any&camera=c1&created=6mo",
    "created=1wk",
    "created=10yr",
    "camera=c1",
    "camera=c1&created=6mo",
    "person=person-7",
    "person=person-7&camera=c1&created=1yr",
    "tags=identified",
    "tags=rare",
    "tags=rare&created=1yr&camera=c1",
    "tags=verified&camera=c1&created=1yr",
    "tags=identified,verified",
    "tags=rare,verified&tag_query_op=OR",
    "tags=",
)


def run(_data: Path) -> None:
    service, rng, now = Service(site.SCRATCH / "library"), random.Random(0), now_ms()
    crowd(service, 1000, faces.orl_jpeg(1))
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        for key in range(1, IMAGES + 1):
            source = "verified" if rng.random() < 0.1 else "identified"
            created = now - _YEAR_MS + _YEAR_MS * key // IMAGES
            camera_and_person = f"c{rng.randrange(4)}", rng.randint(1, 1000)
            database.execute(
                "INSERT INTO library_image VALUES (?1, ?2, ?3, ?4, ?5, ?5, 0, ?6, ?7, 480, 480, "
                "1000, ?2, 'identified-20260101-120000.jpg')",
                (key, f"${key:032x}", source, rng.random() < 0.001, created, *camera_and_person),
            )
            tags = [(key, source), (key, "rare")][: 1 + (rng.random() < 0.001)]
            database.executemany("INSERT INTO library_tag VALUES (?, ?, 0)", tags)
        scan_ms = median_ms(
            lambda _: database.execute(
                "SELECT * FROM library_image NOT INDEXED ORDER BY created_at DESC LIMIT 100"
            ).fetchall(),
            range(5),
        )
    with service:
        for query in _QUERIES:
            path = f"/api/media-manager/v0/images?{query}"
            took, found = median_ms(service.http.get, [path] * 30), service.http.get(path).json()
            count = len(found["images"])
            print(f"{query:42} {count:3} images {took:5.1f} ms, {took / scan_ms:.2f} of a scan")
