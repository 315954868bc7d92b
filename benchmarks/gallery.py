"""A gallery of 100,000 photos. The templates are random; their values cost nothing."""

import sqlite3
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks import site
from benchmarks.timing import median_ms
from harness import faces
from harness.service import Service
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.matching.evidence import Probe
from pipeline.matching.gallery import Gallery
from pipeline.models import TEMPLATE_MODEL
from pipeline.models.network import Floats

PHOTOS = 100_000


def random_templates() -> Floats:
    return scoring.unit(np.random.default_rng(0).standard_normal((PHOTOS, 128), np.float32))


def add_crowd(service: Service, templates: Floats) -> None:
    """Writes a person for each template into the database of a service that is not running."""
    keys = range(PHOTOS, PHOTOS + len(templates))
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        database.executemany(
            "INSERT INTO person (key, id, created_at, modified_at) VALUES (?, ?, 0, 0)",
            [(key, f"person-{key}") for key in keys],
        )
        database.executemany(
            "INSERT INTO photo (person, id, created_at, model, template) VALUES (?, ?, 0, ?, ?)",
            [(k, f"photo-{k}", TEMPLATE_MODEL, scoring.pack(templates[k - keys[0]])) for k in keys],
        )


def run(_data: Path) -> None:
    templates = random_templates()
    gallery, keys = Gallery(), list(range(1, PHOTOS + 1))
    gallery.add(keys, keys, templates)

    product = median_ms(lambda n: templates @ templates[n], range(100))
    search = median_ms(lambda n: gallery.search(Probe(SFACE, templates[n]), 10), range(100))
    print(f"The ten best people: {search:.2f} ms, {search / product:.2f} times one NumPy product")

    copy = median_ms(lambda _: templates.copy(), range(10))
    tracemalloc.start()
    add = median_ms(lambda n: gallery.add([-n], [-n], templates[n : n + 1]), range(100))
    remove = median_ms(lambda n: gallery.remove([n + 1]), range(100))
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"Add {add:.3f} ms, remove {remove:.3f} ms, with at most {peak:.1f} MB allocated. "
        f"A copy takes {copy:.1f} ms and {templates.nbytes / 1e6:.0f} MB."
    )

    service = Service(site.SCRATCH / "large")
    service.token = service.new_token("bench", "admin")
    add_crowd(service, templates)
    start = time.perf_counter()
    with service:
        ready = time.perf_counter() - start
        enrol = median_ms(lambda n: service.enrol(f"new-{n}", faces.orl_jpeg(n + 1)), range(20))
        assert service.who(faces.orl_jpeg(1)) == ["new-0"]
        delete = median_ms(lambda n: service.http.delete(f"/api/persons/new-{n}"), range(20))
        print(
            f"The service is ready in {ready:.1f} s and takes {site.memory_mb(service):.0f} MB. "
            f"Over HTTP, enrolling takes {enrol:.0f} ms and deleting {delete:.0f} ms."
        )
