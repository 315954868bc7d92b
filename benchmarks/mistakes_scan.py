"""The scan for mistakes among 100,000 photos: its time and memory, and how it slows the door."""

import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import gallery, load
from harness.service import Service, eventually
from limen_client import Limen


def _scan(service: Service) -> tuple[float, float, float]:
    """The seconds that it takes, and the worker's CPU seconds and peak memory in MB."""
    service.http.delete(f"/api/persons/{service.http.post('/api/persons').json()['id']}")
    start, cpu, peak = time.perf_counter(), 0.0, 0.0
    with Limen(service.url, service.token) as client:
        scanning = threading.Thread(target=client.scan_for_mistakes, kwargs={"seconds": 3600})
        scanning.start()
        while scanning.is_alive():
            for worker in service.children("comparing"):
                with suppress(psutil.Error):
                    cpu = max(cpu, sum(worker.cpu_times()[:2]))
                    peak = max(peak, worker.memory_info().rss / 1e6)
            time.sleep(0.2)
    return time.perf_counter() - start, cpu, peak


def run(data: Path) -> None:
    with load.door(data) as service:
        service.stop()
        gallery.add_crowd(service, gallery.random_templates())
        service.start()
        idle, main = load.verification_delays(service, 20), psutil.Process(service.process.pid)
        before = main.memory_info().rss
        seconds, cpu, peak = _scan(service)
        grown = (main.memory_info().rss - before) / 1e6
        print(f"The scan takes {seconds:.0f} s. Its worker: {cpu:.0f} s of CPU, and {peak:.0f} MB.")
        print(f"The main process grows by {grown:.0f} MB.")

        done = threading.Event()

        def keep_scanning() -> None:
            while not done.is_set():
                _scan(service)

        (busy := threading.Thread(target=keep_scanning)).start()
        eventually(lambda: service.children("comparing"))
        loaded = load.verification_delays(service, 20)
        done.set()
        busy.join()
    load.print_slowing(idle, loaded, "scanning")
