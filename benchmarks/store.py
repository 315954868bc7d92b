"""Search among 100,000 products, and a film of 1 GB going in and out beside a camera."""

import hashlib
import itertools
import json
import random
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from appliance.store import search
from benchmarks import site
from benchmarks.timing import median_ms
from harness.service import Service, eventually
from harness.store import Member, visitor

PRODUCTS = 100_000
_GB, _PIECE = 1 << 30, 1 << 20
_SLOW_SECONDS = 70  # beyond Quart's usual limits of 60


def run(data: Path) -> None:
    with Service(site.SCRATCH / "store", {"c": site.replay(data, site.CLIPS[0])}) as service:
        provider, customer = Member(service, "Content Provider"), Member(service)
        eventually(lambda: site.handled(service, "c") > 25)
        _media(service, provider, customer)
        service.http.patch("/api/device/cameras/c", json={"active": False})
        _search(service)


def _search(service: Service) -> None:
    """Each product has 40 words from 50,000, drawn by Zipf's law."""
    rng = random.Random(0)
    words = [f"w{rank}" for rank in range(1, 50_001)]
    weights = list(itertools.accumulate(1 / rank for rank in range(1, 50_001)))
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        for key in range(100, 100 + PRODUCTS):
            some = rng.choices(words, cum_weights=weights, k=40)
            texts = [" ".join(some[:4]), " ".join(some[4:38]), *some[38:]]
            database.execute(
                "INSERT INTO store_product (key, owner, type, published, buy, title, description, "
                "meta) VALUES (?, 1, 'film', 1, 5, ?, ?, ?)",
                (key, *texts[:2], json.dumps([texts[2:]])),
            )
            row = key, search.indexed(texts)
            database.execute("INSERT INTO store_search (rowid, words) VALUES (?, ?)", row)

        def scan(rank: int) -> object:
            like = "SELECT key FROM store_product WHERE title || description || meta LIKE ?"
            return database.execute(like, (f"%w{rank} %",)).fetchall()

        scan_ms = median_ms(scan, range(5000, 5010))

    client = visitor(service)
    for name, query in (
        ("one rare word", "search=w{}"),
        ("one rare word, detailed", "search=w{}&info=detailed"),
        ("with the commonest word, detailed", "search=w1+w{}&type=film&info=detailed"),
    ):
        urls = [f"/products?{query.format(rank)}" for rank in range(5000, 5100)]
        took = median_ms(client.get, urls)
        hits = np.mean([len(client.get(url).json()) for url in urls])
        print(
            f"Search, {name}: {took:.1f} ms for {hits:.0f} hits, "
            f"{took / scan_ms:.2f} of a LIKE scan"
        )
    for info in ("id", "detailed"):
        start = time.perf_counter()
        added = _added_mb(service, lambda info=info: client.get(f"/products?info={info}"))  # type: ignore[misc]
        print(f"All products, info={info}: {time.perf_counter() - start:.1f} s, +{added:.0f} MB")


def _media(service: Service, provider: Member, customer: Member) -> None:
    product, piece = provider.product(price={"buy": 0}), random.randbytes(_PIECE)
    path, digests = customer.media_of(product), set()

    def paced(seconds: float) -> Iterator[int]:
        start = time.monotonic()
        for number in range(_GB // _PIECE):
            time.sleep(max(0.0, start + seconds * number * _PIECE / _GB - time.monotonic()))
            yield number

    def upload(seconds: float) -> None:
        sent = hashlib.sha1()

        def pieces() -> Iterator[bytes]:
            for number in paced(seconds):
                sent.update(numbered := number.to_bytes(4) + piece[4:])
                yield numbered

        headers = {"Content-Type": "video/mp4", "Content-Length": str(_GB)}
        provider.http.post(
            f"/products/{product}", content=pieces(), headers=headers
        ).raise_for_status()
        digests.add(sent.digest())

    def download(seconds: float) -> None:
        got = hashlib.sha1()
        with customer.http.stream("GET", path) as answer:
            for chunk, _ in zip(answer.iter_bytes(_PIECE), paced(seconds), strict=True):
                got.update(chunk)
        assert digests == {got.digest()}

    for name, work, seconds in (
        ("Nothing", time.sleep, 10),
        ("Upload", upload, 0),
        ("Download", download, 0),
        ("Slow upload", upload, _SLOW_SECONDS),
        ("Slow download", download, _SLOW_SECONDS),
    ):
        with site.subscriber(service, site.EVENTS.format("c")) as events:
            start = time.perf_counter()
            added = _added_mb(service, lambda work=work, seconds=seconds: work(seconds))  # type: ignore[misc]
            took = time.perf_counter() - start
        delays = [1000 * at - event["timestamp"] for at, event in events]
        print(
            f"{name}: {took:.1f} s, +{added:.0f} MB. The camera gave {len(events) / took:.1f} "
            f"events a second, {np.percentile(delays, 95):.0f} ms after capture at p95, and paused "
            f"for {1000 * np.diff([at for at, _ in events]).max():.0f} ms at most."
        )


def _added_mb(service: Service, work: Callable[[], object]) -> float:
    """The most that the main process grows meanwhile."""
    process, done = psutil.Process(service.process.pid), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    work()
    done.set()
    return float(max(sizes) - sizes[0]) / 1e6
